"""The default planner: the better of MP-MP and OPT-V1, or else everything on with split routing."""

from contextlib import suppress
from dataclasses import replace

from netmodel.errors import InputError, NoPlanError
from netmodel.network import Network
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from optimizer.capacity import require_fit
from optimizer.greedy import GreedyRun
from optimizer.ilp.methods import exact
from optimizer.options import Options
from optimizer.problem import Problem, with_bound


def auto(network: Network, traffic: Traffic, options: Options) -> Plan:
    problem = Problem(network, traffic, options)
    run = GreedyRun(problem, "mp-mp")
    if run.routing.fits:
        best = replace(run.plan(), timed_out=run.timed_out)
    else:
        best = problem.plan(problem.everything, require_fit(problem).routes())
    with suppress(InputError, NoPlanError):
        left = replace(options, method="opt-v1", time_limit_s=max(0.1, problem.seconds_left))
        solved = replace(exact(network, traffic, left), method=options.method)
        best = with_bound(min(solved, best, key=lambda p: p.power_w), solved.lower_bound_w)
    return best
