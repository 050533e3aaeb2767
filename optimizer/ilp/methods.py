"""The ILPs as planning methods."""

from dataclasses import replace

import numpy as np

from netmodel.errors import InputError, NoPlanError
from netmodel.network import Network
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from optimizer.capacity import require_fit
from optimizer.ilp.answer import ask
from optimizer.options import Options
from optimizer.problem import Problem, with_bound
from optimizer.splitting import route

MAX_FLOW_VARIABLES = 300_000


def flow_variables(problem: Problem) -> int:
    return int(np.count_nonzero(problem.demand.any(axis=1))) * len(problem.network.tails)


def opt_v1(network: Network, traffic: Traffic, options: Options) -> Plan:
    problem = Problem(network, traffic, options)
    if (size := flow_variables(problem)) > MAX_FLOW_VARIABLES:
        raise InputError(f"opt-v1 would need {size:,} flow variables here; use --method auto")
    require_fit(problem)
    if (plan := solve_v1(problem)) is None:
        raise NoPlanError("opt-v1 found no plan; raise --time-limit, or use --method auto")
    return plan


def solve_v1(problem: Problem) -> Plan | None:
    from optimizer.ilp.solve import formulation_job

    answer = ask(formulation_job, problem, 1)
    if answer.links_on is None or (routes := route(problem, answer.links_on)) is None:
        return None
    plan = with_bound(problem.plan(answer.links_on, routes), answer.bound_w)
    return replace(plan, timed_out=answer.timed_out)
