"""Prometheus metrics, made from the latest snapshot at each scrape so that none goes stale."""

from collections.abc import Callable, Iterator

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from ryuapp.fabric import STATES
from ryuapp.status import Status


class StatusCollector(Collector):
    def __init__(self, status: Callable[[], Status]) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status()
        network, measured = status.network, status.measurement
        for name, text, value in (
            ("power_watts", "Modeled power of the devices that are not asleep.", status.power_w),
            ("full_power_watts", "Modeled power with everything on.", network.full_power_w),
            ("switches_connected", "Switches with a control channel.", status.switches_connected),
            ("alpha_ratio", "Highest link utilization that plans may use.", status.alpha),
            (
                "traffic_bytes_per_second",
                "Traffic entering the network, by the latest measurement.",
                measured.traffic.total_mbps * 1e6 / 8 if measured else None,
            ),
            (
                "measurement_age_seconds",
                "Time since the latest whole measurement.",
                status.now - measured.ended if measured else None,
            ),
        ):
            yield GaugeMetricFamily(f"greenisp_{name}", text, value)
        for name, text, total in (
            ("energy_saved_joules", "Modeled energy saved since the start.", status.energy_saved_j),
            ("reconfigurations", "Plans enacted.", status.reconfigurations),
            ("failed_transitions", "Transitions stopped by a switch.", status.failed_transitions),
        ):
            yield CounterMetricFamily(f"greenisp_{name}", text, total)
        for name, states in (("nodes", status.nodes), ("links", status.links)):
            family = GaugeMetricFamily(f"greenisp_{name}", f"Count of {name}.", labels=["state"])
            for state in STATES:
                family.add_metric([state], list(states.values()).count(state))
            yield family
        family = GaugeMetricFamily(
            "greenisp_link_utilization_ratio",
            "Measured traffic followed along the installed routes, over capacity.",
            labels=["link", "source"],
        )
        for arc, used in enumerate(() if status.utilization is None else status.utilization):
            source = network.nodes[network.tails[arc]]
            family.add_metric([network.links[arc // 2].id, source.id], float(used))
        yield family
