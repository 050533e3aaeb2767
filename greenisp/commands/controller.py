"""`greenisp controller`."""

import json
import logging
from typing import Annotated

from typer import Option

from greenisp import output
from greenisp.commands import options as o
from greenisp.commands.file_options import NO_FILE_OPTIONS, FileOptions
from optimizer.options import Options, PolicyOptions


def controller(
    network: o.NetworkName,
    listen: Annotated[
        str, Option(metavar="HOST:PORT", help="Where switches connect. Also takes unix:PATH.")
    ] = "127.0.0.1:6653",
    http: o.Http = o.DEFAULT_HTTP,
    poll: Annotated[float, Option(metavar="SECONDS", help="Between counter readings.")] = 10.0,
    interval: o.Interval = PolicyOptions.interval_s,
    min_dwell: o.MinDwell = PolicyOptions.min_dwell_s,
    headroom: o.Headroom = PolicyOptions.headroom,
    alpha: o.Alpha = None,
    method: o.Method = Options.method,
    solver: o.Solver = Options.solver,
    time_limit: o.TimeLimit = Options.time_limit_s,
    gap: o.Gap = Options.gap,
    seed: o.Seed = Options.seed,
    as_json: o.Json = False,
    files: FileOptions = NO_FILE_OPTIONS,
) -> None:
    """Control any OpenFlow 1.3 switches. Ctrl-C wakes everything and exits."""
    from greenisp.hints import reading_with
    from greenisp.inputs import read_network
    from ryuapp.engine import Settings
    from ryuapp.run import run

    reading = reading_with(files)
    wired, _, alpha = read_network(network, alpha, seed, reading, with_traffic=False)
    planning = Options(method, alpha, time_limit, gap, solver, seed)
    settings = Settings(planning, PolicyOptions(interval, min_dwell, headroom), poll)
    output.tell(reading)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger("greenisp").setLevel(logging.INFO)

    def announce(openflow: str, web: str) -> None:
        plain = f"Switches connect to {openflow}. Metrics are at http://{web}/metrics"
        print(json.dumps({"openflow": openflow, "http": web}) if as_json else plain, flush=True)

    run(wired, settings, listen, http, announce)
