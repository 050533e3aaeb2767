"""Setting the measured loads beside those that the routes should cause, and naming the difference.

Counters are read at slightly different times, and rules' counters lag behind ports'. So no
difference is believed until it has lasted for several polls.
"""

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from netmodel.arrays import Floats, Mask
from ryuapp.telemetry.loads import SIGMAS, Loads
from ryuapp.telemetry.matrix import Measurement

_T = TypeVar("_T", bound=Hashable)

_POLLS_TO_BELIEVE = 3
_FEW_PACKETS = 20
"""A difference of fewer packets than this is no evidence."""

_LOSS_SHARE = 0.05
_BLACK_HOLE_SHARE = 0.2
_CONGESTION_SHARE = 0.01
_MODEL_ERROR = 0.1
"""Load within this share of the expected is ours. Ports count a few more bytes than rules do."""

_LEAST_FOREIGN = 0.01
_NEARLY_FULL = 0.85


@dataclass
class Findings:
    """What one poll shows. Links and routers are named by their ids."""

    foreign_mbps: dict[str, float] = field(default_factory=dict)
    """Load that the controller's routes do not explain, and that has lasted."""
    unexplained_mbps: dict[str, float] = field(default_factory=dict)
    """The same by this poll alone."""
    lossy: set[str] = field(default_factory=set)
    congested: set[str] = field(default_factory=set)
    """Their ports drop packets for want of room."""
    miscounting: set[str] = field(default_factory=set)
    """Routers whose counters stand still, or contradict others."""
    black_holes: set[str] = field(default_factory=set)
    """Routers that take traffic in, and do not send it on."""


class _Streaks(Generic[_T]):
    """Counts for how many polls on end each thing has been seen."""

    def __init__(self) -> None:
        self._counts: Counter[_T] = Counter()

    def lasting(self, seen: Iterable[_T]) -> set[_T]:
        self._counts = Counter({each: self._counts[each] + 1 for each in seen})
        return {each for each, count in self._counts.items() if count >= _POLLS_TO_BELIEVE}


class Diagnosis:
    """Remembers the last few polls."""

    def __init__(self) -> None:
        self._foreign: _Streaks[str] = _Streaks()
        self._lossy: _Streaks[str] = _Streaks()
        self._miscounting: _Streaks[str] = _Streaks()
        self._black_holes: _Streaks[str] = _Streaks()

    def examine(
        self,
        loads: Loads,
        measurement: Measurement | None,
        most_mbps: Floats | None,
        least_mbps: Floats | None,
    ) -> Findings:
        """By arc, the routes should have caused between `least_mbps` and `most_mbps`."""
        found = Findings()
        if most_mbps is not None:
            found.unexplained_mbps = _unexplained(loads, most_mbps)
            lasting = self._foreign.lasting(found.unexplained_mbps)
            found.foreign_mbps = {link: found.unexplained_mbps[link] for link in lasting}
        sent, received = loads.sent_packets, loads.received_packets
        margin = _FEW_PACKETS + SIGMAS * np.sqrt(np.fmax(sent, received))
        is_frozen = _frozen_ports(loads)
        is_far_frozen = is_frozen.reshape(-1, 2)[:, ::-1].ravel()
        loses = (sent - received > _LOSS_SHARE * sent + margin) & ~is_far_frozen
        garbles = loads.bad_packets > np.fmax(_CONGESTION_SHARE * received, _FEW_PACKETS)
        found.lossy = self._lossy.lasting(_links(loads, loses | garbles))
        overflows = loads.dropped_packets > np.fmax(_CONGESTION_SHARE * sent, _FEW_PACKETS)
        found.congested = _links(loads, overflows)
        undercounts = received - sent > _BLACK_HOLE_SHARE * received + margin
        suspects = _senders(loads, is_frozen | undercounts)
        if measurement:
            suspects |= _frozen_rules(loads, measurement, found)
        found.miscounting = self._miscounting.lasting(suspects)
        holes = set() if least_mbps is None else _black_holes(loads, least_mbps)
        found.black_holes = self._black_holes.lasting(holes - suspects)
        return found


def _links(loads: Loads, arcs: Mask) -> set[str]:
    return {loads.port_map.network.links[arc // 2].id for arc in np.flatnonzero(arcs)}


def _senders(loads: Loads, arcs: Mask) -> set[str]:
    network = loads.port_map.network
    return {network.nodes[node].id for node in network.tails[arcs]}


def _unexplained(loads: Loads, expected_mbps: Floats) -> dict[str, float]:
    """By link, the larger of its two directions."""
    network = loads.port_map.network
    tolerated = expected_mbps * (1 + _MODEL_ERROR) + _LEAST_FOREIGN * network.arc_capacity_mbps
    excess = np.where(loads.sure_mbps > tolerated, loads.mbps - expected_mbps, 0.0)
    by_link = excess.reshape(-1, 2).max(axis=1, initial=0)
    return {network.links[i].id: float(by_link[i]) for i in np.flatnonzero(by_link)}


def _frozen_ports(loads: Loads) -> Mask:
    """By arc, whether the sending port has counted nothing, while the far one has heard from it."""
    heard_here = loads.received_packets.reshape(-1, 2)[:, ::-1].ravel()
    is_still = (loads.sent_packets == 0) & (heard_here == 0)
    return np.asarray(is_still & (loads.received_packets >= 2))


def _frozen_rules(loads: Loads, measurement: Measurement, found: Findings) -> set[str]:
    """Routers whose rules count nothing, though packets enter and load leaves that is not ours."""
    port_map = loads.port_map
    frozen = set()
    for name, mbps in zip(measurement.traffic.nodes, measurement.traffic.mbps, strict=True):
        dpid = port_map.dpid_of(name)
        is_entered = loads.entering_packets.get(dpid, 0.0) > _FEW_PACKETS
        if (
            is_entered
            and not mbps.any()
            and found.unexplained_mbps.keys() & port_map.links_at[dpid]
        ):
            frozen.add(name)
    return frozen


def _black_holes(loads: Loads, expected_mbps: Floats) -> set[str]:
    """Flow conservation: a router sends out much less than it should, for what it has received."""
    network = loads.port_map.network
    count = len(network.nodes)
    missing = (expected_mbps - loads.mbps).clip(min=0)
    short_out = np.bincount(network.tails, missing, count)
    short_in = np.bincount(network.heads, (expected_mbps - loads.received_mbps).clip(min=0), count)
    # What it sends over another link instead, as uneven hashing makes it do, is not lost.
    diverted = np.bincount(network.tails, (loads.mbps - expected_mbps).clip(min=0), count)
    lost = short_out - short_in - diverted
    received_mbps = np.bincount(network.heads, loads.received_mbps, count)
    received_packets = np.bincount(network.heads, loads.packets, count)
    least = _BLACK_HOLE_SHARE * np.bincount(network.tails, expected_mbps, count) + loads.probe_mbps
    has_evidence = lost * received_packets > _FEW_PACKETS * received_mbps
    is_full = (loads.utilization > _NEARLY_FULL) | (loads.dropped_packets > 0)
    has_full_link = np.bincount(network.tails, is_full, count) > 0
    is_hole = (lost > least) & has_evidence & ~has_full_link
    return {network.nodes[node].id for node in np.flatnonzero(is_hole)}
