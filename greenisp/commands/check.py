"""`greenisp check`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from greenisp import output
from greenisp.commands import options as o
from greenisp.file_options import NO_FILE_OPTIONS, FileOptions


def check(
    network: o.NetworkName,
    traffic: o.TrafficPath = None,
    scale: o.Scale = None,
    load: o.Load = None,
    alpha: o.Alpha = None,
    seed: o.Seed = 0,
    plan: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Verify this plan, within its own alpha unless --alpha is given."
        ),
    ] = None,
    as_json: o.Json = False,
    files: FileOptions = NO_FILE_OPTIONS,
) -> None:
    """Say what was read and assumed, and verify a plan."""
    from greenisp.api import load_plan, verify
    from greenisp.inputs import read_inputs
    from netmodel.traffic import Trace

    inputs = read_inputs(network, traffic, scale, load, alpha, seed, files)
    net, given, first = inputs.network, inputs.traffic, inputs.first
    result: dict[str, Any] = {
        "nodes": len(net.nodes),
        "links": len(net.links),
        "terminals": len(first.terminals(net)),
        "full_power_w": net.full_power_w,
        "matrices": len(given) if isinstance(given, Trace) else 1,
        "total_mbps": first.total_mbps,
    }
    facts = {
        "Network": net.name,
        "Routers": f"{len(net.nodes)}, of which {result['terminals']} are terminals",
        "Links": str(len(net.links)),
        "Modeled power": output.watts(net.full_power_w),
        "Traffic": f"one matrix of {output.rate(first.total_mbps)}",
    }
    if isinstance(given, Trace):
        span = f"from {given.times[0].isoformat()} to {given.times[-1].isoformat()}"
        facts["Traffic"] = (
            f"{len(given)} matrices {span}; the first is {output.rate(first.total_mbps)}"
        )
    matrix = inputs.matrix() if plan else first
    output.tell(inputs.notes)
    if plan:
        stated = load_plan(plan, net)
        peak = verify(net, matrix, stated, alpha)
        result["plan"] = {"power_w": stated.power_w, "peak_utilization": peak}
        facts["Plan"] = f"valid: {output.watts(stated.power_w)}, busiest link at {peak:.1%}"
    if as_json:
        output.print_json(result, inputs.notes)
    else:
        output.print_facts(facts)
