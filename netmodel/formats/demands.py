"""Gathering the demands that readers find into a matrix or a trace."""

from array import array
from datetime import datetime
from statistics import median_low

import numpy as np

from netmodel.arrays import Floats
from netmodel.errors import InputError, suggest
from netmodel.formats.notes import Notes
from netmodel.network import Network
from netmodel.traffic import Trace, Traffic


class Demands:
    """Demands by time. A lone matrix may have no time."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._pairs: dict[datetime | None, array[int]] = {}
        self._mbps: dict[datetime | None, array[float]] = {}
        self._origins: dict[datetime | None, str] = {}

    def open(self, time: datetime | None, origin: str) -> None:
        """Start the matrix of this time, which must come from one file alone."""
        if self._origins.setdefault(time, origin) != origin:
            when = f"is for {time.isoformat()} too" if time else "has no time either"
            raise InputError(f"{self._origins[time]} {when}, so the two cannot be ordered")
        if time not in self._pairs:
            self._pairs[time], self._mbps[time] = array("q"), array("d")

    def add(self, time: datetime | None, source: str, target: str, mbps: float) -> None:
        index = self._network.node_index
        try:
            self._pairs[time].append(index[source] * len(index) + index[target])
        except KeyError as unknown:
            name = unknown.args[0]
            raise InputError(f"unknown router {name!r}{suggest(name, index)}") from None
        self._mbps[time].append(mbps)

    def result(self, notes: Notes) -> Traffic | Trace:
        if not self._pairs:
            raise InputError("it holds no traffic matrix")
        if None in self._pairs and len(self._pairs) > 1:
            raise InputError(f"{self._origins[None]} has no time, unlike the other matrices")
        times = sorted(time for time in self._pairs if time is not None)
        entries = [self._entries(time, notes) for time in times or self._pairs]
        active = np.zeros(len(self._network.nodes), dtype=bool)
        for sources, targets, _ in entries:
            active[sources] = active[targets] = True
        names = tuple(self._network.nodes[i].id for i in np.flatnonzero(active))
        place = np.cumsum(active) - 1
        matrices = np.zeros((len(entries), len(names), len(names)))
        for matrix, (sources, targets, mbps) in zip(matrices, entries, strict=True):
            np.add.at(matrix, (place[sources], place[targets]), mbps)
        if len(times) <= 1:
            return Traffic(names, matrices[0])
        trace = Trace(tuple(times), names, matrices, np.ones(len(times)), _seconds(times, notes))
        if empty := int((~trace.known).sum()):
            notes.warn(f"{empty} of {len(trace)} matrices are empty: their traffic is unknown")
        return trace

    def _entries(self, time: datetime | None, notes: Notes) -> tuple[np.ndarray, ...]:
        pairs, mbps = np.array(self._pairs[time], np.intp), np.array(self._mbps[time])
        sources, targets = np.divmod(pairs, len(self._network.nodes))
        if len(np.unique(pairs)) < len(pairs):
            notes.assume("demands listed more than once for a pair add up")
        if mbps[sources == targets].any():
            notes.assume("traffic from a router to itself crosses no link and is left out")
        real = (sources != targets) & (mbps > 0)
        return sources[real], targets[real], mbps[real]


def _seconds(times: list[datetime], notes: Notes) -> Floats:
    """A matrix holds until the next, but not across a gap: a step much longer than the usual."""
    steps = np.diff([time.timestamp() for time in times])
    usual = median_low(steps.tolist())
    if (gaps := steps > 1.5 * usual).any():
        hours = (steps[gaps] - usual).sum() / 3600
        notes.warn(f"{hours:g} hours are missing, in {gaps.sum()} gaps; they count for nothing")
    return np.append(np.where(gaps, usual, steps), usual)
