"""The ILPs as planning methods."""

from dataclasses import replace

import numpy as np

from netmodel.arrays import Mask
from netmodel.errors import InputError, NoPlanError
from netmodel.network import Network
from netmodel.paths import witnesses
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from optimizer.options import Options
from optimizer.paper.greedy import GreedyRun
from optimizer.paper.ilp.answer import Answer
from optimizer.paper.ilp.reduction import Reduction
from optimizer.paper.ilp.supervise import ask
from optimizer.problem import Problem, with_bound
from optimizer.routing.capacity import require_fit
from optimizer.routing.multicommodity import MulticommodityFlow, route

MAX_FLOW_VARIABLES = 300_000
_MAPPING_SHARE = 0.2


def flow_variables(problem: Problem, formulation: str) -> int:
    commodities = len(witnesses(problem.network, problem.terminals))
    if formulation != "steiner":
        demands = problem.demand if formulation == "opt-v0" else problem.demand.any(axis=1)
        commodities += int(np.count_nonzero(demands))
    return commodities * len(problem.network.tails)


def _require_small(problem: Problem, formulation: str) -> None:
    if (size := flow_variables(problem, formulation)) <= MAX_FLOW_VARIABLES:
        return
    fitting = ["auto"]
    for method, model in (("opt-v3", Reduction(problem).problem), ("opt-v2", problem)):
        if flow_variables(model, method) <= MAX_FLOW_VARIABLES:
            fitting.append(method)
    raise InputError(
        f"{problem.options.method} would need {size:,} flow variables here, over the limit of "
        f"{MAX_FLOW_VARIABLES:,}; use --method {' or '.join(fitting)}"
    )


def _start(problem: Problem) -> Mask | None:
    """Solvers find their first good plan late, so they are given MP-MP's."""
    routing = GreedyRun(problem, "mp-mp").routing
    return routing.links_on if routing.fits else None


def exact(network: Network, traffic: Traffic, options: Options) -> Plan:
    """OPT-V0, OPT-V1 or OPT-V2, as `options.method` says."""
    problem = Problem(network, traffic, options)
    _require_small(problem, options.method)
    all_on = require_fit(problem)
    answer = ask(problem, options.method, _start(problem))
    return _conclude(problem, answer.links_on, answer, all_on)


def reduced(network: Network, traffic: Traffic, options: Options) -> Plan:
    """OPT-V3. It restricts the problem, so the solver's bound proves nothing about the real one."""
    problem = Problem(network, traffic, options)
    reduction = Reduction(problem)
    _require_small(reduction.problem, options.method)
    all_on = require_fit(problem)
    start = _start(problem)
    answer, links_on = _solve_reduced(problem, reduction, start)
    if answer.links_on is not None and links_on is None:
        # A merged router can pass more transit traffic than its members can between them.
        answer, links_on = _solve_reduced(problem, Reduction(problem, transit=False), start)
    if answer.timed_out:
        links_on = problem.cheapest(links_on, start)
    if not reduction.is_exact:
        answer = replace(answer, bound_w=None)
    return _conclude(problem, links_on, answer, all_on)


def _solve_reduced(
    problem: Problem, reduction: Reduction, start: Mask | None
) -> tuple[Answer, Mask | None]:
    if not reduction.is_exact:
        reduction.problem.deadline -= min(10.0, _MAPPING_SHARE * problem.options.time_limit_s)
    answer = ask(reduction.problem, "opt-v2", None if start is None else reduction.merge(start))
    if answer.links_on is None:
        return answer, None
    return answer, reduction.restore(answer.links_on, problem.deadline)


def _conclude(
    problem: Problem, links_on: Mask | None, answer: Answer, all_on: MulticommodityFlow
) -> Plan:
    if links_on is not None and (routes := route(problem, links_on)):
        plan = problem.plan(links_on, routes)
    elif answer.timed_out:
        plan = problem.plan(problem.everything, all_on.routes())
    else:
        options = problem.options
        raise NoPlanError(
            f"{options.method} on {options.solver} gave no plan that carries the traffic, though "
            "the full network does; use --method auto"
        )
    return replace(with_bound(plan, answer.bound_w), timed_out=answer.timed_out)


def steiner(network: Network, traffic: Traffic, options: Options) -> Plan:
    """The least power that connects the terminals. Its links may be loaded past any limit."""
    problem = Problem(network, traffic, options)
    _require_small(problem, "steiner")
    answer = ask(problem, "steiner")
    if answer.links_on is None or not problem.connects(answer.links_on):
        raise NoPlanError("steiner found no tree; raise --time-limit, or try another --solver")
    plan = problem.plan(
        answer.links_on, MulticommodityFlow(problem, answer.links_on).routes(), capped=False
    )
    return replace(with_bound(plan, answer.bound_w), timed_out=answer.timed_out)
