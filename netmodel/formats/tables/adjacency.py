"""A network as an adjacency matrix, with or without the routers' names."""

from netmodel.formats import attributes
from netmodel.formats.draft import Document
from netmodel.formats.faults import Faults
from netmodel.formats.headers import rank
from netmodel.formats.tables.square import Square, find_square, has_empty_diagonal, read_square
from netmodel.formats.tables.table import Table
from netmodel.formats.values import is_number, tidy

_WIDEST_EDGE_LIST = 4
_FLAGS = {"0", "1", "0.0", "1.0", "0,0", "1,0", f"{0:.18e}", f"{1:.18e}"}


def find_matrix(table: Table) -> Square | None:
    return _find_unnamed(table) or find_square(table)


def _find_unnamed(table: Table) -> Square | None:
    """N rows of N numbers, with zeros on the diagonal. Its routers are numbered from 0."""
    rows = [cells for _, cells in table.sample]
    if len(rows) < 3 or len(rows) != len(rows[0]) or not has_empty_diagonal(rows):
        return None
    if not all(is_number(text) or text.lower() == "inf" for text in rows[0]):
        return None
    is_symmetric = rows == [list(column) for column in zip(*rows, strict=True)]
    if len(rows) <= _WIDEST_EDGE_LIST and not is_symmetric:
        return None
    return Square(0, {index: str(index) for index in range(len(rows))}, None)


def read_links(table: Table, square: Square) -> list[Document]:
    """Cells are capacities, unless all are 0 or 1, or the corner names another field."""
    name = _field_of_cells(table, square)
    cells: dict[tuple[str, str], float] = {}

    def take(a: str, b: str, value: float) -> None:
        if value and tidy(a) != tidy(b):
            cells[tidy(a), tidy(b)] = value

    read_square(table, square, name or "weight", attributes.LINK[name or "weight"], take)
    meaning = f"a link's {name.removesuffix('_km')}" if name else "1 where there is a link"
    numbering = "" if square.position else ", and the routers are numbered from 0"
    table.reading.assume(f"it is an adjacency matrix: a cell is {meaning}{numbering}")
    order = {tidy(router): index for index, router in square.across.items()}
    is_triangle = len({order[a] < order[b] for a, b in cells}) < 2
    key = "capacity_mbps" if name == "capacity" else name
    faults = Faults()
    links = []
    for (a, b), value in cells.items():
        back = cells.get((b, a))
        if back and order[a] > order[b]:
            continue
        link: Document = {"a": a, "b": b, key: value} if key else {"a": a, "b": b}
        if back and back != value and name == "weight":
            link["weight_back"] = back
        elif back != value and not is_triangle:
            cause = "a matrix of links is symmetric, and one of traffic belongs after --traffic"
            faults.add(f"{a} to {b} is {value:g}, and the way back is {back or 0:g}", cause)
        links.append(link)
    faults.raise_if_any()
    return links


def _field_of_cells(table: Table, square: Square) -> str | None:
    for name in ("length_km", "weight"):
        if rank(square.corner, attributes.LINK[name]) is not None:
            return name
    rows = (cells for _, cells in table.sample[square.position :])
    texts = {cells[i] for cells in rows for i in square.across if i < len(cells)}
    return None if set(filter(is_number, texts)) <= _FLAGS else "capacity"
