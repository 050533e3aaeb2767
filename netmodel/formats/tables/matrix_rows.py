"""Traffic as rows of numbers: one flattened matrix to a row, or square matrices with no names.

A header may name each column's pair, as `west->east`. With none, the numbers go source by source.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product

from netmodel.errors import InputError
from netmodel.formats.demands import Demands, Slot
from netmodel.formats.faults import places
from netmodel.formats.headers import Column, Field, Header, understand
from netmodel.formats.published import zhang
from netmodel.formats.tables.record import CellError, Record
from netmodel.formats.tables.square import has_empty_diagonal
from netmodel.formats.tables.table import HEADER_WITHIN, Table
from netmodel.formats.tables.timeline import WHEN, Stamp, Timeline
from netmodel.formats.times import looks_like_time, time_of_row
from netmodel.formats.values import is_number, is_placeholder

_BETWEEN_ENDS = re.compile(r"\s*(?:-+>|=>|\u2192|>|__|[-_:|/,;])\s*|[\s_]to[\s_]|\s+")
_WIDEST_LIST = 4


@dataclass(frozen=True)
class _Layout:
    """What the columns of a table hold, where each row is a matrix."""

    header: Header
    pairs: dict[int, tuple[int, int]]
    """The source and the target, by the index of their column."""
    order: list[str] | None = None
    """The order of the routers, if it had to be assumed."""
    unit_mbps: float | None = None


def find_reader(table: Table, demands: Demands, field: Field) -> Callable[[], None] | None:
    if not table.sample:
        return None
    if layout := _named_pairs(table, demands, field) or _unnamed_pairs(table, demands):
        return partial(_read_rows, table, layout, demands, field)
    rows = [cells for _, cells in table.sample]
    size = len(demands.network.nodes)
    is_numbers = len(rows[0]) == size and all(map(is_number, rows[0]))
    if is_numbers and (size > _WIDEST_LIST or has_empty_diagonal(rows[:size])):
        return partial(_read_unnamed_squares, table, demands, field)
    return None


def explain_misfit(table: Table, demands: Demands) -> InputError | None:
    """The error for rows of numbers that are no matrices of this network."""
    if not table.sample:
        return None
    line, cells = table.sample[0]
    if len(cells) <= _WIDEST_LIST or not all(map(is_number, cells[1:])):
        return None
    size = len(demands.network.nodes)
    return InputError(
        f"line {line}: it has {len(cells):,} numbers, and a matrix of {size:,} routers has "
        f"{size**2:,} to a line, or {size:,} lines of {size:,}"
    )


def _named_pairs(table: Table, demands: Demands, field: Field) -> _Layout | None:
    for position, (_, cells) in enumerate(table.sample[:HEADER_WITHIN]):
        if is_number(cells[-1]) and not _BETWEEN_ENDS.search(cells[-1]):
            continue
        header = understand(cells, WHEN, table.reading.hints.columns)
        named = {column.index for column in header.columns.values()}
        assert field.dimension
        parts = {i: field.dimension.split(text) for i, text in enumerate(cells) if i not in named}
        pairs = {i: pair for i, (text, _) in parts.items() if (pair := _pair_in(text, demands))}
        if not pairs or 2 * len(pairs) < len(parts):
            continue
        units = {parts[index][1] for index in pairs}
        if len(units) > 1:
            raise InputError("the columns of pairs must all have the same unit")
        for index in parts.keys() - pairs.keys():
            if index > min(pairs) and _BETWEEN_ENDS.search(cells[index]):
                raise InputError(f"the column {cells[index]!r} names no two routers of the network")
        header.position = position + 1
        below = table.sample[position + 1 : position + 2]
        if not header.columns and 0 not in pairs and below and looks_like_time(below[0][1][0]):
            header.columns["time"] = Column(0)
        return _Layout(header, pairs, unit_mbps=units.pop())
    return None


def _pair_in(text: str, demands: Demands) -> tuple[int, int] | None:
    """The two routers that a header names, if it can be split in one way only."""
    text = text[:200].strip("()[] ")
    splits = {
        (text[: mark.start()].strip("'"), text[mark.end() :].strip("'"))
        for mark in _BETWEEN_ENDS.finditer(text)
    }
    known = [ends for ends in splits if all(map(demands.knows, ends))]
    return (demands.node(known[0][0]), demands.node(known[0][1])) if len(known) == 1 else None


def _order(demands: Demands) -> list[str]:
    """Numbered routers go by number, and others as the network lists them."""
    names = list(demands.network.node_index)
    is_numbered = all(re.fullmatch("[0-9]{1,18}", name) for name in names)
    return sorted(names, key=int) if is_numbered else names


def _unnamed_pairs(table: Table, demands: Demands) -> _Layout | None:
    count = len(demands.network.nodes) ** 2
    first = table.sample[0][1]
    # pandas heads the columns 0, 1, 2 and so on, and may put its index in front of each row.
    is_headed = len(first) >= count and first[-count:] == [str(i) for i in range(count)]
    is_headed = is_headed and len(table.sample) > 1
    cells = table.sample[1][1] if is_headed else first
    if not all(map(is_number, cells[1:])):
        return None
    header = Header([""] * len(cells), int(is_headed))
    if len(cells) == zhang.ESTIMATES * count:
        order = list(demands.network.node_index)
        indices, unit_mbps = range(0, len(cells), zhang.ESTIMATES), zhang.UNIT_MBPS
    elif len(cells) == count and is_number(cells[0]):
        order, indices, unit_mbps = _order(demands), range(count), None
    elif len(cells) == count + 1 and (is_headed or looks_like_time(cells[0])):
        order, indices, unit_mbps = _order(demands), range(1, count + 1), None
        if looks_like_time(cells[0]):
            header.columns["time"] = Column(0)
    else:
        return None
    pairs = product(map(demands.node, order), map(demands.node, order))
    return _Layout(header, dict(zip(indices, pairs, strict=True)), order, unit_mbps)


def _say_order(order: list[str], table: Table) -> None:
    table.reading.assume(
        f"the numbers go source by source, with the routers in the order {places(order, most=6)}"
    )


def _read_rows(table: Table, layout: _Layout, demands: Demands, field: Field) -> None:
    header = layout.header
    header.columns["traffic"] = Column(min(layout.pairs), layout.unit_mbps)
    table.start_grid(header, field, list(layout.pairs))
    if layout.order:
        _say_order(layout.order, table)
    timeline = Timeline(table)
    slots: list[tuple[Stamp, Slot]] = []

    def take(record: Record) -> None:
        if layout.order and len(record.cells) < len(header.cells):
            raise InputError(f"it has {len(record.cells)} numbers, and not {len(header.cells)}")
        if timeline.is_timed:
            stamp = timeline.stamp(record, None)
            slot = demands.open(f"{table.name}, line {record.line}")
            slots.append((stamp, slot))
        else:
            slot = demands.open(table.name, time_of_row(demands.matrices, table.reading))
        _add_cells(record, layout.pairs, slot, demands)

    table.read(take, demands.knows, then=timeline.settle)
    for stamp, slot in slots:
        slot.time = timeline.moments[stamp]


def _read_unnamed_squares(table: Table, demands: Demands, field: Field) -> None:
    order = _order(demands)
    routers, size = [demands.node(name) for name in order], len(order)
    table.load_more(size + 1)
    is_trace = len(table.sample) > size
    table.start_grid(Header([""] * size, 0, {"traffic": Column(0)}), field, list(range(size)))
    _say_order(order, table)
    rows: list[Slot] = []

    def take(record: Record) -> None:
        if len(rows) % size:
            slot = rows[-1]
        else:
            time = time_of_row(demands.matrices, table.reading) if is_trace else None
            slot = demands.open(table.name, time)
        source = routers[len(rows) % size]
        rows.append(slot)
        if len(record.cells) < size:
            raise InputError(f"it has {len(record.cells)} numbers, and not {size}")
        pairs = {index: (source, target) for index, target in enumerate(routers)}
        _add_cells(record, pairs, slot, demands)

    table.read(take, demands.knows)
    if len(rows) % size:
        raise InputError(f"it has {len(rows)} lines, and a matrix of {size} routers has {size}")


def _add_cells(
    record: Record, pairs: dict[int, tuple[int, int]], slot: Slot, demands: Demands
) -> None:
    table = record.table
    for index, (source, target) in pairs.items():
        try:
            text = record.at(index)
            if text and not is_placeholder(text):
                demands.add_between(slot, source, target, record.measure(text, "traffic"))
            elif source != target:
                table.remark("a matrix with a missing value is unknown as a whole", record.line)
                slot.is_whole = False
        except InputError as error:
            table.fault(record.line, CellError(index, error))
