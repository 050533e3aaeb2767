"""Gathering the demands that readers find. They wait in a temporary file, not in memory."""

import os
import tempfile
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise
from statistics import median_low
from weakref import finalize

import numpy as np
from numpy.typing import NDArray

from netmodel.arrays import Floats, Mask
from netmodel.errors import InputError, suggest
from netmodel.formats.reading import Notes
from netmodel.formats.values import tidy
from netmodel.network import Network
from netmodel.traffic import Trace, Traffic

_BUFFERED = 50_000
_RECORD = np.dtype([("source", np.int32), ("target", np.int32), ("mbps", float)])
_SPARSE = 0.25
"""A matrix with less than this share of the usual number of demands is a failed measurement."""


@dataclass(slots=True)
class Slot:
    """One matrix. A lone one may have no time."""

    number: int
    origin: str
    time: datetime | None
    total_mbps: float = 0.0
    count: int = 0
    is_whole: bool = True
    """False if a value is missing. Missing data is unknown, and never zero."""
    line: int | None = None
    """Its first line in a list, where a repeat of its time is a sign of the clocks going back."""
    extents: "array[int]" = field(default_factory=lambda: array("q"))
    """Offsets and lengths in the temporary file, in turn."""


class Demands:
    """Where a reader of traffic puts what it finds: it opens each matrix, and adds demands."""

    def __init__(self, network: Network, notes: Notes) -> None:
        self.network, self._notes = network, notes
        self._index = {tidy(name): i for name, i in network.node_index.items()} | network.node_index
        self._slots: list[Slot] = []
        self._unknown: dict[str, str] = {}
        self._has_demands = False
        self._keys, self._mbps = array("i"), array("d")
        self._active = np.zeros(len(network.nodes), dtype=bool)
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the trace)
        finalize(self, self._file.close)

    @property
    def matrices(self) -> int:
        return len(self._slots)

    def open(self, origin: str, time: datetime | None = None) -> Slot:
        self._slots.append(Slot(len(self._slots), origin, time))
        return self._slots[-1]

    def knows(self, name: str) -> bool:
        return self._find(name) is not None

    def node(self, name: str) -> int:
        """The index of a router."""
        index = self._index.get(name)
        if index is None and (index := self._find(name)) is None:
            if name not in self._unknown:
                self._unknown[name] = suggest(name, self.network.node_index)
            raise InputError(f"unknown router {name!r}{self._unknown[name]}")
        return index

    def _find(self, name: str) -> int | None:
        unquoted = name.removeprefix("'")  # It keeps a spreadsheet from running a name.
        for spelling in (name, unquoted, tidy(name), tidy(unquoted)):
            if spelling in self._index:
                return self._index[spelling]
        return None

    def add(self, slot: Slot, source: str, target: str, mbps: float) -> None:
        self.add_between(slot, self.node(source), self.node(target), mbps)

    def add_between(self, slot: Slot, source: int, target: int, mbps: float) -> None:
        self._keys.extend((slot.number, source, target))
        self._mbps.append(mbps)
        if len(self._mbps) >= _BUFFERED:
            self._flush()

    def _flush(self) -> None:
        keys, mbps = np.array(self._keys, dtype=np.int64).reshape(-1, 3), np.array(self._mbps)
        self._keys, self._mbps = array("i"), array("d")
        self._has_demands |= len(mbps) > 0
        looped = keys[:, 1] == keys[:, 2]
        if mbps[looped].any():
            self._notes.assume("traffic from a router to itself crosses no link and is left out")
        keys, mbps = keys[~looped & (mbps > 0)], mbps[~looped & (mbps > 0)]
        order = np.lexsort(keys.T[::-1])
        keys, mbps = keys[order], mbps[order]
        self._active[keys[:, 1:]] = True
        records = np.rec.fromarrays([keys[:, 1], keys[:, 2], mbps], dtype=_RECORD)
        numbers, starts = np.unique(keys[:, 0], return_index=True)
        for number, (start, end) in zip(numbers, pairwise([*starts, len(keys)]), strict=True):
            slot = self._slots[number]
            slot.extents.extend((self._file.tell(), self._file.write(records[start:end].tobytes())))
            slot.total_mbps += float(mbps[start:end].sum())
            slot.count += end - start
        self._file.flush()

    def _records(self, slot: Slot) -> NDArray[np.void]:
        spans = zip(slot.extents[::2], slot.extents[1::2], strict=True)
        data = b"".join(os.pread(self._file.fileno(), size, offset) for offset, size in spans)
        return np.frombuffer(data, _RECORD)

    def matrix(self, slot: Slot) -> Floats:
        records, place = self._records(slot), np.cumsum(self._active) - 1
        matrix = np.zeros((place[-1] + 1,) * 2)
        if not slot.is_whole:
            return matrix  # Empty is how a trace, and its export, say unknown.
        np.add.at(matrix, (place[records["source"]], place[records["target"]]), records["mbps"])
        return matrix

    def _repeats(self, slot: Slot) -> NDArray[np.intp]:
        """How often each of a matrix's pairs is listed."""
        records = self._records(slot)
        pairs = records["source"].astype(np.int64) * len(self._active) + records["target"]
        return np.unique(pairs, return_counts=True)[1]

    def _by_time(self) -> list[Slot]:
        """The matrices in order. Those of one time are parts of one, if they share no pair."""
        if len(self._slots) == 1:
            return self._slots
        slots: list[Slot] = []
        for slot in sorted(self._slots, key=_time):
            if not slots or slots[-1].time != slot.time:
                slots.append(slot)
                continue
            whole = slots[-1]
            pairs = len(self._repeats(whole)) + len(self._repeats(slot))
            whole.extents += slot.extents
            whole.total_mbps += slot.total_mbps
            whole.count += slot.count
            whole.is_whole &= slot.is_whole
            if len(self._repeats(whole)) < pairs:
                raise InputError(
                    f"{whole.origin} and {slot.origin} are both for {slot.time}; "
                    "if clocks went back, give --timezone"
                )
        return slots

    def _judge_repeats(self, slot: Slot) -> None:
        """A few repeated pairs add up. If most of a time's pairs repeat, it is two matrices."""
        repeated = self._repeats(slot) > 1
        if slot.line and slot.time and 2 * repeated.sum() > len(repeated):
            raise InputError(
                f"line {slot.line}: the matrix of {slot.time.isoformat()} is given twice; "
                "if clocks went back, give --timezone"
            )
        if repeated.any():
            self._notes.assume("demands listed more than once for a pair add up")

    def result(self) -> Traffic | Trace:
        self._flush()
        if not self._has_demands:
            raise InputError("it holds no demands, and no traffic would let everything sleep")
        names = tuple(self.network.nodes[i].id for i in np.flatnonzero(self._active))
        if not names:
            self._notes.warn("every demand is zero, so any saving is that of an idle network")
        slots = self._by_time()
        for slot in slots:
            self._judge_repeats(slot)
        if not any(slot.is_whole for slot in slots):
            raise InputError(f"every matrix has a missing value, the first in {slots[0].origin}")
        if len(slots) == 1:
            matrix = self.matrix(slots[0])
            senders, receivers = matrix.any(axis=1).sum(), matrix.any(axis=0).sum()
            if senders < _SPARSE * receivers:
                self._notes.warn(
                    f"only {senders} of {len(names)} routers send: is the matrix whole?"
                )
            return Traffic(names, matrix)
        times = tuple(map(_time, slots))
        totals_mbps = np.array([slot.total_mbps for slot in slots])
        totals_mbps *= self._plausible(slots)
        totals_mbps *= [slot.is_whole for slot in slots]
        return Trace(
            times,
            names,
            _Matrices(self, slots),
            np.ones(len(slots)),
            totals_mbps,
            durations_s(times, self._notes),
        )

    def _plausible(self, slots: list[Slot]) -> Mask:
        counts = np.array([slot.count for slot in slots])
        plausible: Mask = counts >= _SPARSE * median_low(counts[counts > 0].tolist() or [1])
        if bad := int((~plausible).sum()):
            self._notes.warn(
                f"{bad} of {len(slots)} matrices are empty or nearly so: their traffic is unknown"
            )
        return plausible


def durations_s(times: Sequence[datetime], notes: Notes) -> Floats:
    """A matrix holds until the next, but not across a gap: a step much longer than is usual."""
    steps = np.diff([time.timestamp() for time in times])
    usual = median_low(steps.tolist())
    if (gaps := steps > 1.5 * usual).any():
        hours = (steps[gaps] - usual).sum() / 3600
        notes.warn(f"{hours:g} hours are missing, in {gaps.sum()} gaps; they count for nothing")
    return np.append(np.where(gaps, usual, steps), usual)


def _time(slot: Slot) -> datetime:
    if slot.time is None:
        raise InputError(f"{slot.origin} has no time, so it has no place among the other matrices")
    return slot.time


@dataclass(frozen=True)
class _Matrices:
    """A trace's matrices, each read from the temporary file when it is asked for."""

    demands: Demands
    slots: list[Slot]

    def __getitem__(self, index: int, /) -> Floats:
        return self.demands.matrix(self.slots[index])
