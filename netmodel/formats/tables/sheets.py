"""Choosing among the sheets of a workbook."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TypeVar

from netmodel.formats.reading import Reading
from netmodel.formats.source import blame
from netmodel.formats.tables.table import Table

_Shape = TypeVar("_Shape")


def title_of(table: Table) -> str:
    return table.sheet.title if table.sheet else ""


def is_titled(table: Table, pattern: str) -> bool:
    return bool(re.search(pattern, title_of(table), re.I))


def is_hidden(table: Table) -> bool:
    return bool(table.sheet and table.sheet.is_hidden)


def asked_for(table: Table, reading: Reading) -> str | None:
    """The `--sheet` that names this table, if any does."""
    title = title_of(table).strip().casefold()
    return next((name for name in reading.hints.sheets if name.strip().casefold() == title), None)


def choose_sheet(
    sheets: list[Table], find: Callable[[Table], _Shape | None], titles: str, reading: Reading
) -> tuple[Table, _Shape | None]:
    """The table to read, with what `find` saw in it. If that is None, it is the one to refuse.

    A sheet that `--sheet` names comes first. Hidden sheets, and those already read for something
    else, are passed over. Of the others that fit, one whose title matches `titles` is preferred.
    """
    unread = [table for table in sheets if table.name not in reading.tables_read] or sheets
    named = [table for table in unread if asked_for(table, reading)]
    visible = [table for table in unread if not is_hidden(table)]
    candidates = named or sorted(visible or unread, key=lambda table: _preference(table, titles))
    fitting = [(table, shape) for table in candidates if (shape := find(table)) is not None]
    if not fitting:
        return next((table for table in candidates if table.sample), candidates[0]), None
    chosen, shape = fitting[0]
    mark_read(chosen, reading)
    if others := [repr(title_of(table)) for table, _ in fitting[1:]]:
        if not named:
            reading.warn(f"{chosen.name} is read; {', '.join(others)} would fit too (--sheet)")
    elif not named and sum(bool(table.sample) for table in sheets) > 1:
        reading.assume(f"{chosen.name} is read (--sheet)")
    return chosen, shape


def _preference(table: Table, titles: str) -> tuple[bool, bool]:
    """`Links` comes before `Old links`, and that before `Sheet1`."""
    return not is_titled(table, rf"^({titles})\w*$"), not is_titled(table, titles)


def mark_read(table: Table, reading: Reading) -> None:
    if table.sheet:
        reading.tables_read.add(table.name)
        if name := asked_for(table, reading):
            reading.sheets_followed.add(name)


@contextmanager
def in_sheet(table: Table) -> Iterator[None]:
    """Put a sheet's title in front of any InputError raised inside."""
    with blame(f"sheet {table.sheet.title}") if table.sheet else nullcontext():
        yield
