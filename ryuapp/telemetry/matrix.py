"""Traffic matrix estimation, from the counters of the rules that let packets in at each edge."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netmodel.arrays import Floats
from netmodel.traffic import Traffic
from ryuapp.openflow.messages import Counter, Reply
from ryuapp.state.fabric import Fabric
from ryuapp.state.surviving import headless

_AGE_RESOLUTION_S = 1.0
"""Some switches count a rule's age in whole seconds."""


@dataclass(frozen=True)
class Measurement:
    """The traffic between two polls."""

    traffic: Traffic
    began: float
    ended: float
    packets: Floats
    """How many are behind each entry of the matrix."""


class _Reading(NamedTuple):
    """One switch's counters at one poll."""

    destinations: tuple[str, ...]
    counters: Floats
    """A row for each destination: bytes, packets and age."""
    aged_at: float
    """When its rules were last seen to have grown older."""


class MatrixEstimator:
    """Missing data is unknown, never zero: any gap, reset or stale reply gives no matrix."""

    def __init__(self, fabric: Fabric) -> None:
        self._fabric = fabric
        self._last: dict[int, _Reading] = {}
        self._last_at = 0.0
        self._latest: Measurement | None = None

    def forget(self, dpid: int) -> None:
        self._last.pop(dpid, None)

    def read(self, replies: Mapping[int, Reply]) -> Measurement | None:
        """Take one poll. A headless router sends what it last did, and a dead one nothing."""
        fabric = self._fabric
        now = fabric.clock()
        began, self._last_at = self._last_at, now
        ingress = sorted(fabric.hosts.switches_with_edges() & fabric.switches.keys())
        before, self._last = self._last, {}
        for dpid in ingress:
            if dpid in replies and (reading := self._reading(replies[dpid], before.get(dpid))):
                self._last[dpid] = reading
        names = tuple(map(fabric.port_map.name, ingress))
        row_of = {dpid: row for row, dpid in enumerate(ingress)}
        columns_of: dict[tuple[str, ...], list[int]] = {}
        mbps = np.zeros((len(ingress), len(ingress)))
        packets = np.zeros_like(mbps)
        for row, dpid in enumerate(ingress):
            if names[row] in fabric.failures.nodes:
                mbps[row] = self._last_known(names[row], names)
                continue
            reading = self._last.get(dpid)
            rates = _rates(before.get(dpid), reading, now, now - began)
            if reading is None or rates is None:
                return None
            if reading.destinations not in columns_of:
                owners = fabric.destinations.owners
                # A rule for a host that has just gone counts toward the diagonal, which is unused.
                columns_of[reading.destinations] = [
                    row_of.get(owners.get(each, -1), -1) for each in reading.destinations
                ]
            columns = np.array(columns_of[reading.destinations], dtype=np.intp)
            columns[columns < 0] = row
            mbps[row] = np.bincount(columns, rates[0], len(ingress))
            packets[row] = np.bincount(columns, rates[1], len(ingress))
        if ingress and not self._last:
            return None
        np.fill_diagonal(packets, 0)
        self._latest = Measurement(Traffic(names, mbps), began, now, packets)
        return self._latest

    def _reading(self, reply: Reply, before: _Reading | None) -> _Reading | None:
        """None unless the switch has counted each of the file's prefixes."""
        counters: dict[str, Counter] = reply.counters
        destinations = tuple(counters)
        is_as_before = before is not None and destinations == before.destinations
        described = (str(edge.prefix) for _, edge in self._fabric.hosts.described)
        if reply.errors or not (is_as_before or all(prefix in counters for prefix in described)):
            return None
        table = np.array(list(counters.values()), dtype=float).reshape(-1, 3)
        aged_at = self._fabric.clock()
        if before and is_as_before and len(table) and (table[:, 2] == before.counters[:, 2]).all():
            aged_at = before.aged_at
        return _Reading(destinations, table, aged_at)

    def _last_known(self, name: str, names: tuple[str, ...]) -> list[float]:
        latest = self._latest.traffic if self._latest else Traffic.none()
        if name not in latest.nodes or name not in headless(self._fabric):
            return [0.0] * len(names)
        sent = dict(zip(latest.nodes, latest.mbps[latest.nodes.index(name)], strict=True))
        return [sent.get(target, 0.0) for target in names]


def _rates(
    before: _Reading | None, after: _Reading | None, now: float, window_s: float
) -> tuple[Floats, Floats] | None:
    """Mbit/s and packets by destination, or None if the two readings cannot be compared."""
    if before is None or after is None or window_s <= 0:
        return None
    if now - after.aged_at > 1.5 * _AGE_RESOLUTION_S:
        return None  # The switch answers from a cache, in which even the ages stand still.
    earlier = before.counters
    is_new = np.zeros(len(after.destinations), dtype=bool)
    if before.destinations != after.destinations:
        known = dict(zip(before.destinations, before.counters, strict=True))
        is_new = np.array([each not in known for each in after.destinations], dtype=bool)
        earlier = np.array([known.get(each, (0, 0, 0)) for each in after.destinations]).reshape(
            -1, 3
        )
    octets, packets, seconds = (after.counters - earlier).T
    is_young = after.counters[:, 2] < window_s / 2
    if ((octets < 0) | (seconds < 0) | is_young)[~is_new].any():
        return None  # A rule was made anew, and began to count from zero.
    seconds = np.where(is_new, np.maximum(seconds, window_s), seconds)
    seconds[seconds == 0] = window_s
    return octets * 8 / seconds / 1e6, packets.clip(min=0)
