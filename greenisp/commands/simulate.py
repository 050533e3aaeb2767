"""`greenisp simulate`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from greenisp import output
from greenisp.commands import options as o
from greenisp.file_options import NO_FILE_OPTIONS, FileOptions
from netmodel.errors import InputError
from netmodel.tariff import Tariff
from optimizer.options import SERIES_GAP, Options, PolicyOptions


class PolicyName(StrEnum):
    """How much a simulation knows when it plans an interval."""

    live = "live"
    oracle = "oracle"


def simulate(
    network: o.NetworkName,
    traffic: o.TrafficPath = None,
    link_loads: o.LinkLoads = None,
    profile: o.ProfilePath = None,
    scale: o.Scale = None,
    load: o.Load = None,
    alpha: o.Alpha = None,
    policy: Annotated[
        PolicyName,
        Option(help="live sees only the past, as the controller does; oracle knows each matrix."),
    ] = PolicyName.live,
    interval: o.Interval = PolicyOptions.interval_s,
    min_dwell: o.MinDwell = PolicyOptions.min_dwell_s,
    headroom: o.Headroom = PolicyOptions.headroom,
    guard: o.Guard = None,
    max_changes: o.MaxChanges = PolicyOptions.max_changes,
    protect: o.Protect = Options.protect,
    routing: o.Routing = Options.routing,
    max_added_delay: o.MaxAddedDelay = None,
    worst_case: o.WorstCase = False,
    method: o.Method = Options.method,
    solver: o.Solver = Options.solver,
    time_limit: o.TimeLimit = Options.time_limit_s,
    gap: o.Gap = SERIES_GAP,
    seed: o.Seed = Options.seed,
    report: o.Report = None,
    price: o.Price = Tariff.eur_per_kwh,
    carbon: o.Carbon = Tariff.co2_g_per_kwh,
    jobs: o.Jobs = 1,
    dask: o.Dask = None,
    csv: Annotated[
        Path | None, Option(metavar="FILE", help="Write a row for each interval.")
    ] = None,
    schedule: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write what to shut or bring up, and when.")
    ] = None,
    as_json: o.Json = False,
    files: FileOptions = NO_FILE_OPTIONS,
) -> None:
    """Work out what a day or a trace would save, offline."""
    from greenisp import simulated
    from greenisp.inputs import read_inputs
    from greenisp.report import page, sources
    from greenisp.report.frames import Frames
    from greenisp.schedule import COLUMNS, changes
    from greenisp.tracking import tracked
    from netmodel.formats.csv_out import write_rows
    from netmodel.formats.writing import require_writable
    from optimizer.methods import method_named
    from optimizer.online import simulation
    from optimizer.runtime.parallel import executor_for

    o.require_loads(link_loads, worst_case)
    tariff = Tariff(price, carbon)
    rules = PolicyOptions(interval, min_dwell, headroom, guard, max_changes)
    if policy is PolicyName.live and (jobs > 1 or dask):
        raise InputError(
            "each live decision follows from the last, so --jobs and --dask need --policy oracle"
        )
    require_writable(csv, schedule, report)
    method_named(method)
    inputs = read_inputs(
        network,
        traffic,
        scale,
        load,
        alpha,
        seed,
        files,
        has_profile=bool(profile),
        link_loads=link_loads,
    )
    options = Options(
        method,
        inputs.alpha,
        time_limit,
        gap,
        solver,
        seed,
        protect,
        routing=routing,
        max_added_delay_ms=max_added_delay,
        worst_case=worst_case,
    )
    output.warn_of_idle_limit(inputs.notes, inputs.network, max_added_delay)
    trace = inputs.day(profile)
    output.tell(inputs.notes)
    with executor_for(jobs, dask) as executor:
        if policy is PolicyName.oracle:
            intervals = simulation.oracle(inputs.network, trace, options, executor)
        else:
            intervals = simulation.live(inputs.network, trace, options, rules)
        if report:
            frames = Frames(inputs.network, trace[0], len(trace), seed)
            intervals = sources.recorded(intervals, trace, frames)
        result = simulation.Simulation.of(
            inputs.network, options, tracked(intervals, "Planning", len(trace))
        )
    for warning in simulated.warnings(result):
        output.warn(inputs.notes, warning)
    if csv:
        write_rows(simulated.rows(result), csv)
    if schedule:
        write_rows(list(changes(result)), schedule, COLUMNS)
    if report:
        how = simulated.policy_words(rules if policy is PolicyName.live else None)
        page.write_report(report, "simulation", frames, inputs, options, tariff, {"Policy": how})
    if as_json:
        output.print_json(simulated.summary(result, tariff, inputs.misfit), inputs.notes)
    else:
        simulated.print_summary(result, tariff, inputs.misfit)
