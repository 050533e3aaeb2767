"""Options that mean the same in every command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from netmodel.errors import InputError

NetworkName = Annotated[
    str,
    Argument(
        metavar="NETWORK",
        help="A file, isp, isp:POPS/ACCESS, synthetic:CORE/METRO/ACCESS, zoo:NAME or sndlib:NAME.",
    ),
]
TrafficPath = Annotated[
    Path | None, Option("--traffic", help="A matrix or a trace: a file, a folder or an archive.")
]
LinkLoads = Annotated[
    Path | None,
    Option("--link-loads", help="In place of --traffic: measured loads, by link or by interface."),
]
WorstCase = Annotated[
    bool,
    Option("--worst-case", help="Keep within alpha under every matrix that fits the link loads."),
]
ProfilePath = Annotated[
    Path | None,
    Option(
        "--profile", help="CSV of time,factor that shapes a lone matrix. Default: the paper's day."
    ),
]
Scale = Annotated[float | None, Option("--scale", metavar="F", help="Multiply all traffic by F.")]
Load = Annotated[
    float | None,
    Option("--load", metavar="F", help="Scale the peak to F of the most that fits within alpha."),
]
Alpha = Annotated[
    float | None,
    Option(
        "--alpha",
        metavar="A",
        help="Highest link utilization allowed. Default: 0.5, or 1 for synthetic networks.",
    ),
]
Method = Annotated[
    str,
    Option(
        "--method",
        metavar="M",
        help="auto, opt-v0 to opt-v3, steiner, or a heuristic: NODE-LINK, with nodes in the "
        "order r, ll, lf or mp, and links in r, lf or mp. Your own is FILE.py:FUNCTION "
        "or MODULE:FUNCTION.",
    ),
]
Solver = Annotated[str, Option("--solver", metavar="S", help="For the ILPs: cbc, highs or gurobi.")]
TimeLimit = Annotated[float, Option("--time-limit", metavar="SECONDS", help="For each plan.")]
Gap = Annotated[
    float,
    Option("--gap", metavar="RATIO", help="Stop once a plan is proven this near the optimum."),
]
Seed = Annotated[
    int, Option("--seed", metavar="N", min=0, help="For built-in networks, ties and searches.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object on standard output.")]
Http = Annotated[
    str, Option("--http", metavar="HOST:PORT", help="Where to serve metrics and state.")
]
Headroom = Annotated[
    float, Option("--headroom", metavar="RATIO", help="Plan for this much more than is expected.")
]
Interval = Annotated[float, Option("--interval", metavar="SECONDS", help="Between plans.")]
MinDwell = Annotated[
    float,
    Option("--min-dwell", metavar="SECONDS", help="The least time that a woken device stays on."),
]
Guard = Annotated[
    float | None,
    Option(
        "--guard",
        metavar="RATIO",
        help="Wake devices at once when a link passes this utilization. "
        "Default: a fifth of the way from alpha to 1.",
    ),
]
MaxChanges = Annotated[
    int,
    Option(
        "--max-changes",
        metavar="N",
        help="How often a device may sleep or wake in 48 dwells, by default a day.",
    ),
]
Protect = Annotated[
    str,
    Option(
        "--protect",
        metavar="none|link|node",
        help="The single failures that the devices left on must survive.",
    ),
]
Routing = Annotated[
    str,
    Option(
        "--routing",
        metavar="split|ecmp",
        help="split may choose any routes. ecmp takes those of OSPF or IS-IS, weights unchanged.",
    ),
]
MaxAddedDelay = Annotated[
    float | None,
    Option("--max-added-delay", metavar="MS", help="The most one-way delay that a pair may gain."),
]
Report = Annotated[
    Path | None, Option("--report", metavar="FILE.html", help="Write a self-contained report.")
]
Price = Annotated[float, Option("--price", metavar="EUR", help="For a kWh of electricity.")]
Carbon = Annotated[float, Option("--carbon", metavar="GRAMS", help="Of CO2, for a kWh.")]
Jobs = Annotated[int, Option("--jobs", metavar="N", min=1, help="Plans to make at once.")]
Dask = Annotated[
    str | None,
    Option(
        "--dask", metavar="ADDRESS", help="Make the plans on the Dask cluster of this scheduler."
    ),
]

DEFAULT_HTTP = "127.0.0.1:9653"


def require_loads(link_loads: Path | None, worst_case: bool) -> None:
    if worst_case and link_loads is None:
        raise InputError("--worst-case is for traffic that is known from --link-loads alone")
