"""Gathering what a report shows, one interval at a time, in bounded memory."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from math import ceil
from typing import Any

import numpy as np

from netmodel.arrays import Floats
from netmodel.measures import Energy, power_by_class_w
from netmodel.network import Network
from netmodel.price import Appraiser, Price
from netmodel.traffic import Traffic
from netmodel.wording import asleep

_MOST_CELLS = 500_000
"""Devices times map frames. Beyond this, the slider skips intervals."""


@dataclass(frozen=True)
class Frame:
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


@dataclass(frozen=True)
class Row:
    """A frame without its bulk."""

    time: datetime
    seconds: float
    power_w: float
    lower_bound_w: float | None
    total_mbps: float | None
    peak: float | None
    price: Price | None
    reason: str | None


class Frames:
    def __init__(self, network: Network, sample: Traffic, count: int, seed: int) -> None:
        self.network, self._saved = network, network.above_standby()
        self._appraiser = Appraiser(network, sample, seed)
        self._stride = ceil(count * (len(network.nodes) + len(network.links)) / _MOST_CELLS)
        self.rows: list[Row] = []
        self.maps: list[dict[str, Any]] = []
        self.saved_j: dict[str, float] = {}
        self.protection_cost_j = 0.0
        self.changes: Counter[str] = Counter()
        self._asleep: set[str] | None = None

    def add(self, frame: Frame) -> None:
        network, used = self.network, frame.utilization
        links_on = np.array([link.id not in frame.links_off for link in network.links], dtype=bool)
        if len(self.rows) % self._stride == 0:
            loads = [] if used is None else used.reshape(-1, 2).max(axis=1).round(3).tolist()
            self.maps.append(
                {
                    "row": len(self.rows),
                    "nodes": "".join(
                        "01"[node.id not in frame.nodes_off] for node in network.nodes
                    ),
                    "links": "".join("01"[on] for on in links_on.tolist()),
                    "loads": loads,
                }
            )
        total_mbps = peak = price = None
        if used is not None:
            total_mbps, peak = frame.traffic.total_mbps, float(used.max(initial=0))
            price = self._appraiser.price(frame.traffic, used * network.arc_capacity_mbps, links_on)
        reason = (
            frame.reason and f"{frame.reason}: {asleep(len(frame.nodes_off), len(frame.links_off))}"
        )
        figures = frame.power_w, frame.lower_bound_w, total_mbps, peak, price
        self.rows.append(Row(frame.time, frame.seconds, *figures, reason))
        for name, watts in power_by_class_w(self._saved, frame.nodes_off, frame.links_off).items():
            self.saved_j[name] = self.saved_j.get(name, 0) + watts * frame.seconds
        self.protection_cost_j += frame.protection_cost_w * frame.seconds
        sleepers = {f"router {name}" for name in frame.nodes_off}
        sleepers |= {f"link {name}" for name in frame.links_off}
        self.changes.update(() if self._asleep is None else sorted(sleepers ^ self._asleep))
        self._asleep = sleepers

    @property
    def energy(self) -> Energy:
        return Energy.of(((r.power_w, r.seconds) for r in self.rows), self.network.full_power_w)
