"""A network as a table of links or an adjacency matrix, with an optional table of routers."""

import re
import unicodedata
from collections import Counter
from statistics import median_low

from netmodel.errors import InputError, suggest
from netmodel.formats import attributes
from netmodel.formats.directions import cables, settle_shared_ports
from netmodel.formats.draft import Document, DraftLink, DraftNode, validated
from netmodel.formats.faults import places
from netmodel.formats.headers import Column, Header, field_named, folded, rank
from netmodel.formats.reading import Reading
from netmodel.formats.source import Source, blame, one_source
from netmodel.formats.tables import adjacency
from netmodel.formats.tables.record import Record
from netmodel.formats.tables.sheets import (
    asked_for,
    choose_sheet,
    in_sheet,
    is_hidden,
    is_titled,
    mark_read,
    title_of,
)
from netmodel.formats.tables.square import Square
from netmodel.formats.tables.table import Table, tables
from netmodel.formats.tables.traffic_table import DEMAND, DEMAND_TITLES
from netmodel.formats.values import is_number, is_placeholder, tidy

_BARE_COLUMNS = ("source", "target", "capacity", "length_km")
_LINK_TITLES = "link|cable|circuit|edge|trunk|topolog|adjacen|fib(er|re)|connection"
_NODE_TITLES = "node|router|device|switch"
_NOT_IN_SERVICE = re.compile("plan|decom|down|disab|inactive|retired|offline|shut|reserved", re.I)
_HUGE_MBPS = 1e6


def read_network(source: Source, reading: Reading) -> Document:
    sheets = tables(source, reading)
    for sheet in sheets:
        sheet.load_all()
    table, shape = choose_sheet(_for_links(sheets, reading), _find_shape, _LINK_TITLES, reading)
    with in_sheet(table):
        if shape is None:
            shape = _without_header(table, reading)
        if isinstance(shape, Header):
            table.start(shape, attributes.LINK)
            ends = [shape.columns[end].index for end in ("source", "target")]
            names = {tidy(text) for index in ends for text in table.values(index)}
        else:
            names = {tidy(name) for name in shape.across.values()}
    nodes = _listed_routers([sheet for sheet in sheets if sheet is not table], names, reading)
    known = None if nodes is None else {node["id"] for node in nodes}
    with in_sheet(table):
        if isinstance(shape, Header):
            links = _links(table, known, reading)
            order = [link[end] for link in links for end in "ab"]
        else:
            links = adjacency.read_links(table, shape)
            order = [tidy(name) for name in shape.across.values()]
        if not links:
            raise InputError("it lists no link")
    _warn_of_huge_capacities(links, reading)
    return {"nodes": nodes or _implied_routers(order, reading), "links": links}


def _find_shape(table: Table) -> Header | Square | None:
    return adjacency.find_matrix(table) or table.find_header(attributes.LINK, "source", "target")


def _for_links(sheets: list[Table], reading: Reading) -> list[Table]:
    """Pass over the sheets of demands, unless the user can only mean one of them."""
    if len(sheets) == 1 or (
        not reading.expects_traffic and any(asked_for(sheet, reading) for sheet in sheets)
    ):
        return sheets
    demands = [sheet for sheet in sheets if _holds_demands(sheet)]
    others = [sheet for sheet in sheets if sheet not in demands]
    if any(isinstance(_find_shape(sheet), Header) for sheet in others):
        # Beside a list of links, a matrix is more likely traffic, unless something says not.
        others = [sheet for sheet in others if not _is_unexplained_matrix(sheet, reading)]
    if not any(map(_find_shape, others)) and not any(map(_is_bare_list, others)):
        return sheets
    if demands and not reading.expects_traffic:
        titles = ", ".join(repr(title_of(sheet)) for sheet in demands)
        reading.warn(f"the demands in {titles} are read only if the workbook is --traffic too")
    return others


def _is_bare_list(table: Table) -> bool:
    return len(table.sample) > 1 and _is_edge_list([cells for _, cells in table.sample])


def _is_unexplained_matrix(table: Table, reading: Reading) -> bool:
    is_explained = is_titled(table, _LINK_TITLES) or (
        asked_for(table, reading) and not reading.expects_traffic
    )
    return not is_explained and isinstance(_find_shape(table), Square)


def _holds_demands(table: Table) -> bool:
    """By its title, or by a column of traffic and none of capacity."""
    if is_titled(table, _LINK_TITLES) and not is_titled(table, "traffic|demand|load"):
        return False
    as_links = table.find_header(attributes.LINK, "source", "target")
    if as_links and "capacity" in as_links.columns:
        heading = as_links.cells[as_links.columns["capacity"].index]
        if rank(heading, DEMAND["traffic"]) is None:
            return False
        timed = table.find_header(DEMAND, "source", "target", "time")
        return is_titled(table, DEMAND_TITLES) or timed is not None
    as_demands = table.find_header(DEMAND, "source", "target", "traffic")
    return is_titled(table, DEMAND_TITLES) or as_demands is not None


def _without_header(table: Table, reading: Reading) -> Header:
    """A plain edge list. Its columns have a usual order, which `--column FIELD=NUMBER` changes."""
    titles = 0
    while titles < len(table.sample) and len(table.sample[titles][1]) == 1:
        titles += 1
    rows = [cells for _, cells in table.sample[titles:] if not cells[0].startswith("#")]
    rows = rows or [cells for _, cells in table.sample[titles:]]
    width = max(map(len, rows), default=0)
    header = Header([""] * width, titles)
    for given, text in reading.hints.columns:
        name = field_named(given, attributes.LINK)
        if name and re.fullmatch("[1-9][0-9]?", text) and int(text) <= width:
            header.columns[name] = Column(int(text) - 1)
            header.chosen.add((given, text))
    if not (header.chosen or _is_edge_list(rows)):
        raise table.refuse(
            "a network in a known format, or a header such as from,to,capacity", "from", "to"
        )
    taken = {column.index for column in header.columns.values()}
    for index, name in enumerate(_BARE_COLUMNS[:width]):
        if index not in taken:
            header.columns.setdefault(name, Column(index))
    if not header.columns.keys() >= {"source", "target"}:
        raise InputError("with no header, name both ends, as in --column from=2 --column to=3")
    by_index = {column.index: name for name, column in header.columns.items()}
    order = ", ".join(by_index.get(index, "(ignored)") for index in range(width))
    reading.assume(f"with no header, the columns are {order} (--column FIELD=NUMBER)")
    mark_read(table, reading)
    return header


def _is_edge_list(rows: list[list[str]]) -> bool:
    """Its first row must not be a header that was not understood."""
    if not rows or not 2 <= max(map(len, rows)) <= len(_BARE_COLUMNS):
        return False
    first = rows[0]
    values = [text for text in first[2:] if text and not is_placeholder(text)]
    if values:
        return all(map(is_number, values))
    import networkx  # It is slow to load, and few runs need it.

    # With no numbers, only the links' hanging together tells them from any two columns of text.
    return networkx.is_connected(
        networkx.Graph([(cells[0], cells[1]) for cells in rows if cells[1:]])
    )


def _links(table: Table, known: set[str] | None, reading: Reading) -> list[Document]:
    links = []
    statuses = [i for i in table.unread() if re.search("status|state", folded(table.heading(i)))]

    def take(record: Record) -> None:
        link = record.attributes("source", "target")
        for end, name in (("a", "source"), ("b", "target")):
            link[end] = tidy(record.text(name))
            if is_placeholder(link[end], as_name=True) and link[end] not in (known or ()):
                table.remark("rows with a placeholder for a router are left out", record.line)
                return
            if known is not None and link[end] not in known:
                raise record.error(name, f"unknown router {link[end]!r}{suggest(link[end], known)}")
        if link["a"] == link["b"]:
            table.remark("links from a router to itself are left out", record.line)
            return
        for status in filter(_NOT_IN_SERVICE.search, map(record.at, statuses)):
            table.remark(f"links that are {status!r} are read as in service", record.line)
        validated(link, DraftLink)
        links.append(link)

    table.read(take)
    links = cables(links, reading, directed=False)
    settle_shared_ports(links, reading)
    _number_shared_ids(links, reading)
    return links


def _number_shared_ids(links: list[Document], reading: Reading) -> None:
    """The members of a bundle may all have its name."""
    uses = Counter(link["id"] for link in links if "id" in link)
    numbers: Counter[str] = Counter()
    for link in links:
        if uses[link.get("id")] > 1:
            numbers[link["id"]] += 1
            link["id"] = f"{link['id']}#{numbers[link['id']]}"
    if numbers:
        reading.warn(
            f"links that share an id are named ID#1, ID#2 and so on ({places([*numbers])})"
        )


def _warn_of_huge_capacities(links: list[Document], reading: Reading) -> None:
    usual_mbps = median_low([k["capacity_mbps"] for k in links if "capacity_mbps" in k] or [0])
    if usual_mbps >= _HUGE_MBPS:
        reading.warn(
            f"the usual link has {usual_mbps / 1e6:,g} Tbit/s: is the unit right? (--capacity-unit)"
        )


def _implied_routers(names: list[str], reading: Reading) -> list[Document]:
    names = list(dict.fromkeys(names))
    spellings = Counter(map(_essence, names))
    if alike := [name for name in names if spellings[_essence(name)] > 1]:
        reading.warn(f"these look alike, and are different routers: {', '.join(alike)}")
    return [{"id": name} for name in names]


def _essence(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().strip(".")


def _listed_routers(
    sheets: list[Table], names: set[str], reading: Reading
) -> list[Document] | None:
    """The table of `--nodes`, or else a sheet of routers. `names` are the ends of the links."""
    if path := reading.hints.nodes:
        listing = one_source(path, reading)
        with blame(listing.name):
            table, header = choose_sheet(
                tables(listing, reading), lambda t: _node_header(t, names), _NODE_TITLES, reading
            )
            if header is None:
                raise table.refuse("a header with a column id or name", "id")
            return _nodes(table, header, names)
    for table in sorted(sheets, key=lambda sheet: not is_titled(sheet, _NODE_TITLES)):
        if is_hidden(table) or _find_shape(table) or not (header := _node_header(table, names)):
            continue
        listed = _names_in(table, header, header.columns["id"].index)
        if is_titled(table, _NODE_TITLES) or 2 * len(listed & names) > len(names):
            mark_read(table, reading)
            return _nodes(table, header, names)
    return None


def _node_header(table: Table, names: set[str]) -> Header | None:
    """Of several columns such as id and name, take the one by which the links call the routers."""
    table.load_all()
    header = table.find_header(attributes.NODE, "id")
    if header and not any(
        field_named(given, attributes.NODE) == "id" for given, _ in header.chosen
    ):
        spelled = attributes.NODE["id"]
        others = [i for i, text in enumerate(header.cells) if rank(text, spelled) is not None]
        indices = [header.columns["id"].index, *others]
        header.columns["id"] = Column(
            max(indices, key=lambda i: len(_names_in(table, header, i) & names))
        )
        header.rivals.pop("id", None)
    return header


def _names_in(table: Table, header: Header, index: int) -> set[str]:
    return {tidy(cells[index]) for _, cells in table.sample[header.position :] if cells[index:]}


def _nodes(table: Table, header: Header, names: set[str]) -> list[Document]:
    nodes = []
    lines: dict[str, int] = {}

    def take(record: Record) -> None:
        name = tidy(record.text("id"))
        if lines.setdefault(name, record.line) != record.line:
            raise record.error("id", f"the router {name!r} is also on line {lines[name]}")
        nodes.append(record.attributes("id") | {"id": name})
        validated(nodes[-1], DraftNode)

    with in_sheet(table):
        table.start(header, attributes.NODE)
        table.read(take, names.__contains__)
        if not nodes:
            raise InputError("it lists no router")
    return nodes
