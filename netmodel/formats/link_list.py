"""A network as a table of links, with an optional table of routers."""

import unicodedata
from collections import Counter
from typing import Any

from netmodel.errors import InputError, suggest
from netmodel.formats import attributes
from netmodel.formats.draft import Document, DraftLink, DraftNode, validated
from netmodel.formats.reading import Reading
from netmodel.formats.source import Source, blame, one_source
from netmodel.formats.table import Column, Table, cell, tables
from netmodel.formats.values import tidy

_BARE_COLUMNS = ("source", "target", "capacity", "length_km")


def read_network(source: Source, reading: Reading) -> Document:
    sheets = tables(source, reading)
    table = next((t for t in sheets if t.find_header(attributes.LINK, "source", "target")), None)
    guessed = table is None
    if table is None:
        table = _without_header(sheets, reading)
    nodes = _nodes([sheet for sheet in sheets if sheet is not table], reading)
    if path := reading.hints.nodes:
        listing = one_source(path, reading)
        with blame(listing.name):
            if (nodes := _nodes(tables(listing, reading), reading)) is None:
                raise InputError("expected a header with a column id or name")
    links = _links(table, None if nodes is None else {node["id"] for node in nodes}, reading)
    if nodes is None:
        nodes = [{"id": name} for name in dict.fromkeys(k[end] for k in links for end in "ab")]
        spellings = Counter(_essence(node["id"]) for node in nodes)
        if alike := [node["id"] for node in nodes if spellings[_essence(node["id"])] > 1]:
            reading.warn(f"these look alike, and are different routers: {', '.join(alike)}")
    if not links:
        raise InputError("it lists no link")
    if guessed and not _is_connected(links):
        raise table.refuse("a header such as from,to: without one, the links are not connected")
    return {"nodes": nodes, "links": links}


def _essence(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip(".")


def _is_connected(links: list[dict[str, Any]]) -> bool:
    import networkx  # It is slow to load, and few runs need it.

    return networkx.is_connected(networkx.Graph([(link["a"], link["b"]) for link in links]))


def _without_header(sheets: list[Table], reading: Reading) -> Table:
    if not sheets:
        raise InputError("the workbook has no sheet")
    table = sheets[0]
    widths = {len(cells) for _, cells in table.sample}
    third = table.sample[0][1][2:3] if table.sample else []
    if (
        not widths
        or not widths <= {2, 3, 4}
        or any(text and not any(map(str.isdigit, text)) for text in third)
    ):
        raise table.refuse("a network in a known format, or a header such as from,to,capacity")
    names = _BARE_COLUMNS[: max(widths)]
    reading.assume(f"with no header, the columns are {', '.join(names)}")
    table.start(0, {name: Column(i, None) for i, name in enumerate(names)}, len(names))
    return table


def _links(table: Table, known: set[str] | None, reading: Reading) -> list[dict[str, Any]]:
    numbers = table.numbers(*attributes.NUMERIC)
    unit = table.unit("capacity", lambda: reading.unit_mbps("capacity"))
    links = []
    with table.records() as records:
        for record in records:
            ends = {"a": tidy(cell(record, "source")), "b": tidy(cell(record, "target"))}
            for name in ends.values():
                if known is not None and name not in known:
                    raise InputError(f"unknown router {name!r}{suggest(name, known)}")
            if ends["a"] == ends["b"]:
                raise InputError(f"the link joins {ends['a']!r} to itself")
            links.append(attributes.typed(record, numbers, unit) | ends)
            validated(links[-1], DraftLink)
    return links


def _nodes(sheets: list[Table], reading: Reading) -> list[dict[str, Any]] | None:
    table = next((t for t in sheets if t.find_header(attributes.NODE, "id")), None)
    if table is None:
        return None
    numbers = table.numbers(*attributes.NUMERIC)
    nodes = []
    with table.records() as records:
        for record in records:
            nodes.append(
                attributes.typed(record, numbers, float) | {"id": tidy(cell(record, "id"))}
            )
            validated(nodes[-1], DraftNode)
    return nodes
