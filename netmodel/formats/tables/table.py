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

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice

from netmodel.errors import InputError
from netmodel.formats import attributes
from netmodel.formats.faults import Faults, places
from netmodel.formats.headers import Column, Field, Fields, Header, folded, understand
from netmodel.formats.reading import Reading
from netmodel.formats.source import Source
from netmodel.formats.tables.asides import SwitchedOff, is_remark, is_rule, is_total
from netmodel.formats.tables.column_units import ColumnUnits
from netmodel.formats.tables.delimited import Row, read_rows
from netmodel.formats.tables.record import CellError, Record, cell_at
from netmodel.formats.tables.workbook import Sheet, column_letters, read_sheets
from netmodel.formats.values import Numbers, is_number, is_placeholder, leaves_mark_in_doubt

HEADER_WITHIN = 30
_SAMPLE_ROWS, _SAMPLE_CELLS = 2000, 200_000
_ENDS = {"source", "target"}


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
        self.fields: Fields = {}
        self.titles: list[str] = []
        """The lines above the header."""
        self.units = ColumnUnits(self)
        self.numbers = Numbers()
        self.faults = Faults()
        self._comments: list[Row] = []
        self._width = 0
        self._padded_widths: dict[int, int] = {}
        self._grid: set[int] = set()
        self._remarks: dict[str, list[int]] = defaultdict(list)
        self._is_comment = SwitchedOff([], begins_with_router=True)
        self.is_all_in_sample = False
        self._rest = self._content(rows)
        cells = 0
        for row in self._rest:
            self.sample.append(row)
            cells += len(row[1])
            is_enough = len(self.sample) >= _SAMPLE_ROWS or cells > _SAMPLE_CELLS
            if is_enough and len(self.sample) > HEADER_WITHIN + 2:
                break
        else:
            self.is_all_in_sample = True

    def _content(self, rows: Iterator[Row]) -> Iterator[Row]:
        for line, cells in rows:
            if len(self.sample) < HEADER_WITHIN:
                self._padded_widths[len(self.sample)] = len(cells)
            while cells and not cells[-1]:
                cells.pop()
            if not cells or is_rule(cells):
                continue
            if is_remark(cells):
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
        self.titles = [" ".join(cells) for _, cells in above]
        self.header = header
        self.fields = fields
        self.sample = self.sample[header.position :]
        # The last columns may have no header, and then the delimiters show that they are there.
        self._width = max(len(header.cells), self._padded_widths.get(header.position - 1, 0))
        self._is_comment = self._switched_off()
        self.reading.followed |= header.chosen
        self.reading.fields_seen |= fields.keys()
        self.reading.headers_seen |= dict.fromkeys(filter(None, header.cells))
        if not self._grid:
            self.units.find()
            numeric = [n for n in header.columns if fields[n].dimension or n in attributes.NUMERIC]
            self.learn_numbers([header.columns[name].index for name in numeric])

    def start_grid(self, header: Header, field: Field, indices: list[int]) -> None:
        """Start a matrix, in which the columns at `indices` all hold one field."""
        self._grid = set(indices)
        fields = {name: Field() for name in header.columns}
        fields |= {name: field for name, c in header.columns.items() if c.index in self._grid}
        self.start(header, fields)
        self.learn_numbers(indices)

    def learn_numbers(self, indices: list[int]) -> None:
        """Settle the decimal mark from the cells of these columns."""
        rows = (cells for _, cells in self.sample if not self._is_comment(cells))
        texts = [cells[i] for cells in rows for i in indices if i < len(cells)]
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
        """The columns that have no field, and have a header or some cells."""
        used = {column.index for column in self.header.columns.values()}
        used |= {*self.units.columns.values(), *self._grid}
        found = {index for index, text in enumerate(self.header.cells) if text}
        if not self._grid:
            found |= {i for _, cells in self.sample for i, text in enumerate(cells) if text}
        return sorted(found - used)

    def values(self, index: int) -> list[str]:
        """The sample's cells in one column, except those that say nothing."""
        rows = (cells for _, cells in self.sample if not self._is_comment(cells))
        texts = (cell_at(cells, index) for cells in rows if cells != self.header.cells)
        return [text for text in texts if text and not is_placeholder(text)]

    def heading(self, index: int) -> str:
        return cell_at(self.header.cells, index)

    def label(self, index: int) -> str:
        """A column, as a message names it."""
        return repr(self.heading(index)) if self.heading(index) else f"number {index + 1}"

    def remark(self, text: str, line: int) -> None:
        """Warn once, after the last row, and name the first lines that it is about."""
        self._remarks[text].append(line)

    def read(
        self,
        take: Callable[[Record], object],
        is_router: Callable[[str], bool] | None = None,
        then: Callable[[], None] = lambda: None,
    ) -> None:
        """Hand over each row. Collect the InputErrors that this raises, and then raise them all.

        A row that begins with `#` is a comment, unless that is how a router's name begins.
        `then` runs after the last row, and may add faults.
        """
        is_comment = self._switched_off(is_router) if is_router else self._is_comment
        for line, cells in chain(self.sample, self._rest):
            if is_comment(cells):
                self.remark("rows that begin with # are left out as comments", line)
            elif self._is_sum(cells, is_router):
                self.remark("a row of totals is left out", line)
            elif cells != self.header.cells:  # Files that were joined repeat their header.
                try:
                    if len(cells) > self._width and not self.sheet:
                        raise InputError(
                            f"it has {len(cells)} fields, and the header has {self._width}"
                        )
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

    def _switched_off(self, is_router: Callable[[str], bool] | None = None) -> SwitchedOff:
        begins = any(self.header.columns[end].index == 0 for end in _ENDS & {*self.header.columns})
        rows = [cells for _, cells in self.sample]
        return SwitchedOff(rows, begins_with_router=begins, is_router=is_router)

    def _is_sum(self, cells: list[str], is_router: Callable[[str], bool] | None) -> bool:
        """Whether it is a spreadsheet's row of totals, and not about a router called Total."""
        first = cells[0] or next(filter(None, cells))
        if not is_total(first):
            return False
        if is_router:
            return not is_router(first)
        ends = [column for name, column in self.header.columns.items() if name in _ENDS]
        return not ends or not all(cell_at(cells, column.index) for column in ends)

    def _tell(self) -> None:
        for text, lines in self._remarks.items():
            where = places([f"line {line}" for line in lines])
            self.reading.warn(f"{self.name}: {text} ({where})")
        if ignored := [self.label(index) for index in self.unread()]:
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
