"""Traffic as a list of demands or a square matrix, and profiles."""

import re
from datetime import datetime

from netmodel.errors import InputError
from netmodel.formats import attributes
from netmodel.formats.demands import Demands, Slot
from netmodel.formats.reading import Reading
from netmodel.formats.source import Source, blame
from netmodel.formats.table import Column, Table, cell, meaning, tables
from netmodel.formats.times import Times
from netmodel.scenarios.day import MIDNIGHT, Profile

_TIME = "time timestamp datetime when hour"
_DEMAND = {
    "source": attributes.SOURCE,
    "target": attributes.TARGET,
    "traffic": "rate traffic demand value volume load bandwidth bw",
    "time": _TIME,
    "date": "date day",
}


def read_traffic(source: Source, demands: Demands, reading: Reading) -> None:
    sheets = tables(source, reading)
    sheets.sort(
        key=lambda sheet: not re.search(r"sheet .*(traffic|demand|matrix)", sheet.name, re.I)
    )
    for table in sheets:
        if table.find_header(_DEMAND, "source", "target", "traffic"):
            return _read_list(table, demands, reading)
        if _find_square(table, demands):
            return _read_square(table, demands, reading)
    expected = (
        "a header such as source,target,mbps, or a square matrix with routers' names on two sides"
    )
    raise sheets[0].refuse(expected) if sheets else InputError("the workbook has no sheet")


def _read_list(table: Table, demands: Demands, reading: Reading) -> None:
    numbers = table.numbers("traffic")
    unit = table.unit("traffic", lambda: reading.unit_mbps("traffic"))
    when = [name for name in ("date", "time") if name in table.columns]
    # By the text of its time: each matrix, its first pair, and its first line. A second matrix
    # of the same time begins where that pair comes again.
    found: dict[str, list[tuple[Slot, tuple[str, str], int]]] = {}
    slot = None if when else demands.open(table.name)
    with table.records() as records:
        for record in records:
            pair = cell(record, "source"), cell(record, "target")
            if when:
                seen = found.setdefault(" ".join(cell(record, name) for name in when), [])
                if not seen or seen[-1][1] == pair:
                    seen.append(
                        (demands.open(f"{table.name}, line {table.line}"), pair, table.line)
                    )
                slot = seen[-1][0]
            assert slot
            demands.add(slot, *pair, numbers.rate(cell(record, "traffic"), "traffic", unit))
    times = Times(reading, found)
    for text, seen in found.items():
        for count, (slot, _, line) in enumerate(seen):
            with blame(f"line {line}"):
                slot.time = times.moment(text.replace("T00:00:00 ", " "), again=count > 0)


def _find_square(table: Table, demands: Demands) -> bool:
    """The header is the first row that mostly names routers, past a corner cell."""
    for position, (line, cells) in enumerate(table.sample[:30]):
        names = [name for name in cells[1:] if name]
        if len(names) > 1 and 2 * sum(map(demands.knows, names)) > len(names):
            if len(set(names)) < len(names):
                raise InputError(f"line {line}: a router has two columns")
            columns = {f">{name}": Column(i, None) for i, name in enumerate(cells) if i and name}
            corner = Column(0, meaning(cells[0], _DEMAND)[1])
            table.start(position + 1, {"source": corner, **columns}, len(cells))
            return True
    return False


def _read_square(table: Table, demands: Demands, reading: Reading) -> None:
    reading.assume("in a square matrix, rows are sources and columns are targets")
    numbers = table.numbers(*(name for name in table.columns if name != "source"))
    unit = table.unit("source", lambda: reading.unit_mbps("traffic"))
    slot = demands.open(table.name)
    with table.records() as records:
        for record in records:
            source = cell(record, "source")
            for name, text in record.items():
                if name != "source" and text != "-":
                    demands.add(slot, source, name[1:], numbers.rate(text, "traffic", unit))


def read_profile(source: Source, reading: Reading) -> Profile:
    synonyms = {"time": _TIME, "factor": "factor scale load"}
    table = next(
        (t for t in tables(source, reading) if t.find_header(synonyms, "time", "factor")), None
    )
    if table is None:
        raise InputError("expected a header with time,factor")
    numbers = table.numbers("factor")
    times = Times(reading, (text for _, cells in table.sample for text in cells))
    factors: dict[datetime, float] = {}
    with table.records() as records:
        for record in records:
            text = cell(record, "time")
            on_the_clock = re.fullmatch(r"\d?\d:\d\d(:\d\d)?( ?[ap]m)?", text, re.I)
            time = times.moment(f"{MIDNIGHT.date()} {text} UTC" if on_the_clock else text)
            if time in factors:
                raise InputError(f"the time {text!r} is given twice")
            factors[time] = numbers.amount(cell(record, "factor"), "factor")
    if not any(factors.values()):
        raise InputError("the profile has no factor above zero")
    order = tuple(sorted(factors))
    return Profile(order, tuple(factors[time] for time in order))
