"""Whether a plan in force would still survive each failure under other traffic."""

import numpy as np

from netmodel.plan import Plan
from netmodel.traffic import Traffic
from netmodel.verify import utilization
from optimizer.incumbent import Incumbent
from optimizer.options import Options
from optimizer.problem import Problem
from optimizer.protection.detours import Detours
from optimizer.protection.subproblem import ProtectedSubproblem
from optimizer.runtime.deadline import OutOfTimeError, run_until


def weak_spot(traffic: Traffic, plan: Plan, options: Options) -> str | None:
    """A device that `options.protect` covers, and whose loss the plan might not survive."""
    if options.protect == "none" or not plan.links_off:
        return None
    problem = Problem(plan.routes.network, traffic, options)
    subproblem = ProtectedSubproblem(Incumbent(problem), np.random.default_rng(options.seed))
    links_on = plan.links_on
    detours = Detours(problem, links_on, utilization(plan.routes, traffic), lambda: plan.routes)

    def search() -> str | None:
        for found in (
            subproblem.scenarios.disconnections(links_on),
            subproblem.overloads(links_on, detours, problem.deadline),
        ):
            for failure, _ in found:
                return failure.name
        return None

    try:
        return run_until(search, problem.deadline)
    except OutOfTimeError:
        return "a device that there was no time to try"
