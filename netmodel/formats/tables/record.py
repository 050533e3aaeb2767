"""One row of a table, read by field."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from netmodel.errors import InputError
from netmodel.formats import attributes
from netmodel.formats.tables.workbook import Uncomputed
from netmodel.formats.units import CAPACITY, RATE
from netmodel.formats.values import is_placeholder

if TYPE_CHECKING:
    from netmodel.formats.tables.table import Table


class CellError(InputError):
    """A fault of one cell. The table adds its line and its column."""

    def __init__(self, index: int, cause: object) -> None:
        super().__init__(str(cause))
        self.index = index


class Record:
    """One row, whose cells are asked for by field. A bad cell raises CellError."""

    __slots__ = ("cells", "line", "table")

    def __init__(self, table: "Table", line: int, cells: list[str]) -> None:
        self.table = table
        self.line = line
        self.cells = cells

    def at(self, index: int) -> str:
        text = self.cells[index] if index < len(self.cells) else ""
        if type(text) is Uncomputed:
            raise CellError(
                index,
                f"the formula {str(text)!r} has no stored value; "
                "open the workbook in a spreadsheet and save it",
            )
        return text

    def get(self, name: str) -> str:
        """A field's text, which is empty if the table has no such column."""
        column = self.table.header.columns.get(name)
        return self.at(column.index) if column else ""

    def text(self, name: str) -> str:
        """A field's text, which must be there."""
        if text := self.get(name):
            return text
        raise self.error(name, f"the {name} is missing")

    def rate(self, name: str) -> float:
        """A field of the dimension RATE, in Mbit/s."""
        text = self.text(name)
        try:
            return self.measure(text, name)
        except InputError as error:
            raise self.error(name, error) from None

    def measure(self, text: str, name: str) -> float:
        """A text of this row as a value of a numeric field. In a matrix, many cells hold one."""
        numbers, unit = self.table.numbers, partial(self.table.units.of, name, self.cells)
        if self.table.fields[name].dimension in (RATE, CAPACITY):
            return numbers.rate(text, name, unit)
        return float(attributes.typed(name, text, numbers, unit)[1])

    def amount(self, name: str) -> float:
        """A plain number that is not negative."""
        try:
            return self.table.numbers.amount(self.text(name), name)
        except InputError as error:
            raise self.error(name, error) from None

    def attributes(self, *skipped: str) -> dict[str, Any]:
        """What the row states of a router or a link, as a draft has it, but for some fields."""
        table = self.table
        values: dict[str, Any] = {}
        for name in table.header.columns:
            try:
                text = "" if name in skipped else self.get(name)
                if is_placeholder(text):
                    table.remark("placeholders such as n/a are read as empty cells", self.line)
                elif text:
                    unit = partial(table.units.of, name, self.cells)
                    key, value = attributes.typed(name, text, table.numbers, unit)
                    if value == 0 and key in attributes.NEVER_ZERO:
                        table.remark(f"a {name} of 0 is read as an empty cell", self.line)
                    else:
                        values[key] = value
            except InputError as error:
                table.fault(self.line, self.error(name, error))
        return values

    def error(self, name: str, cause: object) -> CellError:
        if isinstance(cause, CellError):
            return cause
        return CellError(self.table.header.columns[name].index, cause)


def cell_at(cells: Sequence[str], index: int) -> str:
    """A row ends at its last cell that is not empty."""
    return cells[index] if index < len(cells) else ""
