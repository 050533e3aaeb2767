"""Prometheus metrics, made from the latest snapshot at each scrape so that none goes stale."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from ryuapp.state.event_log import Alert
from ryuapp.state.links import SHOWN_STATES, Shown
from ryuapp.web.status import Status

_Values = float | Mapping[tuple[str, ...], float] | None


class Definition(NamedTuple):
    name: str
    """A counter's ends in `_total`."""
    text: str
    read: Callable[[Status], _Values]
    """None while it is unknown."""
    labels: tuple[str, ...] = ()


def _counts(states: Mapping[str, Shown]) -> _Values:
    return {(state,): list(states.values()).count(state) for state in SHOWN_STATES}


def _utilization(status: Status) -> _Values:
    network, used = status.network, () if status.utilization is None else status.utilization
    return {
        (network.links[arc // 2].id, network.nodes[network.tails[arc]].id): float(share)
        for arc, share in enumerate(used)
    }


METRICS = (
    Definition(
        "power_watts", "Modeled power of the devices that are not asleep", lambda s: s.power_w
    ),
    Definition(
        "full_power_watts", "Modeled power with everything on", lambda s: s.network.full_power_w
    ),
    Definition(
        "planned_power_watts",
        "Modeled power of the plan in force, or of a dry run's",
        lambda s: s.planned_power_w,
    ),
    Definition(
        "protection_cost_watts",
        "The part of that which protection costs",
        lambda s: s.plan.protection_cost_w if s.plan else 0,
    ),
    Definition(
        "energy_saved_joules_total",
        "Modeled energy saved, over real time",
        lambda s: s.energy_saved_j,
    ),
    Definition(
        "nodes",
        "Routers that are on, asleep, waking or failed",
        lambda s: _counts(s.nodes),
        ("state",),
    ),
    Definition(
        "links",
        "Links that are on, asleep, waking or failed",
        lambda s: _counts(s.links),
        ("state",),
    ),
    Definition(
        "link_utilization_ratio",
        "Measured traffic followed along the installed routes, over capacity",
        _utilization,
        ("link", "source"),
    ),
    Definition(
        "alpha_ratio", "Highest utilization that plans may use", lambda s: s.settings.planning.alpha
    ),
    Definition("guard_ratio", "Utilization at which everything wakes", lambda s: s.guard),
    Definition(
        "traffic_bytes_per_second",
        "Traffic entering the network",
        lambda s: s.total_mbps and s.total_mbps * 1e6 / 8,
    ),
    Definition(
        "measurement_age_seconds",
        "Time since the latest whole measurement",
        lambda s: s.now - s.measurement.ended if s.measurement else None,
    ),
    Definition(
        "solve_duration_seconds", "Time that the latest planning took", lambda s: s.totals.solve_s
    ),
    Definition(
        "plan_gap_ratio",
        "How far the plan in force may be above the least power, where that is proven",
        lambda s: s.plan.gap if s.plan else None,
    ),
    Definition(
        "transition_duration_seconds",
        "Time that the latest transition took",
        lambda s: s.totals.transition_s,
    ),
    Definition("reconfigurations_total", "Plans enacted", lambda s: s.totals.reconfigurations),
    Definition(
        "failed_transitions_total",
        "Transitions that a switch stopped",
        lambda s: s.totals.failed_transitions,
    ),
    Definition(
        "guard_trips_total",
        "Times that a link passed the guard's threshold",
        lambda s: s.totals.guard_trips,
    ),
    Definition(
        "task_crashes_total",
        "Internal tasks that crashed and were started again",
        lambda s: s.totals.task_crashes,
    ),
    Definition("switches", "Switches in the network file", lambda s: len(s.network.nodes)),
    Definition(
        "switches_connected", "Switches with a control channel", lambda s: s.switches_connected
    ),
    Definition(
        "alert",
        "1 while the controller has this alert raised",
        lambda s: {(kind,): kind in s.alerts for kind in Alert},
        ("kind",),
    ),
)


class StatusCollector(Collector):
    def __init__(self, status: Callable[[], Status]) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status()
        for name, text, read, labels in METRICS:
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            family, values = kind(f"greenisp_{name}", f"{text}.", labels=labels), read(status)
            if values is not None:
                for key, value in values.items() if isinstance(values, Mapping) else [((), values)]:
                    family.add_metric(key, value)
            yield family
