"""The native traffic and profile files."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from io import StringIO
from pathlib import Path

import numpy as np

from netmodel.errors import InputError
from netmodel.formats.demands import Demands
from netmodel.formats.notes import Notes
from netmodel.formats.source import Source, replacing
from netmodel.formats.values import amount, moment
from netmodel.scenarios.day import MIDNIGHT, Profile
from netmodel.traffic import Trace, Traffic

_COLUMNS = ("source", "target", "mbps")


class _Table:
    """Rows under a header that names the required columns, in any case and order."""

    def __init__(self, source: Source, required: tuple[str, ...]) -> None:
        text = source.text()
        start = text[:65536].splitlines()
        for skipped, line in enumerate(start[:20]):
            for delimiter in ",;\t|":
                self.header = [cell.strip(' "').lower() for cell in line.split(delimiter)]
                if all(self.header.count(name) == 1 for name in required):
                    stream = StringIO(text, newline=None)
                    self._reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
                    self._skipped = skipped + 1
                    return
        found = next((line[:80] for line in start if line.strip()), "")
        raise InputError(f"expected a header with {','.join(required)}, found {found!r}")

    @property
    def line(self) -> int:
        return self._reader.line_num

    def rows(self, *columns: str) -> Iterator[list[str]]:
        places = [self.header.index(name) for name in columns]
        width = len(self.header)
        try:
            for row in self._reader:
                if self.line <= self._skipped or not "".join(row).strip():
                    continue
                if len(row) <= max(places) or "".join(row[width:]).strip():
                    raise InputError(f"it has {len(row)} fields, and the header has {width}")
                yield [row[place].strip() for place in places]
        except csv.Error as error:
            raise InputError(f"it is not valid CSV: {error}") from None


def read_traffic(source: Source, demands: Demands, notes: Notes) -> None:
    table = _Table(source, _COLUMNS)
    timed = "time" in table.header
    if others := [name for name in table.header if name and name not in (*_COLUMNS, "time")]:
        notes.warn(f"{source.name}: ignored the columns {', '.join(map(repr, others))}")
    times: dict[str, datetime] = {}
    time = None
    if not timed:
        demands.open(None, source.name)
    try:
        for row in table.rows(*_COLUMNS, *(["time"] if timed else [])):
            if timed and (time := times.get(row[3])) is None:
                time = times[row[3]] = moment(row[3], notes)
                demands.open(time, source.name)
            demands.add(time, row[0], row[1], amount(row[2], "traffic"))
    except InputError as error:
        raise InputError(f"line {table.line}: {error}") from None


def read_profile(source: Source, notes: Notes) -> Profile:
    table = _Table(source, ("time", "factor"))
    factors: dict[datetime, float] = {}
    try:
        for text, factor in table.rows("time", "factor"):
            if re.fullmatch(r"\d?\d:\d\d(:\d\d)?", text):
                clock = text if text[2] == ":" else f"0{text}"
                time = moment(f"{MIDNIGHT.date()}T{clock}Z", notes)
            else:
                time = moment(text, notes)
            if time in factors:
                raise InputError(f"the time {text!r} is given twice")
            factors[time] = amount(factor, "factor")
    except InputError as error:
        raise InputError(f"line {table.line}: {error}") from None
    if not any(factors.values()):
        raise InputError("the profile has no factor above zero")
    times = tuple(sorted(factors))
    return Profile(times, tuple(factors[time] for time in times))


def write_traffic(traffic: Traffic | Trace, path: Path) -> None:
    with replacing(path) as out:
        writer = csv.writer(out, lineterminator="\n")
        if isinstance(traffic, Traffic):
            writer.writerow(_COLUMNS)
            writer.writerows(_demands(traffic))
            return
        writer.writerow(("time", *_COLUMNS))
        for index, time in enumerate(traffic.times):
            # A row of zero keeps an empty matrix in the trace.
            rows = list(_demands(traffic[index])) or [(n, n, 0.0) for n in traffic.nodes[:1]]
            writer.writerows((time.isoformat(), *row) for row in rows)


def write_rows(rows: Sequence[Mapping[str, object]], path: Path) -> None:
    """Write a table of results. An unknown value is an empty cell."""
    with replacing(path) as out:
        columns = {column: None for row in rows for column in row}
        writer = csv.DictWriter(out, list(columns), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def _demands(traffic: Traffic) -> Iterator[tuple[str, str, float]]:
    for source, row in zip(traffic.nodes, traffic.mbps, strict=True):
        for target in np.flatnonzero(row):
            yield source, traffic.nodes[target], float(row[target])
