"""`greenisp plan`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from greenisp import output
from greenisp.commands import options as o
from greenisp.file_options import NO_FILE_OPTIONS, FileOptions
from netmodel.tariff import Tariff
from optimizer.options import Options


def plan(
    network: o.NetworkName,
    traffic: o.TrafficPath = None,
    link_loads: o.LinkLoads = None,
    scale: o.Scale = None,
    load: o.Load = None,
    alpha: o.Alpha = None,
    protect: o.Protect = Options.protect,
    routing: o.Routing = Options.routing,
    max_added_delay: o.MaxAddedDelay = None,
    worst_case: o.WorstCase = False,
    method: o.Method = Options.method,
    solver: o.Solver = Options.solver,
    time_limit: o.TimeLimit = Options.time_limit_s,
    gap: o.Gap = Options.gap,
    seed: o.Seed = Options.seed,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the plan file.")] = None,
    report: o.Report = None,
    price: o.Price = Tariff.eur_per_kwh,
    carbon: o.Carbon = Tariff.co2_g_per_kwh,
    as_json: o.Json = False,
    files: FileOptions = NO_FILE_OPTIONS,
) -> None:
    """Find what can sleep under one traffic matrix."""
    from greenisp import api
    from greenisp.inputs import read_inputs
    from netmodel.delay import worst_added_delay
    from netmodel.formats.native import plan_summary
    from netmodel.formats.writing import require_writable
    from netmodel.measures import energy_per_bit_j, network_load, saving_by_class
    from netmodel.worst_case import worst_case as bound_the_load
    from optimizer.incumbent import PlanInterrupt

    require_writable(out, report)
    o.require_loads(link_loads, worst_case)
    tariff = Tariff(price, carbon)
    inputs = read_inputs(network, traffic, scale, load, alpha, seed, files, link_loads=link_loads)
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
    matrix = inputs.matrix()
    output.tell(inputs.notes)
    is_interrupted = False
    try:
        result = api.plan(inputs.network, matrix, options)
    except PlanInterrupt as interrupt:
        result, is_interrupted = interrupt.plan, True
        output.warn(inputs.notes, "Ctrl-C ended the search; this is the best plan so far")
    worst_delay = worst_added_delay(result.routes, matrix)
    case = bound_the_load(result.routes, matrix, time_limit)
    cases = [case] if case else []
    if out:
        api.save_plan(result, out)
    if report:
        from greenisp.report import page, sources

        frames = sources.of_plan(result, matrix, seed, case)
        page.write_report(report, "plan", frames, inputs, options, tariff, {})
    if as_json:
        measures = {
            "network_load": network_load(matrix, result),
            "energy_per_bit_j": energy_per_bit_j(result.power_w, matrix.total_mbps),
            "saving_by_class": saving_by_class(result),
            "protection_cost_w": result.protection_cost_w,
            "delay_cost_w": result.delay_cost_w,
            **output.delay_json(worst_delay),
            **output.loads_json(inputs.misfit, cases),
        }
        output.print_json(plan_summary(result) | measures, inputs.notes)
    else:
        nodes, links = len(inputs.network.nodes), len(inputs.network.links)
        bound_w = result.lower_bound_w
        cause = "Ctrl-C" if is_interrupted else "the time limit"
        cut_short = f", cut short by {cause}" if result.timed_out else ""
        output.print_facts(
            {
                "Network": f"{inputs.network.name}, carrying {output.rate(matrix.total_mbps)}",
                **output.estimate(inputs.misfit),
                **output.routing(routing),
                "Asleep": f"{len(result.nodes_off)} of {nodes} routers, "
                f"{len(result.links_off)} of {links} links",
                "Power": f"{output.watts(result.power_w)} of {output.watts(result.full_power_w)}",
                "Saving": output.saving(saving_by_class(result)),
                **output.protection(
                    protect, result.protection_cost_w, result.power_w, result.full_power_w
                ),
                "Busiest link": f"{result.peak_utilization:.1%} (alpha is {result.alpha:.0%})",
                **output.worst_case(cases),
                "Added delay": output.added_delay(inputs.network, worst_delay),
                **output.delay_limit(
                    max_added_delay, result.delay_cost_w, result.power_w, result.full_power_w
                ),
                "Lower bound": "none proven"
                if bound_w is None
                else f"{output.watts(bound_w)}, a gap of {result.gap:.2%}",
                "Method": f"{result.method}: {result.status} in {result.seconds:.1f} s{cut_short}",
            }
        )
        print(output.MODELED)
    if is_interrupted:
        raise KeyboardInterrupt  # For the exit status, which tells a script to stop too.
