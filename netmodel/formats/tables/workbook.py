"""Excel's workbooks as rows of cells: xlsx through openpyxl, and xls through xlrd."""

import io
import warnings
import zipfile
from dataclasses import dataclass
from datetime import date, time
from typing import Any

from netmodel.errors import InputError
from netmodel.formats.source import MAX_DOCUMENT_BYTES, Source
from netmodel.formats.tables.delimited import Row
from netmodel.formats.values import StoredNumber


class Uncomputed(str):
    """A formula whose value no spreadsheet has stored, as when a script wrote the workbook."""


@dataclass(frozen=True)
class Sheet:
    """One sheet, with its cells as text."""

    title: str
    is_hidden: bool
    rows: list[Row]


def read_sheets(source: Source) -> list[Sheet]:
    data = source.data
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _xlsx_sheets(data) if data.startswith(b"PK") else _xls_sheets(data)
    except Exception as error:  # A damaged workbook fails in any of a dozen ways.
        raise InputError(
            f"cannot read it as an xlsx or xls workbook ({error}); "
            "open it in a spreadsheet and save it as xlsx or CSV, with no password"
        ) from None


def _xlsx_sheets(data: bytes) -> list[Sheet]:
    import openpyxl  # It is slow to load, and few runs need it.

    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(entry.file_size for entry in archive.infolist()) > MAX_DOCUMENT_BYTES:
        raise ValueError(f"it unpacks to more than the limit of {MAX_DOCUMENT_BYTES:,} bytes")
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = []
    formulas = None
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs state them wrongly.
        rows: dict[int, list[str]] = {}
        blanks = []
        for number, cells in enumerate(sheet.iter_rows(), start=1):
            if cells:
                rows[number] = [_text(cell.value) for cell in cells]
                blanks += [(number, i) for i, cell in enumerate(cells) if _may_be_formula(cell)]
        if blanks:  # openpyxl gives either the values or the formulas.
            formulas = formulas or openpyxl.load_workbook(io.BytesIO(data), read_only=True)
            _mark_formulas(formulas[sheet.title], rows, blanks)
        sheets.append(Sheet(sheet.title, sheet.sheet_state != "visible", list(rows.items())))
    return sheets


def _may_be_formula(cell: Any) -> bool:
    """The cell is in the file, and has no value. A formula that gave "" has the type `str`."""
    return cell.value is None and cell.data_type != "str" and hasattr(cell, "row")


def _mark_formulas(sheet: Any, rows: dict[int, list[str]], blanks: list[tuple[int, int]]) -> None:
    sheet.reset_dimensions()
    written = dict(enumerate(sheet.iter_rows(), start=1))
    for number, index in blanks:
        cell = written[number][index]
        if cell.data_type == "f":
            rows[number][index] = Uncomputed(cell.value if isinstance(cell.value, str) else "=")


def _xls_sheets(data: bytes) -> list[Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return _text(moment if cell.value >= 1 else moment.time())
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return _text(xlrd.error_text_from_code[cell.value])
        return _text(cell.value)

    sheets = []
    for sheet in book.sheets():
        numbered = enumerate(sheet.get_rows(), start=1)
        rows = [(number, [text(cell) for cell in cells]) for number, cells in numbered]
        sheets.append(Sheet(sheet.name, bool(sheet.visibility), rows))
    return sheets


def _text(value: object) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float):
        return StoredNumber(int(value) if value.is_integer() else value)
    return "" if value is None else str(value).strip()


def column_letters(index: int) -> str:
    """A column as spreadsheets call it.

    >>> column_letters(0), column_letters(27)
    ('A', 'AB')
    """
    before = column_letters(index // 26 - 1) if index >= 26 else ""
    return before + chr(ord("A") + index % 26)
