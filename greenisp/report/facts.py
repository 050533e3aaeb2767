"""The report's tables, as words."""

from collections.abc import Callable, Sequence
from statistics import median

import numpy as np

from greenisp import output
from greenisp.report.frames import Frames
from netmodel.network import FIBER_KM_PER_MS, Link, Network, Node
from netmodel.plan import saving
from netmodel.price import Price
from netmodel.tariff import Tariff
from netmodel.verify import TOLERANCE
from netmodel.wording import counted
from optimizer.options import Options


def _amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _with_unit(value: float, unit: str, thousandfold: str | None) -> str:
    if thousandfold and value >= 10_000:
        return f"{_amount(value / 1000)} {thousandfold}"
    return f"{_amount(value)} {unit}"


def saved(frames: Frames, tariff: Tariff) -> dict[str, tuple[str, str]]:
    """Per day, and per year."""
    year_kwh = frames.energy.yearly_saved_kwh

    def row(per_kwh: float, unit: str, large: str | None = None) -> tuple[str, str]:
        yearly = year_kwh * per_kwh
        return _with_unit(yearly / 365, unit, large), _with_unit(yearly, unit, large)

    return {
        "Energy": row(1, "kWh", "MWh"),
        "Money": row(tariff.eur_per_kwh, "EUR"),
        "CO₂": row(tariff.co2_g_per_kwh / 1000, "kg", "t"),
    }


def by_class(frames: Frames) -> dict[str, float]:
    """Each class's part of the saving."""
    full_j = frames.energy.full_kwh * 3.6e6 or 1
    return {
        name if name == "links" else f"{name} routers": j / full_j
        for name, j in frames.saved_j.items()
    }


def bound(frames: Frames, bounds_w: list[float], options: Options) -> dict[str, str]:
    mean_w = float(np.average(bounds_w, weights=[row.seconds for row in frames.rows]))
    full_w, energy = frames.network.full_power_w, frames.energy
    text = f"no plan within alpha could save more than {saving(mean_w, full_w):.1%}"
    if any(row.lower_bound_w is None for row in frames.rows):
        text += ". Where the method proved no bound, this takes that of joining the terminals"
    cost_w = frames.protection_cost_j / energy.hours / 3600
    delay_cost_w = frames.delay_cost_j / energy.hours / 3600
    power_w = full_w * (1 - energy.saving)
    return {
        "Proven bound": text,
        **output.protection(options.protect, cost_w, power_w, full_w),
        **output.delay_limit(options.max_added_delay_ms, delay_cost_w, power_w, full_w),
    }


def _worst_pairs(frames: Frames) -> dict[str, str]:
    if not frames.knows_routes:
        return {}
    hops = "no pair takes more hops"
    if pair := frames.worst_stretch:
        hops = f"{pair.source} to {pair.target} goes from {pair.before:g} to {pair.after:g} hops"
    return {
        "Worst pair, in added delay": output.added_delay(frames.network, frames.worst_delay),
        "Worst pair, in hops": hops,
    }


def price_paid(frames: Frames, alpha: float) -> dict[str, str]:
    known = [row for row in frames.rows if row.price]
    peaks = [row.peak or 0 for row in known]
    is_series = len(frames.rows) > 1

    def spread(read: Callable[[Price], float], form: str) -> str:
        values = [read(row.price) for row in known if row.price]
        mean = form.format(np.average(values, weights=[row.seconds for row in known]))
        if not is_series:
            return mean
        return f"{mean} on average, and {form.format(max(values))} in the worst interval"

    busiest = f"{max(peaks):.1%}, where alpha is {alpha:.0%}"
    if is_series:
        over = sum(peak > alpha + TOLERANCE for peak in peaks)
        busiest += f"; above it in {over} of {len(known)} intervals"
    facts = {
        "Busiest link": busiest,
        **_worst_pairs(frames),
        "Mean path stretch": spread(lambda p: p.stretch, "{:.2f}")
        + ": hops, over those of shortest paths with everything on",
        "Mean added delay": spread(lambda p: p.added_delay_ms, "{:+.2f} ms")
        + f", one way, at {FIBER_KM_PER_MS:g} km a millisecond"
        ". It is below 0 where the links left on are the shorter ones",
        "Links left with no spare": spread(lambda p: p.lone_links, "{:.0f}")
        + ". If one fails, traffic is cut off until others wake",
        "Traffic on the busiest of those": spread(lambda p: p.exposed_share, "{:.0%}"),
    }
    if not frames.network.transit.all():
        facts["Links left with no spare"] += (
            ". Paths through routers with no transit count as spares here"
        )
    if is_series:
        changes, devices = frames.changes, len(frames.network.nodes) + len(frames.network.links)
        most = ", ".join(f"{name} ({count})" for name, count in changes.most_common(3))
        facts["Changes"] = (
            f"{changes.total():,} in {frames.energy.hours:g} hours, "
            f"by {len(changes):,} of {devices:,} devices"
        )
        if changes:
            facts["Changes"] += f". The most: {most}"
    return facts


def power_model(network: Network) -> dict[str, str]:
    """The watts that were really used, whether they came from a model or from the file."""
    classes: dict[str, Sequence[Node | Link]] = {
        f"{role} router": [n for n in network.nodes if n.role == role]
        for role in dict.fromkeys(n.role for n in network.nodes)
    }
    facts = {}
    for name, devices in (classes | {"link": network.links}).items():
        if watts := [device.power_w for device in devices]:
            each = output.watts(median(watts))
            if min(watts) < max(watts):
                each = f"{output.watts(min(watts))} to {output.watts(max(watts))}"
            standby_w = sum(device.standby_w for device in devices)
            text = f"{each} each; {output.watts(sum(watts))} in all"
            if standby_w:
                text += f", and {output.watts(standby_w)} asleep"
            facts[counted(len(watts), name)] = text
    return facts
