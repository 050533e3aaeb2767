"""`greenisp simulate`."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from greenisp import output
from greenisp.commands import options as o
from greenisp.commands.file_options import NO_FILE_OPTIONS, FileOptions
from netmodel.errors import InputError
from optimizer.options import Options, PolicyOptions

SERIES_GAP = 0.005
"""Proving the last half percent would take most of the time of a long series."""


class PolicyName(StrEnum):
    live = "live"
    oracle = "oracle"


def simulate(
    network: o.NetworkName,
    traffic: o.TrafficPath = None,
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
    method: o.Method = Options.method,
    solver: o.Solver = Options.solver,
    time_limit: o.TimeLimit = Options.time_limit_s,
    gap: o.Gap = SERIES_GAP,
    seed: o.Seed = Options.seed,
    price: Annotated[
        float | None, Option(metavar="EUR", help="For a kWh. Default: the paper's 0.092.")
    ] = None,
    jobs: o.Jobs = 1,
    dask: o.Dask = None,
    csv: Annotated[
        Path | None, Option(metavar="FILE", help="Write a row for each interval.")
    ] = None,
    as_json: o.Json = False,
    files: FileOptions = NO_FILE_OPTIONS,
) -> None:
    """Work out what a day or a trace would save, offline."""
    from greenisp import simulated
    from greenisp.inputs import read_inputs
    from greenisp.tracking import tracked
    from netmodel.formats.csv_out import write_rows
    from netmodel.formats.writing import require_writable
    from netmodel.measures import PRICE_EUR_PER_KWH
    from optimizer import simulation
    from optimizer.methods import method_named
    from optimizer.parallel import executor_for

    price = PRICE_EUR_PER_KWH if price is None else price
    if not 0 <= price < math.inf:
        raise InputError(f"--price must be 0 or more, not {price}")
    if policy is PolicyName.live and (jobs > 1 or dask):
        raise InputError(
            "each live decision follows from the last, so --jobs and --dask need --policy oracle"
        )
    if csv:
        require_writable(csv)
    method_named(method)
    inputs = read_inputs(network, traffic, scale, load, alpha, seed, files)
    options = Options(method, inputs.alpha, time_limit, gap, solver, seed, protect)
    trace = inputs.day(profile)
    output.tell(inputs.notes)
    with executor_for(jobs, dask) as executor:
        if policy is PolicyName.oracle:
            intervals = simulation.oracle(inputs.network, trace, options, executor)
        else:
            rules = PolicyOptions(interval, min_dwell, headroom, guard, max_changes)
            intervals = simulation.live(inputs.network, trace, options, rules)
        done = list(tracked(intervals, "Planning", len(trace)))
    result = simulation.Simulation(inputs.network, options, done)
    for warning in simulated.warnings(result):
        output.warn(inputs.notes, warning)
    if csv:
        write_rows(simulated.rows(result), csv)
    if as_json:
        output.print_json(simulated.summary(result, price), inputs.notes)
    else:
        simulated.print_summary(result, price)
