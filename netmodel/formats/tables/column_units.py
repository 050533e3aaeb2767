"""The unit of a number that names none.

It is the first that there is of: the row's cell in a column of units, the header, the option, the
table's title, and the default.
"""

import re
from typing import TYPE_CHECKING

from netmodel.errors import InputError
from netmodel.formats.headers import Column, folded
from netmodel.formats.tables.record import CellError, cell_at
from netmodel.formats.units import CAPACITY, LENGTH, RATE, Dimension
from netmodel.formats.values import is_number, is_placeholder

if TYPE_CHECKING:
    from netmodel.formats.tables.table import Table

_NO_RATE = re.compile(
    r"(?<![a-z])(bytes|octets|packets|pps|percent|(?-i:[KMGT]i?B))(?![a-z])|%", re.I
)
_STEMS = {
    LENGTH: "length|distance",
    CAPACITY: "capacity|speed|rate|bandwidth",
    RATE: "traffic|demand|rate",
}


class ColumnUnits:
    """The units of one table's fields."""

    def __init__(self, table: "Table") -> None:
        self._table = table
        self._defaults: dict[str, float] = {}
        self.columns: dict[str, int] = {}
        """For a field whose rows each state their unit, the column in which they do."""

    def find(self) -> None:
        """Look below and beside the header for units."""
        table = self._table
        self._take_row_of_units()
        for name in table.header.columns:
            dimension = table.fields[name].dimension
            if dimension and dimension in _STEMS:
                index = self._chosen_column(name)
                if index is not None or (index := self._column(name, dimension)) is not None:
                    self.columns[name] = index
                elif dimension is RATE:
                    self._require_rate(name)

    def _take_row_of_units(self) -> None:
        """A second row of the header may hold the units."""
        table = self._table
        cells = table.sample[0][1] if table.sample else []
        if any(map(is_number, cells)):
            return
        units = {}
        for name, column in table.header.columns.items():
            text = cell_at(cells, column.index).strip("()[]")
            dimension = table.fields[name].dimension
            if dimension and (unit := dimension.size_of(text)):
                units[name] = Column(column.index, unit)
            elif text and name in ("source", "target"):
                return
        if units:
            table.header.columns |= units
            del table.sample[0]

    def _chosen_column(self, name: str) -> int | None:
        """The one named by an option such as `--column length_unit=HEADER`."""
        reading, headers = self._table.reading, self._table.header.cells
        for given, text in reading.hints.columns:
            if given == f"{name.removesuffix('_km')}_unit" and text in headers:
                reading.followed.add((given, text))
                return headers.index(text)
        return None

    def _column(self, name: str, dimension: Dimension) -> int | None:
        """A column of units is known by its header, as `length_unit` is, or else by its cells."""
        table = self._table
        numbers = table.header.columns[name]
        stem = f"{folded(table.heading(numbers.index))}|{_STEMS[dimension]}"
        unread = table.unread()
        for index in unread:
            if re.fullmatch(f"({stem})(units?|uom)", folded(table.heading(index))):
                return index
        for index in unread if numbers.unit is None else ():
            texts = set(table.values(index))
            if not texts or not all(map(dimension.size_of, texts)):
                continue
            # A lone letter may be a grade, and m may be meters or megabits.
            is_beside = index == numbers.index + 1
            is_headed = folded(table.heading(index)) in ("unit", "units", "uom")
            if any(len(text) > 1 for text in texts) or (is_beside and is_headed):
                table.reading.assume(f"{table.name}: the column {table.label(index)} holds units")
                return index
        return None

    def _require_rate(self, name: str) -> None:
        column = self._table.header.columns[name]
        heading = self._table.heading(column.index)
        is_stated = column.unit or self._table.reading.hints.traffic_unit_mbps
        if not is_stated and _NO_RATE.search(heading):
            raise InputError(
                f"the column {heading!r} seems to hold no bit rate; "
                "if it does, name its unit with --traffic-unit"
            )

    def of(self, name: str, cells: list[str]) -> float:
        """The size of a field's unit in one row."""
        dimension = self._table.fields[name].dimension
        if dimension and name in self.columns:
            text = cell_at(cells, self.columns[name])
            if text and not is_placeholder(text):
                if (unit := dimension.size_of(text)) is None:
                    raise CellError(self.columns[name], f"the unit {text!r} is not known")
                return unit
        if name not in self._defaults:
            self._defaults[name] = self._table.header.columns[name].unit or self._default(dimension)
        return self._defaults[name]

    def _default(self, dimension: Dimension | None) -> float:
        reading = self._table.reading
        if dimension is RATE:
            stated = reading.hints.traffic_unit_mbps or self._in_title(RATE)
            return stated or reading.unit_mbps("traffic")
        if dimension is CAPACITY:
            stated = reading.hints.capacity_unit_mbps or self._in_title(RATE)
            return stated or reading.unit_mbps("capacity")
        if dimension is LENGTH:
            if stated := self._in_title(LENGTH):
                return stated
            reading.assume("a length with no unit is in km")
        return 1.0

    def _in_title(self, dimension: Dimension) -> float | None:
        table = self._table
        stated = rf"(?:\bin |\bunits?\W+|[(\[]|^)({dimension.in_headers})(?![^\W_])"
        for title in table.titles:
            if found := re.search(stated, title[:1000], re.I):
                table.reading.assume(f"{table.name}: the unit is {found[1]}, as its title says")
                return dimension.size_of(found[1])
        return None
