"""What the controller shows of itself. The HTTP thread reads one whole snapshot at a time."""

import logging
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from netmodel.arrays import Floats
from netmodel.network import Network
from netmodel.plan import Plan
from ryuapp.settings import Settings
from ryuapp.state.event_log import Entry, Totals
from ryuapp.state.links import Shown
from ryuapp.telemetry.matrix import Measurement


class Sample(NamedTuple):
    """A point of the live page's charts."""

    time: float
    power_w: float
    total_mbps: float | None
    peak_utilization: float | None


@dataclass(frozen=True)
class Status:
    """The controller at one tick. Times are those of its monotonic clock."""

    network: Network
    settings: Settings
    guard: float
    topology: int = 0
    """It grows each time that the network changes."""
    network_file: Network | None = None
    """The network with an edge for each known host."""
    now: float = 0.0
    is_standby: bool = False
    ready: bool = False
    """The routes are in place, and no failure or surge is being dealt with."""
    switches_connected: int = 0
    hosts: int = 0
    nodes: dict[str, Shown] = field(default_factory=dict)
    links: dict[str, Shown] = field(default_factory=dict)
    saved_w: float = 0.0
    energy_saved_j: float = 0.0
    measurement: Measurement | None = None
    utilization: Floats | None = None
    """By arc, as the ports count it. NaN is unknown."""
    expected_utilization: Floats | None = None
    """By arc: the measured matrix, followed along the routes."""
    polled_at: float | None = None
    decided_at: float | None = None
    plan: Plan | None = None
    """The plan in force, or in a dry run the one that would be."""
    totals: Totals = field(default_factory=Totals)
    alerts: dict[str, str] = field(default_factory=dict)
    decisions: tuple[Entry, ...] = ()
    history: tuple[Sample, ...] = ()

    def with_states(self, nodes: dict[str, Shown], links: dict[str, Shown]) -> "Status":
        asleep = ([name for name in each if each[name] == "asleep"] for each in (nodes, links))
        saved_w = self.network.full_power_w - self.network.power_w(*asleep)
        return replace(self, nodes=nodes, links=links, saved_w=saved_w)

    @property
    def power_w(self) -> float:
        return self.network.full_power_w - self.saved_w

    @property
    def planned_power_w(self) -> float:
        plan = self.plan
        return self.network.full_power_w - (plan.full_power_w - plan.power_w if plan else 0)

    @property
    def peak_utilization(self) -> float | None:
        return _peak(self.utilization)

    @property
    def expected_peak_utilization(self) -> float | None:
        return _peak(self.expected_utilization)

    @property
    def total_mbps(self) -> float | None:
        return self.measurement.traffic.total_mbps if self.measurement else None

    def sample(self) -> Sample:
        return Sample(self.now, self.power_w, self.total_mbps, self.peak_utilization)

    def as_json(self, now: float) -> dict[str, Any]:
        measured = self.measurement
        plan = self.plan
        return {
            "network": self.network.name,
            "ready": self.ready,
            "standby": self.is_standby,
            "dry_run": self.settings.dry_run,
            "protect": self.settings.planning.protect,
            "routing": self.settings.planning.routing,
            "alpha": self.settings.planning.alpha,
            "guard": self.guard,
            "switches_connected": self.switches_connected,
            "hosts": self.hosts,
            "power_w": self.power_w,
            "full_power_w": self.network.full_power_w,
            "energy_saved_j": self.energy_saved_j,
            "peak_utilization": self.peak_utilization,
            "measurement": measured
            and {
                "total_mbps": measured.traffic.total_mbps,
                "window_s": measured.ended - measured.began,
                "age_s": now - measured.ended,
            },
            "plan": plan
            and {
                "method": plan.method,
                "power_w": self.planned_power_w,
                "gap": plan.gap,
                "protection_cost_w": plan.protection_cost_w,
                "nodes_off": sorted(plan.nodes_off),
                "links_off": sorted(plan.links_off),
            },
            **asdict(self.totals),
            "alerts": self.alerts,
            "nodes": self.nodes,
            "links": self.links,
            "utilization": self._by_link(self.utilization),
            "expected_utilization": self._by_link(self.expected_utilization),
            "decisions": [
                {"age_s": now - time, "text": text, "level": logging.getLevelName(level).lower()}
                for time, text, level in self.decisions
            ],
        }

    def _by_link(self, by_arc: Floats | None) -> dict[str, float] | None:
        """The busier direction of each link for which that is known."""
        if by_arc is None:
            return None
        busier = np.fmax(by_arc[::2], by_arc[1::2]).round(4).tolist()
        pairs = zip(self.network.link_index, busier, strict=True)
        return {link: share for link, share in pairs if not np.isnan(share)}


def _peak(by_arc: Floats | None) -> float | None:
    return None if by_arc is None else float(np.nanmax(by_arc, initial=0))
