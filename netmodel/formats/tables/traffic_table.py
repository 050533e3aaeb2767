"""Traffic in tables: a list of demands, a square matrix, or a matrix to a row. And profiles."""

import re
from collections.abc import Callable
from datetime import datetime
from functools import partial

from netmodel.errors import InputError
from netmodel.formats import attributes
from netmodel.formats.demands import Demands, Slot
from netmodel.formats.headers import Field, Fields, Header, folded
from netmodel.formats.reading import Reading
from netmodel.formats.source import Source
from netmodel.formats.tables import matrix_rows
from netmodel.formats.tables.record import CellError, Record
from netmodel.formats.tables.sheets import choose_sheet, in_sheet
from netmodel.formats.tables.square import Square, explain_near_miss, find_square, read_square
from netmodel.formats.tables.table import Table, tables
from netmodel.formats.tables.timeline import WHEN, Stamp, Timeline
from netmodel.formats.times import Times
from netmodel.formats.units import RATE
from netmodel.formats.values import is_placeholder
from netmodel.scenarios.day import MIDNIGHT, Profile

_TRAFFIC = "traffic|demand|rate|bitrate|volume|load|bandwidth|bw|throughput|flow"
_WHICH = "avg|average|mean|peak|max|total|offered|measured|busyhour|p95|95th"
DEMAND: Fields = {
    "source": attributes.SOURCE,
    "target": attributes.TARGET,
    "traffic": Field(
        "traffic|demand|<unit>",
        "rate|volume|load|bandwidth|bw",
        "value",
        f"({_WHICH})?({_TRAFFIC})(value|rate|volume|{_WHICH})?",
        f"({_WHICH})<unit>",
        dimension=RATE,
    ),
    **WHEN,
}
DEMAND_TITLES = "traffic|demand|matrix|flow|load"
_PROFILE: Fields = {"time": WHEN["time"], "factor": Field("factor|scale|load")}
_CLASS_OF_TRAFFIC = "class|cos|qos|dscp|prio|vlan|service|vrf|proto|port|asn|^id$"
_COUNTS_TIME = (
    r"\d|[qtwh]\d|(mon|tue|wed|thu|fri|sat|sun|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
)


def read_traffic(source: Source, demands: Demands, reading: Reading) -> None:
    find = partial(_find_reader, demands=demands)
    table, reader = choose_sheet(tables(source, reading), find, DEMAND_TITLES, reading)
    with in_sheet(table):
        if reader is None:
            misfit = matrix_rows.explain_misfit(table, demands) or explain_near_miss(table)
            raise misfit or table.refuse(
                "a header such as source,target,mbps, or a square matrix with the same routers "
                "down as across",
                "from",
                "to",
                "traffic",
            )
        reader()


def _find_reader(table: Table, demands: Demands) -> Callable[[], None] | None:
    """Recognize a table's shape. Return what reads it."""
    square = find_square(table)
    if square and any(map(demands.knows, square.across.values())):
        return partial(_read_square, table, square, demands)
    if header := table.find_header(DEMAND, "source", "target", "traffic"):
        return partial(_read_list, table, header, demands)
    return matrix_rows.find_reader(table, demands, DEMAND["traffic"])


def _read_list(table: Table, header: Header, demands: Demands) -> None:
    table.start(header, DEMAND)
    timeline = Timeline(table, "source", "target")
    slots: dict[Stamp | None, Slot] = {}
    watch = None if timeline.is_timed else _RepeatWatch(table)

    def take(record: Record) -> None:
        pair = _router(record, "source", demands), _router(record, "target", demands)
        stamp = timeline.stamp(record, pair) if timeline.is_timed else None
        if stamp not in slots:
            slots[stamp] = demands.open(
                f"{table.name}, line {record.line}" if stamp else table.name
            )
            slots[stamp].line = record.line
        if watch:
            watch.see(record, pair)
        text = record.get("traffic")
        if stamp and (not text or is_placeholder(text)):
            table.remark("a matrix with a missing value is unknown as a whole", record.line)
            slots[stamp].is_whole = False
        else:
            demands.add_between(slots[stamp], *pair, record.rate("traffic"))

    table.read(take, demands.knows, then=timeline.settle)
    if watch:
        watch.judge()
    for stamp, time in timeline.moments.items():
        slots[stamp].time = time


def _router(record: Record, name: str, demands: Demands) -> int:
    try:
        return demands.node(record.text(name))
    except InputError as error:
        raise record.error(name, error) from None


class _RepeatWatch:
    """In a list with no times, finds an ignored column that tells a pair's repeats apart.

    If it counts time, such as slot 1, 2, 3, then adding the repeats up would be a misreading.
    """

    def __init__(self, table: Table) -> None:
        self._table = table
        self._first: dict[tuple[int, int], list[str]] = {}
        self._telling: set[int] = set()
        self._suspects = []
        if ("time", "") not in table.header.chosen:
            ends = (table.values(table.header.columns[end].index) for end in ("source", "target"))
            is_one_pair = len(set(zip(*ends, strict=False))) == 1
            for index in table.unread():
                values = table.values(index)
                # A serial number or a measurement differs in every row, and a time does not.
                if is_one_pair or 2 * len(set(values)) <= len(values) + 1:
                    self._suspects.append(index)

    def see(self, record: Record, pair: tuple[int, int]) -> None:
        if self._suspects and not self._telling:
            texts = [record.at(index) for index in self._suspects]
            first = self._first.setdefault(pair, texts)
            self._telling = {
                i for i, a, b in zip(self._suspects, texts, first, strict=True) if a != b
            }

    def judge(self) -> None:
        table = self._table
        for index in sorted(self._telling):
            heading = table.heading(index)
            counts_time = all(re.match(_COUNTS_TIME, text, re.I) for text in table.values(index))
            if counts_time and not re.search(_CLASS_OF_TRAFFIC, folded(heading)):
                raise InputError(
                    f"pairs recur with other values in the column {table.label(index)}; "
                    "if they are times, "
                    f'give --column "time={heading}", and to add them up, give --column time='
                )
            table.reading.warn(
                f"{table.name}: a pair's demands are added up over the column {table.label(index)}"
            )


def _read_square(table: Table, square: Square, demands: Demands) -> None:
    table.reading.assume("in a square matrix, rows are sources and columns are targets")
    line = table.sample[square.position - 1][0]
    for index, name in square.across.items():
        try:
            demands.node(name)
        except InputError as error:
            table.fault(line, CellError(index, error))
    table.faults.raise_if_any()
    slot = demands.open(table.name)
    read_square(table, square, "traffic", DEMAND["traffic"], partial(demands.add, slot))


def read_profile(source: Source, reading: Reading) -> Profile:
    table, header = choose_sheet(
        tables(source, reading), lambda t: t.find_header(_PROFILE, *_PROFILE), "profile", reading
    )
    if header is None:
        raise table.refuse("a header with time,factor", "time", "factor")
    table.load_all()
    table.start(header, _PROFILE)
    table.learn_numbers([header.columns["factor"].index])
    times = Times(reading, table.values(header.columns["time"].index))
    factors: dict[datetime, float] = {}

    def take(record: Record) -> None:
        text = record.text("time")
        on_the_clock = re.fullmatch(r"\d?\d:\d\d(:\d\d)?( ?[ap]m)?", text, re.I)
        try:
            time = times.moment(f"{MIDNIGHT.date()} {text} UTC" if on_the_clock else text)
        except InputError as error:
            raise record.error("time", error) from None
        if time in factors:
            raise record.error("time", f"the time {text!r} is given twice")
        factors[time] = record.amount("factor")

    table.read(take)
    if not any(factors.values()):
        raise InputError("the profile has no factor above zero")
    order = tuple(sorted(factors))
    return Profile(order, tuple(factors[time] for time in order))
