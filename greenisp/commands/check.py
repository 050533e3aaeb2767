"""`greenisp check`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from greenisp import output
from greenisp.commands import options as o
from greenisp.file_options import NO_FILE_OPTIONS, FileOptions
from netmodel.errors import InputError

_WORST_CASE_S = 60.0


def check(
    network: o.NetworkName,
    traffic: o.TrafficPath = None,
    link_loads: o.LinkLoads = None,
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
    routing: Annotated[
        str | None,
        Option(
            metavar="split|ecmp", help="Judge the plan's links under this routing, not its own."
        ),
    ] = None,
    max_added_delay: o.MaxAddedDelay = None,
    as_json: o.Json = False,
    files: FileOptions = NO_FILE_OPTIONS,
) -> None:
    """Say what was read and assumed, and verify a plan."""
    from greenisp import summary
    from greenisp.api import load_plan, restated, verify
    from greenisp.inputs import read_inputs
    from netmodel.delay import worst_added_delay
    from netmodel.worst_case import worst_case

    if not plan and (routing or max_added_delay is not None):
        raise InputError("--routing and --max-added-delay are terms for a plan; give --plan too")
    inputs = read_inputs(
        network,
        traffic,
        scale,
        load,
        alpha,
        seed,
        files,
        needs_traffic=plan is not None,
        link_loads=link_loads,
    )
    net = inputs.network
    result = summary.figures(inputs)
    facts = {label: "\n".join(lines) for label, lines in summary.facts(inputs, result).items()}
    result["link_load_misfit"] = inputs.misfit
    facts |= output.estimate(inputs.misfit)
    matrix = inputs.matrix() if plan else inputs.first
    output.tell(inputs.notes)
    if plan:
        stated = restated(load_plan(plan, net), matrix, routing, max_added_delay)
        peak = verify(net, matrix, stated, alpha)
        worst_delay = worst_added_delay(stated.routes, matrix)
        case = worst_case(stated.routes, matrix, _WORST_CASE_S)
        cases = [case] if case else []
        result["plan"] = {
            "power_w": stated.power_w,
            "peak_utilization": peak,
            "routing": stated.routing,
            **output.delay_json(worst_delay),
            **output.loads_json(inputs.misfit, cases),
        }
        facts["Plan"] = f"valid: {output.watts(stated.power_w)}, busiest link at {peak:.1%}"
        facts |= output.routing(stated.routing) | output.worst_case(cases)
        facts["Added delay"] = output.added_delay(net, worst_delay)
    if as_json:
        output.print_json(result, inputs.notes)
    else:
        output.print_facts(facts)
