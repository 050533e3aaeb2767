"""What the controller shows of itself. The HTTP thread reads one whole snapshot at a time."""

from dataclasses import dataclass, field
from typing import Any

from netmodel.arrays import Floats
from netmodel.network import Network
from ryuapp.fabric import State
from ryuapp.meter import Measurement


@dataclass(frozen=True)
class Status:
    network: Network
    alpha: float
    now: float = 0.0
    ready: bool = False
    """Every switch is connected, and the routes are in place."""
    switches_connected: int = 0
    nodes: dict[str, State] = field(default_factory=dict)
    links: dict[str, State] = field(default_factory=dict)
    energy_saved_j: float = 0.0
    measurement: Measurement | None = None
    utilization: Floats | None = None
    """By arc: the measured traffic, followed along the installed routes."""
    reconfigurations: int = 0
    failed_transitions: int = 0
    decisions: tuple[tuple[float, str], ...] = ()

    @property
    def power_w(self) -> float:
        nodes, links = ([k for k in d if d[k] == "asleep"] for d in (self.nodes, self.links))
        return self.network.power_w(nodes, links)

    def as_json(self, now: float) -> dict[str, Any]:
        measured = self.measurement
        return {
            "network": self.network.name,
            "ready": self.ready,
            "alpha": self.alpha,
            "switches_connected": self.switches_connected,
            "power_w": self.power_w,
            "full_power_w": self.network.full_power_w,
            "energy_saved_j": self.energy_saved_j,
            "peak_utilization": None if self.utilization is None else float(self.utilization.max()),
            "measurement": measured
            and {
                "total_mbps": measured.traffic.total_mbps,
                "window_s": measured.ended - measured.began,
                "age_s": now - measured.ended,
            },
            "reconfigurations": self.reconfigurations,
            "failed_transitions": self.failed_transitions,
            "nodes": self.nodes,
            "links": self.links,
            "decisions": [{"age_s": now - time, "text": text} for time, text in self.decisions],
        }
