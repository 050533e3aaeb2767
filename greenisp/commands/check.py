"""`greenisp check`."""

from pathlib import Path
from typing import Annotated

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
    from greenisp import summary
    from greenisp.api import load_plan, verify
    from greenisp.inputs import read_inputs

    inputs = read_inputs(
        network, traffic, scale, load, alpha, seed, files, needs_traffic=plan is not None
    )
    net = inputs.network
    result = summary.figures(inputs)
    facts = {label: "\n".join(lines) for label, lines in summary.facts(inputs, result).items()}
    matrix = inputs.matrix() if plan else inputs.first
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
