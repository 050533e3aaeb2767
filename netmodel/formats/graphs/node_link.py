"""What NetworkX writes besides GML and GraphML: node-link JSON, and edge lists with attributes."""

import ast
import re
from typing import Any

from netmodel.errors import InputError
from netmodel.formats import native
from netmodel.formats.draft import Document
from netmodel.formats.faults import Faults
from netmodel.formats.graphs.graph import from_graph
from netmodel.formats.reading import Reading
from netmodel.formats.source import Source
from netmodel.formats.structured import parse


def read_network(source: Source, reading: Reading) -> Document:
    """Node-link data is told from the native format by the `source` of its links."""
    document = parse(source, native.NETWORK_FORMAT)
    edges = document.get("links", document.get("edges"))
    first = edges[0] if isinstance(edges, list) and edges else None
    if "format" in document or not isinstance(first, dict) or "a" in first or "source" not in first:
        return native.network_from(document, source.name, reading)
    # D3 refers to a node that has no id by its place in the list.
    nodes = [
        (str(node.get("id", number)), node)
        for number, node in enumerate(_objects(document.get("nodes"), "nodes"))
    ]
    ends = [(str(e.get("source")), str(e.get("target")), e) for e in _objects(edges, "links")]
    if not any("id" in node for _, node in nodes):
        by_name = {str(node.get("name")): key for key, node in nodes} | {k: k for k, _ in nodes}
        ends = [(by_name.get(a, a), by_name.get(b, b), edge) for a, b, edge in ends]
    directed = document.get("directed")
    if directed is False and document.get("multigraph") is False:
        directed = None  # It has no parallel edges, so a mirror image is the way back.
    return from_graph(
        nodes, ends, reading, directed=directed if isinstance(directed, bool) else None
    )


def _objects(entries: Any, key: str) -> list[dict[str, Any]]:
    if not (isinstance(entries, list) and all(isinstance(entry, dict) for entry in entries)):
        raise InputError(f"in node-link JSON, {key!r} is a list of objects")
    return entries


def read_edge_list(source: Source, reading: Reading) -> Document:
    """Lines such as `a b {'capacity': 10}`. NetworkX's own reader names no line at a fault."""
    edges = []
    faults = Faults()
    for number, line in enumerate(source.lines(), start=1):
        if line.strip() and not line.startswith("#"):
            with faults.at(f"line {number}"):
                edges.append(_edge(line.strip()))
    faults.raise_if_any()
    names = dict.fromkeys(end for a, b, _ in edges for end in (a, b))
    return from_graph([(name, {}) for name in names], edges, reading, directed=None)


def _edge(line: str) -> tuple[str, str, dict[str, Any]]:
    found = re.fullmatch(r"(\S+)\s+(\S+)\s+(\{.*\})", line[:2000])
    try:
        values = ast.literal_eval(found[3]) if found else None
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        values = None
    if not (found and isinstance(values, dict)):
        raise InputError("expected two routers and their attributes, as in a b {'capacity': 10}")
    return found[1], found[2], values
