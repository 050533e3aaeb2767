"""Gathering what a report shows, one interval at a time, in bounded memory."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import datetime
from math import ceil
from typing import Any

import numpy as np

from netmodel.arrays import Floats
from netmodel.delay import Detour, worst_added_delay, worst_stretch
from netmodel.measures import Energy, power_by_class_w
from netmodel.network import Network
from netmodel.plan import Routes
from netmodel.price import Appraiser, Price
from netmodel.traffic import Traffic
from netmodel.wording import asleep
from netmodel.worst_case import WorstCase

_MOST_CELLS = 500_000
"""Devices times map frames. Beyond this, the slider skips intervals."""


@dataclass(frozen=True)
class Frame:
    """The network during one interval, whatever kind of run it comes from."""

    time: datetime
    seconds: float
    power_w: float
    traffic: Traffic
    utilization: Floats | None = None
    """By arc, or None where the traffic is unknown."""
    nodes_off: frozenset[str] = frozenset()
    links_off: frozenset[str] = frozenset()
    lower_bound_w: float | None = None
    protection_cost_w: float = 0.0
    reason: str | None = None
    routes: Routes | None = None
    """None where they are not known, as in an emulation."""
    delay_cost_w: float = 0.0
    worst_case: WorstCase | None = None


@dataclass(frozen=True)
class Row:
    """A frame without its bulk."""

    time: datetime
    seconds: float
    power_w: float
    lower_bound_w: float | None
    reason: str | None
    total_mbps: float | None = None
    peak: float | None = None
    price: Price | None = None


class Frames:
    """A row for every interval, a map for as many as fit, and running totals."""

    def __init__(self, network: Network, sample: Traffic, count: int, seed: int) -> None:
        self.network = network
        self._saved = network.above_standby()
        self._appraiser = Appraiser(network, sample, seed)
        self._stride = ceil(count * (len(network.nodes) + len(network.links)) / _MOST_CELLS)
        self.rows: list[Row] = []
        self.maps: list[dict[str, Any]] = []
        self.saved_j: dict[str, float] = {}
        self.protection_cost_j = 0.0
        self.delay_cost_j = 0.0
        self.knows_routes = False
        self.worst_delay: Detour | None = None
        self.worst_stretch: Detour | None = None
        self.worst_cases: list[WorstCase] = []
        self.opening: int | None = None
        """Which of the maps is the first that has traffic."""
        self.changes: Counter[str] = Counter()
        self._asleep: set[str] | None = None

    def add(self, frame: Frame) -> None:
        is_opening = self.opening is None and frame.utilization is not None
        if is_opening:
            self.opening = len(self.maps)
        if is_opening or len(self.rows) % self._stride == 0:
            self.maps.append(self._map(frame))
        self.rows.append(self._row(frame))
        for name, watts in power_by_class_w(self._saved, frame.nodes_off, frame.links_off).items():
            self.saved_j[name] = self.saved_j.get(name, 0) + watts * frame.seconds
        self.protection_cost_j += frame.protection_cost_w * frame.seconds
        self.delay_cost_j += frame.delay_cost_w * frame.seconds
        if frame.worst_case:
            self.worst_cases.append(frame.worst_case)
        if frame.routes:
            self._note_detours(frame.routes, frame.traffic)
        sleepers = {f"router {name}" for name in frame.nodes_off}
        sleepers |= {f"link {name}" for name in frame.links_off}
        if self._asleep is not None:
            self.changes.update(sorted(sleepers ^ self._asleep))
        self._asleep = sleepers

    def _note_detours(self, routes: Routes, traffic: Traffic) -> None:
        self.knows_routes = True
        delays = filter(None, (self.worst_delay, worst_added_delay(routes, traffic)))
        self.worst_delay = max(delays, key=lambda pair: pair.added, default=None)
        stretches = filter(None, (self.worst_stretch, worst_stretch(routes, traffic)))
        self.worst_stretch = max(stretches, key=lambda pair: pair.after / pair.before, default=None)

    def _map(self, frame: Frame) -> dict[str, Any]:
        """What the page draws: a digit for each device, 1 if it is on, and each link's load."""
        network = self.network
        loads = []
        if frame.utilization is not None:
            loads = frame.utilization.reshape(-1, 2).max(axis=1).round(3).tolist()
        return {
            "row": len(self.rows),
            "nodes": "".join("0" if n.id in frame.nodes_off else "1" for n in network.nodes),
            "links": "".join("0" if k.id in frame.links_off else "1" for k in network.links),
            "loads": loads,
        }

    def _row(self, frame: Frame) -> Row:
        network, used = self.network, frame.utilization
        reason = None
        if frame.reason:
            reason = f"{frame.reason}: {asleep(len(frame.nodes_off), len(frame.links_off))}"
        row = Row(frame.time, frame.seconds, frame.power_w, frame.lower_bound_w, reason)
        if used is None:
            return row
        links_on = np.array([link.id not in frame.links_off for link in network.links], dtype=bool)
        return replace(
            row,
            total_mbps=frame.traffic.total_mbps,
            peak=float(used.max(initial=0)),
            price=self._appraiser.price(frame.traffic, used * network.arc_capacity_mbps, links_on),
        )

    @property
    def energy(self) -> Energy:
        return Energy.of(((r.power_w, r.seconds) for r in self.rows), self.network.full_power_w)
