"""Building and solving the formulations. This runs in the worker process."""

import time

import mip
import numpy as np

from netmodel.arrays import Mask
from optimizer.paper.ilp import model as rules
from optimizer.paper.ilp.answer import Answer
from optimizer.paper.ilp.connectivity import terminals_connected
from optimizer.paper.ilp.model import PowerModel
from optimizer.problem import Problem


def build(problem: Problem, formulation: str, deadline: float) -> PowerModel:
    """`opt-v0`, `opt-v1`, `opt-v2` or `steiner`. OPT-V3 is OPT-V2 on a reduced problem."""
    model = PowerModel(problem)
    rules.total_power(model)
    rules.links_need_routers(model)
    terminals_connected(model, deadline)
    if formulation == "opt-v0":
        rules.link_utilization(model, rules.pair_commodities(problem))
    elif formulation != "steiner":
        rules.link_utilization(model, rules.target_commodities(problem))
    if formulation == "opt-v2":
        rules.one_neighbor_on(model)
    return model


def solve(model: PowerModel, start: Mask | None, deadline: float) -> Answer:
    if start is not None:
        on = np.concatenate([start, model.problem.nodes_needed(start)]).astype(float)
        model.mip.start = list(zip(model.x + model.y, on.tolist(), strict=True))
    options = model.problem.options
    model.mip.max_mip_gap = options.gap
    model.mip.seed = options.seed % 2**31
    status = model.mip.optimize(max_seconds=max(0.05, deadline - time.monotonic()))
    statuses = mip.OptimizationStatus
    timed_out = status in (statuses.FEASIBLE, statuses.NO_SOLUTION_FOUND, statuses.TRUNCATED)
    values = [x.x for x in model.x]
    # With no solution, HiGHS's values are those of the last LP.
    if (
        None in values
        or not model.mip.num_solutions
        or not (timed_out or status == statuses.OPTIMAL)
    ):
        return Answer(None, None, timed_out)
    return Answer(np.array(values) > 0.5, model.mip.objective_bound * model.unit_w, timed_out)
