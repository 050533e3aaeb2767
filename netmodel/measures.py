"""The paper's measures of a plan, and of a series of plans."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from netmodel.network import Network
from netmodel.plan import Plan, saving
from netmodel.traffic import Traffic
from netmodel.verify import arc_loads_mbps

_HOURS_PER_DAY, _DAYS_PER_YEAR = 24, 365


def network_load(traffic: Traffic, plan: Plan) -> float:
    """Equations 18 and 19: the traffic on all links over the capacity of those that are on."""
    network = plan.routes.network
    on = np.repeat([link.id not in plan.links_off for link in network.links], 2)
    capacity_mbps = float(network.arc_capacity_mbps @ on)
    return float(arc_loads_mbps(plan.routes, traffic).sum()) / capacity_mbps if on.any() else 0.0


def energy_per_bit_j(power_w: float, total_mbps: float) -> float | None:
    """Equation 24."""
    return power_w / (total_mbps * 1e6) if total_mbps else None


def power_by_class_w(
    network: Network, nodes: Iterable[str], links: Iterable[str]
) -> dict[str, float]:
    """The power of these devices, by the routers' roles and for `links`."""
    watts: dict[str, float] = dict.fromkeys((node.role for node in network.nodes), 0.0)
    for name in sorted(nodes):
        node = network.nodes[network.node_index[name]]
        watts[node.role] += node.power_w
    indices = sorted(network.link_index[name] for name in links)
    watts["links"] = float(network.link_power_w[indices].sum())
    return watts


def saving_by_class(plan: Plan) -> dict[str, float]:
    """Each class's part of the saving. The parts add up to it."""
    asleep_w = power_by_class_w(plan.routes.network.above_standby(), plan.nodes_off, plan.links_off)
    return {name: watts / (plan.full_power_w or 1) for name, watts in asleep_w.items()}


@dataclass(frozen=True)
class Energy:
    """Energy used over some hours, beside what it would be with everything on.

    >>> day = Energy.of([(600, 12 * 3600), (1000, 12 * 3600)], full_power_w=1000)
    >>> day.daily_kwh, round(day.saving, 3), round(day.yearly_saved_kwh)
    (19.2, 0.2, 1752)
    """

    kwh: float
    full_kwh: float
    hours: float

    @classmethod
    def of(cls, intervals: Iterable[tuple[float, float]], full_power_w: float) -> "Energy":
        """Equation 25, from each interval's watts and seconds."""
        power_w, seconds = np.array(list(intervals), dtype=float).T
        hours = float(seconds.sum()) / 3600
        return cls(float(power_w @ seconds) / 3.6e6, full_power_w * hours / 1000, hours)

    @property
    def saving(self) -> float:
        """Equation 26."""
        return saving(self.kwh, self.full_kwh)

    @property
    def daily_kwh(self) -> float:
        return self.kwh / (self.hours / _HOURS_PER_DAY)

    @property
    def yearly_saved_kwh(self) -> float:
        return (self.full_kwh - self.kwh) / self.hours * _HOURS_PER_DAY * _DAYS_PER_YEAR
