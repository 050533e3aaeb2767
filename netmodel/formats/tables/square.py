"""Square matrices, of links or of traffic: the same routers down as across, each once."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from netmodel.errors import InputError
from netmodel.formats.faults import places
from netmodel.formats.headers import Column, Field, Header, unit_in
from netmodel.formats.tables.asides import is_total
from netmodel.formats.tables.record import CellError, Record
from netmodel.formats.tables.table import HEADER_WITHIN, Table
from netmodel.formats.values import is_number, is_placeholder, tidy

_NOTHING = ("", "-", "\u2013", "\u2014", "inf", "\u221e")


@dataclass(frozen=True)
class Square:
    """Where a matrix stands in its table."""

    position: int
    """Of its first row of values, in the sample."""
    across: dict[int, str]
    """The routers, by the index of their column."""
    labels: int | None
    """The column that names each row. If None, the rows are in the order of the columns."""
    corner: str = ""


def find_square(table: Table) -> Square | None:
    """A matrix is known by its names alone, so a list between numbered routers is none."""
    for position, (_, cells) in enumerate(table.sample[:HEADER_WITHIN]):
        below = table.sample[position + 1 : position + 2]
        if len(cells) < 2 or not below:
            continue
        first = below[0][1]
        margin = next(index for index, text in enumerate(first) if text)
        corner = cells[margin] if margin < len(cells) else ""
        guesses = [Square(position + 1, _routers(cells, margin + 1), margin, corner)]
        if len(first) == len(cells) + 1:  # With spaces for a delimiter, an empty corner is lost.
            guesses.append(Square(position + 1, _routers(["", *cells], 1), 0))
        for square in guesses:
            names = set(map(tidy, square.across.values()))
            is_list = is_number(square.corner) and all(map(is_number, names))
            if tidy(first[margin]) in names and not is_list and _is_whole(square, table):
                return square
        square = Square(position + 1, _routers(cells, 0), None)
        if len(first) == len(cells) and _is_whole_without_labels(square, table):
            return square
    return None


def explain_near_miss(table: Table) -> InputError | None:
    """The error for a table that would be a matrix, if it had the same names down as across."""
    for position, (line, cells) in enumerate(table.sample[:HEADER_WITHIN]):
        across = Counter(_routers(cells, 1).values())
        down = Counter(row[0] for _, row in table.sample[position + 1 :] if not is_total(row[0]))
        if is_number(cells[0]) or len(across) < 2 or 2 * (across & down).total() < len(across):
            continue
        odd = [f"{name!r} has a column too many, or no row" for name in across - down]
        odd += [f"{name!r} has a row too many, or no column" for name in down - across]
        if odd:
            return InputError(
                f"line {line}: a square matrix has the same routers down as across, each once: "
                f"{places(odd)}; a list needs a header such as source,target,mbps"
            )
    return None


def _routers(cells: list[str], start: int) -> dict[int, str]:
    return {i: text for i, text in enumerate(cells) if i >= start and text and not is_total(text)}


def _is_whole(square: Square, table: Table) -> bool:
    names = sorted(map(tidy, square.across.values()))
    rows = _rows(square, table)
    down = sorted(tidy(cells[square.labels or 0]) for cells in rows if cells[square.labels :])
    is_narrow = all(len(cells) <= max(square.across) + 2 for cells in rows)
    is_once = len(set(names)) == len(names) > 1 and tidy(square.corner) not in names
    return is_once and is_narrow and down == names


def _is_whole_without_labels(square: Square, table: Table) -> bool:
    """As pandas writes a matrix with no index. The diagonal of zeros shows that it is one."""
    names = list(square.across.values())
    first = table.sample[square.position][1]
    if len(set(names)) < len(first) or not all(map(is_number, first)):
        return False
    rows = _rows(square, table)
    return len(rows) == len(names) and has_empty_diagonal(rows)


def _rows(square: Square, table: Table) -> list[list[str]]:
    table.load_more(square.position + len(square.across) + HEADER_WITHIN)
    rows = (cells for _, cells in table.sample[square.position :])
    return [cells for cells in rows if not _is_aside(cells, square)]


def _is_aside(cells: list[str], square: Square) -> bool:
    first = next(text for text in cells if text)
    return is_total(first) or (first.startswith("#") and first not in square.across.values())


def has_empty_diagonal(rows: list[list[str]]) -> bool:
    """Whether these rows, with no names, are one or more square matrices with zeros there."""
    size = len(rows[0])
    if len(rows) % size or any(len(cells) != size for cells in rows):
        return False
    diagonal = (cells[number % size] for number, cells in enumerate(rows))
    return all(
        text in _NOTHING or not text.lower().partition("e")[0].strip("0.,") for text in diagonal
    )


def read_square(
    table: Table, square: Square, name: str, field: Field, take: Callable[[str, str, float], None]
) -> None:
    """Hand over each cell off the diagonal that is not empty, with its row's and column's router.

    The cells are of the field `name`, and in the unit that the corner names.
    """
    width = max(square.across) + 2  # A column of totals may follow.
    heads = [square.across.get(index, "") for index in range(width)]
    unit = Column(min(square.across), unit_in(square.corner, field))
    table.start_grid(Header(heads, square.position, {name: unit}), field, list(square.across))
    order: Iterator[str] = iter(square.across.values())

    def take_row(record: Record) -> None:
        source = next(order) if square.labels is None else record.at(square.labels)
        for index, target in square.across.items():
            try:
                value = _value(record, index, name, is_diagonal=tidy(source) == tidy(target))
                if value is not None:
                    take(source, target, value)
            except InputError as error:
                table.fault(record.line, CellError(index, error))

    table.read(take_row, lambda text: text in square.across.values())


def _value(record: Record, index: int, name: str, *, is_diagonal: bool) -> float | None:
    text = record.at(index)
    if text.lower() in _NOTHING or (is_diagonal and not is_number(text)):
        return None
    if is_placeholder(text):
        record.table.remark("placeholders such as n/a are read as empty cells", record.line)
        return None
    return record.measure(text, name)
