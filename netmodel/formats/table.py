"""The step that all tables share: finding the header, and reading cells by field, in their units.

A reader names its `Fields`, and is handed each row as a `Record`:

    find = lambda table: table.find_header(FIELDS, "link", "traffic")
    table, header = choose_sheet(tables(source, reading), find, "load", reading)
    if header is None:
        raise table.refuse("a header such as link,mbps", "link", "traffic")
    table.start(header, FIELDS)
    table.read(lambda record: print(record.text("link"), record.rate("traffic")))

It gets delimiters, title rows, comments, `--column`, `--decimal`, units, a warning for each ignored
column, and one error that lists all bad rows.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import chain, islice
from typing import Any

from netmodel.errors import InputError
from netmodel.formats import attributes
from netmodel.formats.delimited import Row, read_rows
from netmodel.formats.faults import Faults, places
from netmodel.formats.headers import Column, Field, Fields, Header, folded, understand
from netmodel.formats.reading import Reading
from netmodel.formats.source import Source
from netmodel.formats.units import CAPACITY, LENGTH, RATE, Dimension
from netmodel.formats.values import Numbers, is_number, is_placeholder, leaves_mark_in_doubt
from netmodel.formats.workbook import Sheet, Uncomputed, column_letters, read_sheets

HEADER_WITHIN = 30
_SAMPLE_ROWS, _SAMPLE_CELLS = 2000, 200_000
_ENDS = {"source", "target"}
_RULE = re.compile(r"[-=:+ ]*(---|===)[-=:+ ]*")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_NO_RATE = re.compile(
    r"(?<![a-z])(bytes|octets|packets|pps|percent|(?-i:[KMGT]i?B))(?![a-z])|%", re.I
)


class CellError(InputError):
    """A fault of one cell. The table adds its line and its column."""

    def __init__(self, index: int, cause: object) -> None:
        super().__init__(str(cause))
        self.index = index


class Table:
    """A file of delimited text, or a sheet. Its rows stream, so only `sample` can be seen twice."""

    def __init__(
        self,
        name: str,
        rows: Iterator[Row],
        reading: Reading,
        delimiter: str | None = None,
        sheet: Sheet | None = None,
    ) -> None:
        self.name = name
        self.reading = reading
        self.delimiter = delimiter
        self.sheet = sheet
        self.sample: list[Row] = []
        """The first rows, without empty ones and comments."""
        self.header = Header([])
        self.numbers = Numbers()
        self.faults = Faults()
        self._comments: list[Row] = []
        self._titles: list[str] = []
        self._fields: Fields = {}
        self._unit_columns: dict[str, int] = {}
        self._grid: set[int] = set()
        self._remarks: dict[str, list[int]] = defaultdict(list)
        self._default_unit = cache(self._find_default_unit)
        self._rest = self._content(rows)
        cells = 0
        for row in self._rest:
            self.sample.append(row)
            cells += len(row[1])
            is_enough = len(self.sample) >= _SAMPLE_ROWS or cells > _SAMPLE_CELLS
            if is_enough and len(self.sample) > HEADER_WITHIN + 2:
                break

    def _content(self, rows: Iterator[Row]) -> Iterator[Row]:
        for line, cells in rows:
            while cells and not cells[-1]:
                cells.pop()
            if not cells or (_RULE.fullmatch(cells[-1]) and _RULE.fullmatch("".join(cells))):
                continue
            if cells[0].startswith(("# ", "% ") if len(cells) > 1 else ("#", "%")):
                if not self.sample:
                    self._comments.append((line, cells))
                continue
            yield line, cells

    def load_all(self) -> None:
        """Make the sample the whole table."""
        self.sample += self._rest

    def load_more(self, rows: int) -> None:
        """Make the sample at least this long, if the table is."""
        self.sample += islice(self._rest, max(0, rows - len(self.sample)))

    def find_header(self, fields: Fields, *required: str) -> Header | None:
        """The first row that names the required fields. It may be a comment above the rows."""
        choices = self.reading.hints.columns
        for position, (_, cells) in enumerate(self.sample[:HEADER_WITHIN]):
            header = understand(cells, fields, choices)
            if header.columns.keys() >= set(required) and not self._is_data(position, header):
                return replace(header, position=position + 1)
        for _, cells in reversed(self._comments[-HEADER_WITHIN:]):
            header = understand([cells[0].lstrip("#% "), *cells[1:]], fields, choices)
            fits = self.sample and len(self.sample[0][1]) == len(cells)
            if fits and header.columns.keys() >= set(required) and not header.rivals:
                return header
        return None

    def _is_data(self, position: int, header: Header) -> bool:
        """`Router1,Router2` may head a table, or be a link between two routers of those names."""
        if any(text for _, text in header.chosen) or not header.columns.keys() <= _ENDS:
            return False
        if any(map(is_number, header.cells)):
            return True
        others = [cells for _, cells in self.sample if cells != header.cells]
        ends = {column.index for column in header.columns.values()}
        below = self.sample[position + 1][1] if self.sample[position + 1 :] else []
        for index, (text, value) in enumerate(zip(header.cells, below, strict=False)):
            if index not in ends and is_number(value) and text and not is_placeholder(text):
                return False  # A word above a number.
        elsewhere = {text for cells in others for text in cells}
        recurring = [header.cells[i] for i in ends if header.cells[i] in elsewhere]
        # TO may be Torino under the header FROM,TO, so one plain word that recurs shows nothing.
        return len(recurring) > 1 or any(folded(text) not in ("to", "from") for text in recurring)

    def start(self, header: Header, fields: Fields) -> None:
        """Read from below this header, with these fields."""
        for name, texts in header.rivals.items():
            raise InputError(
                f"two columns stand for {name}, {texts[0]!r} and {texts[1]!r}; "
                f"choose with --column {name}=HEADER"
            )
        above = [*self._comments, *self.sample[: header.position]]
        above = [row for row in above if row[1] != header.cells]
        self._titles = [" ".join(cells) for _, cells in above]
        self.header, self._fields = header, fields
        self.sample = self.sample[header.position :]
        self.reading.followed |= header.chosen
        self.reading.fields_seen |= fields.keys()
        self.reading.headers_seen += [text for text in header.cells if text]
        if self._grid:
            return
        self._take_row_of_units()
        for name, column in header.columns.items():
            if dimension := fields[name].dimension:
                self._find_unit_column(name, dimension)
                self._require_rate(name, column)
        numeric = [n for n in header.columns if fields[n].dimension or n in attributes.NUMERIC]
        self.learn_numbers([header.columns[name].index for name in numeric])

    def start_grid(self, header: Header, field: Field, indices: list[int]) -> None:
        """Start a matrix, in which the columns at `indices` all hold one field."""
        self._grid = set(indices)
        self.start(
            header,
            {
                name: field if c.index in self._grid else Field()
                for name, c in header.columns.items()
            },
        )
        self.learn_numbers(indices)

    def measure(self, text: str, name: str, cells: list[str]) -> float:
        """A cell of a matrix, as a value of the field `name`."""
        if self._fields[name].dimension in (RATE, CAPACITY):
            return self.numbers.rate(text, name, lambda: self.bare_unit(name, cells))
        return float(
            attributes.typed(name, text, self.numbers, lambda: self.bare_unit(name, cells))[1]
        )

    def _take_row_of_units(self) -> None:
        """A second row of the header may hold the units."""
        cells = self.sample[0][1] if self.sample else []
        if any(map(is_number, cells)):
            return
        units = {}
        for name, column in self.header.columns.items():
            text = _cell(cells, column.index).strip("()[]")
            dimension = self._fields[name].dimension
            if dimension and (unit := dimension.size_of(text)):
                units[name] = Column(column.index, unit)
            elif text and name in _ENDS:
                return
        if units:
            self.header.columns |= units
            del self.sample[0]

    def _find_unit_column(self, name: str, dimension: Dimension) -> None:
        """A column such as `length_unit` is known by its header, or else by its cells."""
        own = folded(self.heading(self.header.columns[name].index))
        stem = "(length|distance)" if dimension is LENGTH else "(capacity|speed|rate|bandwidth)"
        for given, text in self.reading.hints.columns:
            if given == f"{name.removesuffix('_km')}_unit" and text in self.header.cells:
                self._unit_columns[name] = self.header.cells.index(text)
                self.reading.followed.add((given, text))
                return
        for index in self.unread():
            word, texts = folded(self.heading(index)), set(self.values(index))
            is_named = re.fullmatch(f"({own}|{stem})(units?|uom)", word) and texts
            if is_named and dimension in (LENGTH, RATE, CAPACITY):
                self._unit_columns[name] = index
                return
            # A lone letter may be a grade or a size, so it takes a header to make it a unit.
            is_plain = "unit" in word or any(len(text) > 1 for text in texts)
            if texts and is_plain and all(map(dimension.size_of, texts)):
                self._unit_columns[name] = index
                return

    def _require_rate(self, name: str, column: Column) -> None:
        heading = self.heading(column.index)
        is_bare = not (column.unit or name in self._unit_columns)
        is_bare = is_bare and self.reading.hints.traffic_unit_mbps is None
        if is_bare and self._fields[name].dimension is RATE and _NO_RATE.search(heading):
            raise InputError(
                f"the column {heading!r} seems to hold no bit rate; "
                "if it does, name its unit with --traffic-unit"
            )

    def learn_numbers(self, indices: list[int]) -> None:
        """Settle the decimal mark from the cells of these columns."""
        texts = [cells[i] for _, cells in self.sample for i in indices if i < len(cells)]
        if self.reading.hints.decimal:
            self.numbers = Numbers(self.reading.hints.decimal)
            return
        self.numbers = Numbers.learn(texts, point_is_safe=self.delimiter != ";")
        if self.sheet and self.numbers.decimal is None:
            self.numbers = Numbers(".")
            if doubtful := next(filter(leaves_mark_in_doubt, texts), None):
                self.reading.warn(
                    f"{self.name}: text cells such as {doubtful!r} are read with a decimal point "
                    "(--decimal)"
                )

    def adopt(self, name: str, index: int) -> None:
        """Give a field a column that is known by its cells, and not by its header."""
        self.header.columns[name] = Column(index)

    def unread(self) -> list[int]:
        """The columns that have a header and no field."""
        used = {column.index for column in self.header.columns.values()}
        used |= set(self._unit_columns.values()) | self._grid
        return [i for i, text in enumerate(self.header.cells) if text and i not in used]

    def values(self, index: int) -> list[str]:
        """The sample's cells in one column, except those that say nothing."""
        texts = (_cell(cells, index) for _, cells in self.sample if cells != self.header.cells)
        return [text for text in texts if text and not is_placeholder(text)]

    def heading(self, index: int) -> str:
        return _cell(self.header.cells, index)

    def bare_unit(self, name: str, cells: list[str]) -> float:
        """The unit of a field's number that names none: the row's, the header's, or the default."""
        if name in self._unit_columns:
            text = _cell(cells, self._unit_columns[name])
            dimension = self._fields[name].dimension
            if dimension and text and not is_placeholder(text):
                if (unit := dimension.size_of(text)) is None:
                    raise CellError(self._unit_columns[name], f"the unit {text!r} is not known")
                return unit
        return self.header.columns[name].unit or self._default_unit(name)

    def _find_default_unit(self, name: str) -> float:
        dimension = self._fields[name].dimension
        if dimension is LENGTH:
            if unit := self._unit_in_title(LENGTH):
                return unit
            self.reading.assume("a length with no unit is in km")
        if dimension not in (RATE, CAPACITY):
            return 1.0
        hints = self.reading.hints
        given = hints.traffic_unit_mbps if dimension is RATE else hints.capacity_unit_mbps
        if unit := given or self._unit_in_title(RATE):
            return unit
        return self.reading.unit_mbps("traffic" if dimension is RATE else "capacity")

    def _unit_in_title(self, dimension: Dimension) -> float | None:
        for title in self._titles:
            stated = rf"(?:\bin |\bunits?\W+|[(\[]|^)({dimension.in_headers})(?![^\W_])"
            if found := re.search(stated, title[:1000], re.I):
                self.reading.assume(f"{self.name}: the unit is {found[1]}, as its title says")
                return dimension.size_of(found[1])
        return None

    def remark(self, text: str, line: int) -> None:
        """Warn once, after the last row, and name the first lines that it is about."""
        self._remarks[text].append(line)

    def read(
        self,
        take: Callable[["Record"], object],
        is_router: Callable[[str], bool] | None = None,
        then: Callable[[], None] = lambda: None,
    ) -> None:
        """Hand over each row. Collect the InputErrors that this raises, and then raise them all.

        A row that begins with `#` is a comment, unless that is how a router's name begins.
        `then` runs after the last row, and may add faults.
        """
        is_comment = self._comment_test(is_router)
        width = len(self.header.cells)
        for line, cells in chain(self.sample, self._rest):
            if cells[0].startswith("#") and is_comment(cells):
                self.remark("rows that begin with # are left out as comments", line)
            elif cells != self.header.cells:  # Files that were joined repeat their header.
                try:
                    if len(cells) > width:
                        raise InputError(f"it has {len(cells)} fields, and the header has {width}")
                    take(Record(self, line, cells))
                except InputError as error:
                    self.fault(line, error)
        then()
        self.faults.raise_if_any()
        self._tell()

    def fault(self, line: int, error: InputError) -> None:
        detail = ""
        if isinstance(error, CellError):
            letters, heading = column_letters(error.index), self.heading(error.index)
            where = f"cell {letters}{line}" if self.sheet else f"column {error.index + 1}"
            detail = f" ({where}, {heading!r})" if heading else f" ({where})"
        self.faults.add(f"line {line}", str(error), detail)

    def _comment_test(self, is_router: Callable[[str], bool] | None) -> Callable[[list[str]], bool]:
        rows = [cells for _, cells in self.sample]
        first_field = next((n for n, c in self.header.columns.items() if c.index == 0), None)
        if first_field not in _ENDS and all(cells[0].startswith("#") for cells in rows):
            return lambda cells: False  # They are numbered #1, #2 and so on.
        firsts = {cells[0] for cells in rows}
        later = {text for cells in rows for text in cells[1:]}

        def is_comment(cells: list[str]) -> bool:
            if _SPREADSHEET_ERROR.fullmatch(cells[0]):
                return False
            if is_router:
                return not is_router(cells[0])
            # A router that is only ever named first shows itself by a neighbor named like it.
            peers = {text for text in cells[1:] if text.startswith("#")}
            both_numbered = cells[0][1:].isdigit() and any(text[1:].isdigit() for text in peers)
            return not (cells[0] in later or peers & firsts or both_numbered)

        return is_comment

    def _tell(self) -> None:
        for text, lines in self._remarks.items():
            where = places([f"line {line}" for line in lines])
            self.reading.warn(f"{self.name}: {text} ({where})")
        if ignored := [repr(self.heading(index)) for index in self.unread()]:
            self.reading.warn(
                f"{self.name}: ignored the columns {', '.join(ignored)} (--column FIELD=HEADER)"
            )
        columns = sorted(self.header.columns.items(), key=lambda entry: entry[1].index)
        named = {n: self.heading(c.index) for n, c in columns if self.heading(c.index)}
        if named and not self._grid:
            self.reading.columns_read[self.name] = named

    def refuse(self, expected: str, *options: str) -> InputError:
        """The error for a table whose header is not understood. It lists the headers found."""
        if not self.sample:
            return InputError(f"expected {expected}, and it is empty")
        rows = [cells for _, cells in self.sample[:HEADER_WITHIN]]
        widest = max(map(len, rows))
        # A title has fewer cells than the header, and the last cells of a row may be empty.
        cells = next(cells for cells in rows if len(cells) > widest / 2)
        found = places([repr(text[:40]) for text in cells if text], most=40)
        advice = " ".join(f"--column {name}=HEADER" for name in options)
        ending = f"; say which is which with {advice}" if options else ""
        return InputError(f"expected {expected}, and found {found}{ending}")


class Record:
    """One row, whose cells are asked for by field. A bad cell raises CellError."""

    __slots__ = ("cells", "line", "table")

    def __init__(self, table: Table, line: int, cells: list[str]) -> None:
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
            return self.table.numbers.rate(
                text, name, lambda: self.table.bare_unit(name, self.cells)
            )
        except InputError as error:
            raise self.error(name, error) from None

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
                    unit = partial(table.bare_unit, name, self.cells)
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

    @property
    def is_total(self) -> bool:
        """Whether it is a spreadsheet's line of sums, by its first word."""
        return is_total(next(text for text in self.cells if text))


def is_total(text: str) -> bool:
    return folded(text) in ("total", "totals", "sum", "grandtotal", "subtotal")


def _cell(cells: Sequence[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def tables(source: Source, reading: Reading) -> list[Table]:
    """The one table of a text file, or the sheets of a workbook."""
    if not source.is_workbook:
        rows, delimiter = read_rows(source)
        return [Table(source.name, rows, reading, delimiter)]
    sheets = read_sheets(source)
    if not sheets:
        raise InputError("the workbook has no sheet")
    reading.sheets_seen += [sheet.title for sheet in sheets]
    return [
        Table(f"{source.name}, sheet {sheet.title}", iter(sheet.rows), reading, sheet=sheet)
        for sheet in sheets
    ]
