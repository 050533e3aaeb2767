"""What an emulated day reports, and how it follows from samples of the ports."""

from dataclasses import dataclass
from datetime import datetime
from statistics import fmean
from typing import Any

from emulation.faults import Outcome
from emulation.packets import Tally
from emulation.ports import PortSample
from netmodel.arrays import Floats
from netmodel.network import Network
from netmodel.plan import saving


@dataclass(frozen=True)
class Step:
    """What happened while one matrix was played.

    Rates are in the network's real units. Power and counts are those at the step's end.
    """

    time: datetime
    offered_mbps: float
    measured_mbps: float | None
    """The mean of the controller's measurements that lie wholly inside the step."""
    power_w: float
    mean_power_w: float
    peak_utilization: float
    """Of the busiest link over the whole step, by its port's byte counter."""
    nodes_asleep: int
    links_asleep: int
    links_off: frozenset[str]
    utilization: Floats
    """By arc, over the whole step."""
    protection_cost_w: float


@dataclass(frozen=True)
class Result:
    """What happened in a whole emulated day."""

    steps: tuple[Step, ...]
    packets: Tally
    reconfigurations: int
    full_power_w: float
    peak_packets_per_s: float
    events: tuple[Outcome, ...]
    queue_drops: int
    """The packets that found a link full."""
    discovery_s: float | None
    """Until a controller with no file knew every link and host."""
    takeover_s: float | None
    """From a failover until the standby was ready."""

    @property
    def saving(self) -> float:
        return saving(fmean(step.mean_power_w for step in self.steps), self.full_power_w)

    @property
    def peak_utilization(self) -> float:
        return max(step.peak_utilization for step in self.steps)

    @property
    def unharmed(self) -> bool:
        """Whether each packet arrived once, at the right host."""
        return self.packets == Tally(self.packets.sent)


class StepRecorder:
    """Gathers the samples of one step. `scale` is the emulated rate over the real one."""

    def __init__(self, network: Network, scale: float, first: PortSample) -> None:
        self._network = network
        self._scale = scale
        self._first = first
        self._last = first
        self.began = first.time
        self._energy_j = 0.0
        self._protection_cost_w = 0.0
        self._measured_mbps: dict[float, float] = {}

    @property
    def elapsed_s(self) -> float:
        return self._last.time - self.began

    def _power_w(self, sample: PortSample) -> float:
        return self._network.power_w(self._network.idle_nodes(sample.links_down), sample.links_down)

    def see_ports(self, sample: PortSample) -> None:
        """Add up the energy, by the trapezoidal rule."""
        mean_w = (self._power_w(self._last) + self._power_w(sample)) / 2
        self._energy_j += mean_w * (sample.time - self._last.time)
        self._last = sample

    def see_state(self, state: dict[str, Any], now: float) -> None:
        """Take in what the controller says of itself."""
        plan = state.get("plan") or {}
        self._protection_cost_w = plan.get("protection_cost_w", 0.0)
        measurement = state.get("measurement")
        if not measurement:
            return
        measuring_began = now - measurement["age_s"] - measurement["window_s"]
        if measuring_began >= self.began:
            # The same measurement is seen many times. Its exact length tells it from the others.
            self._measured_mbps[measurement["window_s"]] = measurement["total_mbps"] / self._scale

    def step(self, when: datetime, offered_mbps: float) -> Step:
        """The step so far."""
        network, last = self._network, self._last
        sent_mbit = (last.sent_bytes - self._first.sent_bytes) * 8 / 1e6
        real_mbps = sent_mbit / self.elapsed_s / self._scale
        used = real_mbps / network.arc_capacity_mbps
        return Step(
            time=when,
            offered_mbps=offered_mbps,
            measured_mbps=fmean(self._measured_mbps.values()) if self._measured_mbps else None,
            power_w=self._power_w(last),
            mean_power_w=self._energy_j / self.elapsed_s,
            peak_utilization=float(used.max()),
            nodes_asleep=len(network.idle_nodes(last.links_down)),
            links_asleep=len(last.links_down),
            links_off=last.links_down,
            utilization=used,
            protection_cost_w=self._protection_cost_w,
        )
