"""The ILPs as planning methods."""

from dataclasses import replace

import numpy as np

from netmodel.arrays import Mask
from netmodel.errors import InputError, NoPlanError
from netmodel.network import Network
from netmodel.paths import witnesses
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from optimizer.incumbent import GRACE_S, Candidate, Incumbent, fixed_routes
from optimizer.options import Options
from optimizer.paper.greedy import GreedyRun
from optimizer.paper.ilp.answer import Answer
from optimizer.paper.ilp.reduction import Reduction
from optimizer.paper.ilp.supervise import ask
from optimizer.paper.steiner import dreyfus_wagner, shortest_path_tree, suits_dreyfus_wagner
from optimizer.problem import Problem
from optimizer.routing.capacity import all_on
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


def _start(incumbent: Incumbent) -> Mask | None:
    """Solvers find their first good plan late, so they get MP-MP's. It is also kept in hand."""
    incumbent.offer(all_on(incumbent.problem))
    run = GreedyRun(incumbent.problem, "mp-mp")
    if not run.finish():
        return None
    incumbent.offer(run.routing.candidate())
    return run.routing.links_on


def exact(network: Network, traffic: Traffic, options: Options) -> Plan:
    """OPT-V0, OPT-V1 or OPT-V2, as `options.method` says."""
    problem = Problem(network, traffic, options)
    _require_small(problem, options.method)
    incumbent = Incumbent(problem)

    def search() -> None:
        answer = ask(problem, options.method, _start(incumbent))
        _conclude(incumbent, answer.links_on, answer)

    return incumbent.pursue(search)


def reduced(network: Network, traffic: Traffic, options: Options) -> Plan:
    """OPT-V3. It restricts the problem, so the solver's bound proves nothing about the real one."""
    problem = Problem(network, traffic, options)
    reduction = Reduction(problem)
    _require_small(reduction.problem, options.method)
    incumbent = Incumbent(problem)

    def search() -> None:
        start = _start(incumbent)
        answer, links_on = _solve_reduced(problem, reduction, start)
        if answer.links_on is not None and links_on is None:
            # A merged router can pass more transit traffic than its members can between them.
            answer, links_on = _solve_reduced(problem, Reduction(problem, transit=False), start)
        if answer.timed_out:
            links_on = problem.cheapest(links_on, start)
        if not reduction.is_exact:
            answer = replace(answer, bound_w=None)
        _conclude(incumbent, links_on, answer)

    return incumbent.pursue(search)


def _solve_reduced(
    problem: Problem, reduction: Reduction, start: Mask | None
) -> tuple[Answer, Mask | None]:
    if not reduction.is_exact:
        reduction.problem.deadline -= min(10.0, _MAPPING_SHARE * problem.options.time_limit_s)
    answer = ask(reduction.problem, "opt-v2", None if start is None else reduction.merge(start))
    if answer.links_on is None:
        return answer, None
    return answer, reduction.restore(answer.links_on, problem.deadline)


def _conclude(incumbent: Incumbent, links_on: Mask | None, answer: Answer) -> None:
    """Route over the solver's links. If time ran out before that, the plan in hand stands."""
    problem, options = incumbent.problem, incumbent.problem.options
    incumbent.bound_w, incumbent.timed_out = answer.bound_w, answer.timed_out
    deadline = problem.deadline + GRACE_S
    if links_on is not None and (routes := route(problem, links_on, deadline)):
        incumbent.settle(Candidate(links_on, fixed_routes(routes)))
    elif answer.timed_out or problem.seconds_left < 0:
        incumbent.timed_out = True
    else:
        raise NoPlanError(
            f"{options.method} on {options.solver} gave no plan that carries the traffic, though "
            "the full network does; use --method auto"
        )


def steiner(network: Network, traffic: Traffic, options: Options) -> Plan:
    """The least power that connects the terminals. Its links may be loaded past any limit."""
    problem = Problem(network, traffic, options)
    has_few_terminals = suits_dreyfus_wagner(problem)
    if not has_few_terminals:
        _require_small(problem, "steiner")
    incumbent = Incumbent(problem, capped=False)

    def offer(links_on: Mask) -> None:
        incumbent.offer(MulticommodityFlow(problem, links_on).candidate())

    def search() -> None:
        offer(shortest_path_tree(problem))
        if has_few_terminals:
            offer(tree := dreyfus_wagner(problem))
            incumbent.bound_w = problem.power_w(tree)
            return
        answer = ask(problem, "steiner")
        incumbent.bound_w, incumbent.timed_out = answer.bound_w, answer.timed_out
        if answer.links_on is not None and problem.connects(answer.links_on):
            offer(answer.links_on)
        elif not answer.timed_out:
            raise NoPlanError(f"steiner on {options.solver} found no tree; try another --solver")

    return incumbent.pursue(search)
