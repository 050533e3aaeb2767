"""Tables in CSV or xlsx: finding the header, and what its columns mean."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, time
from functools import cache
from itertools import chain, islice

from netmodel.errors import InputError
from netmodel.formats.reading import Reading
from netmodel.formats.source import MAX_DOCUMENT_BYTES, Source
from netmodel.formats.values import Numbers, unit_mbps

Row = tuple[int, list[str]]
"""A line number and its cells."""
Synonyms = Mapping[str, str]
"""For each meaning, the words that a header may use for it, parted by spaces."""

_SAMPLE_ROWS = 2000
_HEADER_WITHIN = 30
_DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class Column:
    """Where a field stands in a table, and the unit that its header names."""

    index: int
    unit_mbps: float | None


def meaning(heading: str, synonyms: Synonyms) -> tuple[str | None, float | None]:
    """What a heading stands for, and the unit of rate that it names.

    >>> meaning("Link Capacity (Gb/s)", {"capacity": "capacity linkcapacity"})
    ('capacity', 1000.0)
    """
    heading = heading[:100].strip()
    ending = re.search(
        r"(?:^|[\s_(\[])([kmgt]?b(?:it)?s?(?:ps|/s|_s)|[kmgt]bits?)[)\]]?$", heading, re.I
    )
    word = re.sub(r"[\W_]", "", heading[: ending.start()] if ending else heading).lower()
    word = word or ("rate" if ending else "")
    found = next((name for name, words in synonyms.items() if word in words.split()), None)
    return found, unit_mbps(ending[1]) if ending else None


class Table:
    """The rows that are not empty. They stream, so only the first few can be seen twice."""

    def __init__(
        self, name: str, rows: Iterator[Row], reading: Reading, delimiter: str | None
    ) -> None:
        self.name, self._reading, self._delimiter = name, reading, delimiter
        self._rest = (
            (line, cells) for line, cells in rows if any(cells) and not _is_comment(cells)
        )
        self.sample = list(islice(self._rest, _SAMPLE_ROWS))
        self.columns: dict[str, Column] = {}
        self.line = self._width = 0

    def find_header(self, synonyms: Synonyms, *required: str) -> bool:
        """Look for a row that names these columns, and if there is one, start below it."""
        for position, (line, cells) in enumerate(self.sample[:_HEADER_WITHIN]):
            meanings = [meaning(cell, synonyms) for cell in cells]
            names = [name for name, _ in meanings]
            if set(required) <= set(names) and not self._is_data(position, names):
                if twice := [name for name in names if name and names.count(name) > 1]:
                    raise InputError(f"line {line}: two columns stand for {twice[0]}")
                if unknown := [
                    repr(c) for c, name in zip(cells, names, strict=True) if c and not name
                ]:
                    self._reading.warn(f"{self.name}: ignored the columns {', '.join(unknown)}")
                columns = {name: Column(i, unit) for i, (name, unit) in enumerate(meanings) if name}
                self.start(position + 1, columns, len(cells))
                return True
        return False

    def _is_data(self, position: int, names: list[str | None]) -> bool:
        """`A,B` may head a table, or be a link between the routers A and B."""
        cells = self.sample[position][1]
        known = {text for text, name in zip(cells, names, strict=True) if name}
        elsewhere = {
            text for i, (_, row) in enumerate(self.sample) if i != position for text in row
        }
        letters = all(len(text) == 1 for text in known)
        return letters and bool(known & elsewhere or any(text[:1].isdigit() for text in cells))

    def start(self, position: int, columns: dict[str, Column], width: int) -> None:
        self.sample, self.columns, self._width = self.sample[position:], columns, width

    def numbers(self, *names: str) -> Numbers:
        """A reader for the numbers in these columns."""
        if self._delimiter is None:
            return Numbers()  # A workbook stores numbers, not their spelling.
        if self._reading.hints.decimal:
            return Numbers(self._reading.hints.decimal)
        places = [self.columns[name].index for name in names if name in self.columns]
        samples = (cells[i] for _, cells in self.sample for i in places if i < len(cells))
        return Numbers.learn(samples, point_is_safe=self._delimiter != ";")

    def unit(self, name: str, otherwise: Callable[[], float]) -> Callable[[], float]:
        named = self.columns[name].unit_mbps if name in self.columns else None
        return (lambda: named) if named else cache(otherwise)

    @contextmanager
    def records(self) -> Iterator[Iterator[dict[str, str]]]:
        """The cells that are not empty, by meaning. An InputError raised inside gets the line."""
        try:
            yield self._records()
        except InputError as error:
            raise InputError(f"line {self.line}: {error}") from None

    def _records(self) -> Iterator[dict[str, str]]:
        places = [(name, column.index) for name, column in self.columns.items()]
        for line, cells in chain(self.sample, self._rest):
            self.line = line
            if any(cells[self._width :]):
                raise InputError(f"it has {len(cells)} fields, and the header has {self._width}")
            yield {name: cells[i] for name, i in places if i < len(cells) and cells[i]}

    def refuse(self, expected: str) -> InputError:
        found = ",".join(self.sample[0][1])[:80] if self.sample else ""
        return InputError(f"expected {expected}, and found {found!r}")


def _is_comment(cells: list[str]) -> bool:
    """A router may be called #1."""
    return cells[0].startswith("# " if any(cells[1:]) else "#")


def cell(record: Mapping[str, str], name: str) -> str:
    if name not in record:
        raise InputError(f"the {name} is missing")
    return record[name]


def tables(source: Source, reading: Reading) -> list[Table]:
    """The one table of a CSV file, or the sheets of a workbook."""
    if source.is_workbook:
        return [
            Table(f"{source.name}, sheet {title}", iter(rows), reading, None)
            for title, rows in _sheets(source)
        ]
    lines = source.lines()
    first = list(islice(lines, _HEADER_WITHIN))
    if any("\0" in line for line in first):
        raise InputError("it is neither text nor an xlsx workbook")
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in first]
    # With decimal commas, commas are on many lines, but the delimiter is on the header too.
    delimiter = max(reversed(_DELIMITERS), key=lambda mark: sum(mark in line for line in unquoted))
    return [Table(source.name, _csv_rows(chain(first, lines), delimiter), reading, delimiter)]


def _csv_rows(lines: Iterator[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [text.strip() for text in cells]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not valid CSV: {error}") from None


def _sheets(source: Source) -> list[tuple[str, list[Row]]]:
    import openpyxl  # It is slow to load, and few runs need it.

    content = io.BytesIO(source.data)
    try:
        if (
            sum(entry.file_size for entry in zipfile.ZipFile(content).infolist())
            > MAX_DOCUMENT_BYTES
        ):
            raise ValueError(f"it unpacks to more than the limit of {MAX_DOCUMENT_BYTES:,} bytes")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
            sheets = []
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # Some programs state them wrongly.
                rows = enumerate(sheet.iter_rows(values_only=True), start=1)
                sheets.append(
                    (sheet.title, [(n, [_text(v) for v in row]) for n, row in rows if row])
                )
            return sheets
    except Exception as error:  # A damaged workbook fails in any of a dozen ways.
        raise InputError(f"cannot read the workbook: {error}") from None


def _text(value: object) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value).strip()
