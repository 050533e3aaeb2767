"""The default planner: the better of MP-MP and OPT-V1, or else everything on with split routing."""

from contextlib import suppress
from dataclasses import replace

from netmodel.network import Network
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from optimizer.capacity import require_fit
from optimizer.greedy import GreedyRun
from optimizer.ilp.methods import MAX_FLOW_VARIABLES, flow_variables, solve_v1
from optimizer.options import Options
from optimizer.problem import Problem, with_bound
from optimizer.worker import WorkerDiedError


def auto(network: Network, traffic: Traffic, options: Options) -> Plan:
    problem = Problem(network, traffic, options)
    run = GreedyRun(problem, "mp-mp")
    if run.routing.fits:
        best = replace(run.plan(), timed_out=run.timed_out)
    else:
        best = problem.plan(problem.everything, require_fit(problem).routes())
    if flow_variables(problem) <= MAX_FLOW_VARIABLES:
        with suppress(WorkerDiedError):
            if (solved := solve_v1(problem)) is not None:
                best = with_bound(min(solved, best, key=lambda p: p.power_w), solved.lower_bound_w)
    return best
