"""The times of a table's rows, which may come in any order."""

import re
from collections import Counter
from collections.abc import Hashable
from datetime import datetime

from netmodel.errors import InputError
from netmodel.formats.headers import Field, Fields, folded
from netmodel.formats.tables.record import CellError, Record
from netmodel.formats.tables.table import Table
from netmodel.formats.times import Times, looks_like_date, looks_like_time

_SPAN = "period|interval|slot|timeslot|bucket|window|sample|step|timestep|snapshot|t"
_PLAINLY_A_TIME = r"\d:\d\d|\b(19|20)\d\d\b"
WHEN: Fields = {
    "time": Field(
        "time|timestamp|datetime|when",
        "hour",
        f"(start|begin)(time|date)(utc)?|({_SPAN}|time)(start|begin)(time)?(utc)?",
        "(time|timestamp|datetime)(utc|gmt|local)|(utc|local|unix|epoch)(time|timestamp)?|ts",
        _SPAN,
    ),
    "date": Field("date|day"),
}
"""Add these to a table's fields, and read them with a Timeline."""

Stamp = tuple[str, bool]
"""The text of a time, and whether it is the later of the two hours when clocks go back."""


class Timeline:
    """Gives each row a stamp as it streams by, and each stamp its moment at the end.

    The moments must wait, since the last row may be the one that shows the order of day and month.
    Two stamps may turn out to be one moment, spelled in two ways.
    """

    def __init__(self, table: Table, *keys: str) -> None:
        """Make it after `table.start`. The fields `keys` say what each row measures."""
        self._table = table
        self._times = Times(table.reading)
        self._lines: dict[Stamp, int] = {}
        self._comes_twice: dict[str, bool] = {}
        self._seen: Counter[tuple[str, Hashable]] = Counter()
        self.moments: dict[Stamp, datetime] = {}
        if ("time", "") not in table.header.chosen:
            self._drop_false_time(keys)
            self._adopt_unknown_column(keys)
        self._fields = [name for name in ("date", "time") if name in table.header.columns]
        self.is_timed = bool(self._fields)

    def _drop_false_time(self, keys: tuple[str, ...]) -> None:
        """A column such as `interval` or `sample` may hold a duration or a count, and no time."""
        table = self._table
        column = table.header.columns.get("time")
        if column is None or any(given == "time" for given, _ in table.header.chosen):
            return
        texts = set(table.values(column.index))
        is_vague = re.fullmatch(_SPAN, folded(table.heading(column.index)))
        if not is_vague or any(map(looks_like_date, texts)):
            return
        has_rival = any(_holds_times(table.values(index)) for index in table.unread())
        is_one_matrix = table.is_all_in_sample and (len(texts) <= 1 or not self._keys_recur(keys))
        if has_rival or is_one_matrix:
            del table.header.columns["time"]

    def _adopt_unknown_column(self, keys: tuple[str, ...]) -> None:
        """A column of times is never ignored while the table lacks a time or a date."""
        table, columns = self._table, self._table.header.columns
        stated = {name: table.values(columns[name].index) for name in WHEN if name in columns}
        first = " ".join(texts[0] for texts in stated.values() if texts)
        has_clock = "time" in stated or bool(re.search(r"\d:\d\d", first))
        if has_clock and (looks_like_date(first) or not looks_like_time(first)):
            return
        found = [i for i in table.unread() if _holds_times(table.values(i))]
        if stated:  # Only the other half is wanted.
            found = [i for i in found if looks_like_date(table.values(i)[0]) == has_clock]
        elif table.is_all_in_sample and not self._keys_recur(keys):
            # Nothing else speaks for a trace, and 1/1/10 may be a port, or 1200000000 a count.
            found = [i for i in found if re.search(_PLAINLY_A_TIME, table.values(i)[0])]
        found = [i for i in found if len(set(table.values(i))) > 1] or found
        if not found:
            return
        headings = [table.heading(index) for index in found]
        varies = len(set(table.values(found[0]))) > 1
        if not (varies or stated) and table.is_all_in_sample:
            return  # It is one matrix, whatever its time.
        if varies and (len(found) > 1 or not (stated or self._keys_recur(keys))):
            raise InputError(
                f"the column {' or '.join(map(table.label, found))} may say when the traffic was "
                "measured; "
                f'give --column "time={headings[0]}", or --column time= for one matrix'
            )
        table.adopt("date" if "time" in stated else "time", found[0])
        table.reading.assume(f"{table.name}: the column {table.label(found[0])} holds the times")

    def _keys_recur(self, keys: tuple[str, ...]) -> bool:
        indices = [self._table.header.columns[name].index for name in keys]
        rows = [tuple(cells[i] for i in indices if cells[i:]) for _, cells in self._table.sample]
        return len(set(rows)) < len(rows)

    def stamp(self, record: Record, key: Hashable) -> Stamp:
        """When clocks go back, the second row for one time and one `key` is the later hour."""
        text = record.text(self._fields[0])
        if len(self._fields) > 1:
            clock = record.text("time")
            clock = f"{clock}:00" if re.fullmatch(r"\d\d?", clock) else clock
            has_own_date = looks_like_date(clock)
            text = clock if has_own_date else f"{text.removesuffix('T00:00:00')} {clock}"
        if text not in self._comes_twice:
            self._comes_twice[text] = self._times.may_come_twice(text)
        is_later = False
        if self._comes_twice[text]:
            self._seen[text, key] += 1
            if self._seen[text, key] > 2:
                raise record.error(self._fields[-1], f"the time {text!r} is given a third time")
            is_later = self._seen[text, key] == 2
        self._lines.setdefault((text, is_later), record.line)
        return text, is_later

    def settle(self) -> None:
        """Fill `moments`. Pass this to `table.read` as `then`, which reports the bad ones."""
        table = self._table
        times = Times(table.reading, (text for text, _ in self._lines))
        for (text, is_later), line in self._lines.items():
            try:
                self.moments[text, is_later] = times.moment(text, again=is_later)
            except InputError as error:
                index = table.header.columns[self._fields[0]].index
                table.fault(line, CellError(index, error))
            if is_later:
                table.reading.assume("when clocks go back, a time's second row is the later hour")


def _holds_times(texts: list[str]) -> bool:
    return 2 * sum(map(looks_like_time, texts)) > len(texts)
