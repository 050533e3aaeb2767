"""Prometheus metrics, made from the latest snapshot at each scrape so that none goes stale.

To add one, give it a `Definition` in `METRICS` and a row in docs/monitoring.md.
"""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from netmodel.arrays import Floats
from ryuapp.state.event_log import Alert
from ryuapp.state.links import LINK_STATES, NODE_STATES, Shown
from ryuapp.web.status import Status

_Values = float | Mapping[tuple[str, ...], float] | None


class Definition(NamedTuple):
    """A metric, without its prefix."""

    name: str
    """A counter's ends in `_total`."""
    text: str
    read: Callable[[Status], _Values]
    """None while it is unknown."""
    labels: tuple[str, ...] = ()


def _counts(states: Mapping[str, Shown], kinds: tuple[Shown, ...]) -> _Values:
    return {(kind,): list(states.values()).count(kind) for kind in kinds}


def _by_arc(status: Status, shares: Floats | None) -> _Values:
    if shares is None:
        return None
    network = status.network
    return {
        (network.links[arc // 2].id, network.nodes[network.tails[arc]].id): share
        for arc, share in enumerate(shares.tolist())
        if not math.isnan(share)
    }


def _age_s(moment: float | None) -> float | None:
    """By the clock at the scrape. The snapshot's own clock would stop with a stuck loop."""
    return None if moment is None else time.monotonic() - moment


METRICS = (
    Definition(
        "power_watts",
        "Modeled power of the devices that are not asleep",
        lambda s: None if s.is_standby else s.power_w,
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
        lambda s: _counts(s.nodes, NODE_STATES),
        ("state",),
    ),
    Definition(
        "links",
        "Links that are on, asleep, waking, failed, or shut by the operator",
        lambda s: _counts(s.links, LINK_STATES),
        ("state",),
    ),
    Definition(
        "link_utilization_ratio",
        "What the link's ports have counted, over its capacity",
        lambda s: _by_arc(s, s.utilization),
        ("link", "source"),
    ),
    Definition(
        "link_expected_utilization_ratio",
        "The measured matrix followed along the routes, over capacity",
        lambda s: _by_arc(s, s.expected_utilization),
        ("link", "source"),
    ),
    Definition(
        "alpha_ratio", "Highest utilization that plans may use", lambda s: s.settings.planning.alpha
    ),
    Definition("guard_ratio", "Utilization at which the guard trips", lambda s: s.guard),
    Definition(
        "traffic_bytes_per_second",
        "Traffic entering the network",
        lambda s: s.total_mbps and s.total_mbps * 1e6 / 8,
    ),
    Definition(
        "measurement_age_seconds",
        "Time since the latest whole measurement",
        lambda s: _age_s(s.measurement.ended if s.measurement else None),
    ),
    Definition(
        "poll_age_seconds", "Time since the latest completed poll", lambda s: _age_s(s.polled_at)
    ),
    Definition(
        "decision_age_seconds",
        "Time since the control loop last judged a measurement or finished a change",
        lambda s: _age_s(s.decided_at),
    ),
    Definition(
        "loop_age_seconds", "Time since the event loop last ran", lambda s: _age_s(s.now or None)
    ),
    Definition("poll_interval_seconds", "The polling period", lambda s: s.settings.poll_s),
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
    Definition(
        "stale_plans_total",
        "Plans dropped because the traffic had changed",
        lambda s: s.totals.stale_plans,
    ),
    Definition(
        "table_repairs_total",
        "Times that a switch's rules had vanished or changed",
        lambda s: s.totals.table_repairs,
    ),
    Definition(
        "packet_ins_total",
        "Hosts' frames that reached the controller",
        lambda s: s.totals.packet_ins,
    ),
    Definition(
        "packet_ins_dropped_total",
        "Frames that were over the limit for packet-ins",
        lambda s: s.totals.packet_ins_dropped,
    ),
    Definition("standby", "1 while another controller holds the switches", lambda s: s.is_standby),
    Definition("hosts", "Hosts that are known", lambda s: s.hosts),
    Definition("switches", "Switches in the network", lambda s: len(s.network.nodes)),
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
    """Reads one snapshot for each scrape."""

    def __init__(self, status: Callable[[], Status]) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status()
        for name, text, read, labels in METRICS:
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            family = kind(f"greenisp_{name}", f"{text}.", labels=labels)
            values = read(status)
            if isinstance(values, Mapping):
                for key, value in values.items():
                    family.add_metric(key, value)
            elif values is not None:
                family.add_metric((), values)
            yield family
