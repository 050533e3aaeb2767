"""Writing the report."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from markupsafe import Markup

from greenisp import __version__, output
from greenisp.inputs import Inputs
from greenisp.report import facts
from greenisp.report.answer import answer
from greenisp.report.frames import Frames
from netmodel.formats.writing import replacing
from netmodel.tariff import Tariff
from netmodel.traffic import Traffic
from optimizer.methods import plan
from optimizer.options import Options
from ryuapp.web import pages


def write_report(
    path: Path,
    kind: str,
    frames: Frames,
    inputs: Inputs,
    options: Options,
    tariff: Tariff,
    more: Mapping[str, str],
) -> None:
    """`kind` says what was run, and `more` holds its own inputs and results."""
    network, rows = frames.network, frames.rows
    floor_w = _floor_w(inputs, options) if any(row.lower_bound_w is None for row in rows) else 0.0
    bounds_w = [floor_w if row.lower_bound_w is None else row.lower_bound_w for row in rows]
    zone = rows[0].time.tzinfo
    times = [row.time for row in rows] + [rows[-1].time + timedelta(seconds=rows[-1].seconds)]
    columns: dict[str, Sequence[float | None]] = {
        "power_w": [row.power_w for row in rows],
        "bound_w": bounds_w,
        "mbps": [row.total_mbps for row in rows],
        "peak": [row.peak for row in rows],
    }
    data = {
        "alpha": options.alpha,
        "full_power_w": network.full_power_w,
        "series": {key: [*values, values[-1]] for key, values in columns.items()}
        | {"times": [f"{time.astimezone(zone):%Y-%m-%d %H:%M:%S}" for time in times]},
        "maps": frames.maps,
        "opening": frames.opening or 0,
    }
    given = {
        "Network": f"{inputs.origin}: {len(network.nodes):,} routers "
        f"and {len(network.links):,} links",
        "Traffic": f"{inputs.traffic_origin}: "
        f"up to {output.rate(max(row.total_mbps or 0 for row in rows))}",
        **output.estimate(inputs.misfit),
        **more,
        "Planning": f"{options.method}, with alpha {options.alpha:g}, "
        f"{options.routing} routing, protection {options.protect}, "
        f"{options.time_limit_s:g} s a plan and seed {options.seed}",
        "Electricity": f"{tariff.eur_per_kwh:g} EUR (--price) and "
        f"{tariff.co2_g_per_kwh:g} g of CO₂ (--carbon) for a kWh",
    }
    year = (
        "this matrix held all year"
        if len(rows) == 1
        else f"these {frames.energy.hours:g} hours repeated all year"
    )
    html = pages.render(
        __package__ or "",
        "report.html",
        network,
        data,
        kind=kind,
        version=__version__,
        is_series=len(rows) > 1,
        saving=frames.energy.saving,
        full_power=output.watts(network.full_power_w),
        answer=answer(frames, inputs, options, tariff),
        saved=facts.saved(frames, tariff),
        by_class=facts.by_class(frames),
        bound=facts.bound(frames, bounds_w, options),
        price=facts.price_paid(frames, options.alpha),
        given=given,
        power_model=facts.power_model(network),
        model_name=inputs.notes.hints.power_model.name
        if inputs.notes.hints.power_model
        else "paper",
        assumptions=[f"yearly figures are as if {year}", *inputs.notes.assumptions],
        warnings=inputs.notes.warnings,
        decisions=[(f"{row.time:%m-%d %H:%M}", row.reason) for row in rows if row.reason],
        library=Markup(
            pages.chart_library().replace("</script", "<\\/script") if len(rows) > 1 else ""
        ),
    )
    with replacing(path) as out:
        out.write(html)


def _floor_w(inputs: Inputs, options: Options) -> float:
    """A bound that holds under any traffic."""
    idle = replace(options.with_plain_routing(), method="auto", protect="none", gap=0.001)
    silence = Traffic(inputs.first.nodes, inputs.first.mbps * 0)
    return plan(inputs.network, silence, idle).lower_bound_w or 0.0
