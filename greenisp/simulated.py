"""A simulation as JSON, as rows and as text."""

from collections.abc import Iterator
from typing import Any

from greenisp import output
from greenisp.output import MODELED, print_facts
from netmodel.delay import TOLERANCE_MS
from netmodel.plan import saving
from netmodel.tariff import Tariff
from optimizer.online.simulation import Simulation
from optimizer.options import PolicyOptions


def rows(result: Simulation) -> list[dict[str, Any]]:
    return [
        {
            "time": interval.time.isoformat(),
            "seconds": interval.seconds,
            "offered_mbps": interval.offered_mbps,
            "power_w": interval.power_w,
            "saving": saving(interval.power_w, result.network.full_power_w),
            "lower_bound_w": interval.lower_bound_w,
            "peak_utilization": interval.peak_utilization,
            "network_load": interval.network_load,
            "energy_per_bit_j": interval.energy_per_bit_j,
            "nodes_asleep": interval.nodes_asleep,
            "links_asleep": interval.links_asleep,
            "timed_out": interval.timed_out,
            "reason": interval.reason,
            "worst_added_delay_ms": interval.worst_delay.added if interval.worst_delay else 0.0,
            "worst_case_utilization": interval.worst_case and interval.worst_case.utilization,
        }
        for interval in result.intervals
    ]


def summary(result: Simulation, tariff: Tariff, misfit: float | None) -> dict[str, Any]:
    energy = result.energy
    return {
        "energy_kwh": energy.kwh,
        "full_energy_kwh": energy.full_kwh,
        "hours": energy.hours,
        "saving": energy.saving,
        "saving_by_class": result.saving_by_class,
        "protect": result.options.protect,
        "protection_cost_kwh": result.protection_cost_kwh,
        "routing": result.options.routing,
        "max_added_delay_ms": result.options.max_added_delay_ms,
        "delay_cost_kwh": result.delay_cost_kwh,
        **output.delay_json(result.worst_delay),
        **output.loads_json(misfit, result.worst_cases),
        "daily_kwh": energy.daily_kwh,
        "yearly_saved_kwh": energy.yearly_saved_kwh,
        "yearly_saved_eur": energy.yearly_saved_kwh * tariff.eur_per_kwh,
        "yearly_saved_co2_kg": energy.yearly_saved_kwh * tariff.co2_g_per_kwh / 1000,
        "peak_utilization": result.peak_utilization,
        "share_over_alpha": result.share_over_alpha,
        "max_changes_per_device_day": result.max_changes_per_device_day,
        "steps": rows(result),
    }


def policy_words(rules: PolicyOptions | None) -> str:
    if rules is None:
        return "oracle: each interval is planned with its own traffic known"
    return (
        f"live, which sees only the past: a plan every {rules.interval_s:g} s, headroom "
        f"{rules.headroom:.0%}, a dwell of {rules.min_dwell_s:g} s, {rules.max_changes} changes"
    )


def warnings(result: Simulation) -> Iterator[str]:
    total = len(result.intervals)
    failed = [interval for interval in result.intervals if interval.failure]
    if failed:
        first = f"at {failed[0].time.isoformat()}, {failed[0].failure}"
        yield f"{len(failed)} of {total} intervals have no plan, so everything is on; {first}"
    limit_ms = result.options.max_added_delay_ms
    if limit_ms is not None and result.worst_added_delay_ms > limit_ms + TOLERANCE_MS:
        yield "the delay limit was passed while everything was on, to relieve a link over alpha"
    hours = result.energy.hours
    if 0.5 < hours % 24 < 23.5:
        yield f"{hours:g} hours are not whole days, so daily and yearly figures are skewed"
    cut_short = sum(interval.timed_out for interval in result.intervals)
    if cut_short:
        yield f"in {cut_short} of {total} intervals, the time limit cut the search short"


def print_summary(result: Simulation, tariff: Tariff, misfit: float | None) -> None:
    energy = result.energy
    mean_w = 1000 / energy.hours
    money = f"{energy.yearly_saved_kwh * tariff.eur_per_kwh:,.0f} EUR"
    print_facts(
        {
            "Network": f"{result.network.name}, over {energy.hours:g} hours",
            **output.estimate(misfit),
            **output.routing(result.options.routing),
            "Energy": f"{energy.kwh:,.1f} of {energy.full_kwh:,.1f} kWh",
            "Saving": output.saving(result.saving_by_class),
            **output.protection(
                result.options.protect,
                result.protection_cost_kwh * mean_w,
                energy.kwh * mean_w,
                result.network.full_power_w,
            ),
            "Saved in a year": f"{energy.yearly_saved_kwh:,.0f} kWh, "
            f"or {money} at {tariff.eur_per_kwh:g} a kWh",
            "Busiest link": f"{result.peak_utilization:.1%}; above alpha in "
            f"{result.share_over_alpha:.1%} of the intervals",
            **output.worst_case(result.worst_cases),
            "Added delay": output.added_delay(result.network, result.worst_delay),
            **output.delay_limit(
                result.options.max_added_delay_ms,
                result.delay_cost_kwh * mean_w,
                energy.kwh * mean_w,
                result.network.full_power_w,
            ),
            "Changes": f"at most {result.max_changes_per_device_day} for a device in a day",
        }
    )
    print(MODELED)
