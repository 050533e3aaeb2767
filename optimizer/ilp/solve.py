"""Building and solving the formulations. This runs in the worker process."""

import time
from collections.abc import Iterator

import mip
import numpy as np

from optimizer.ilp import model as rules
from optimizer.ilp.answer import Answer
from optimizer.ilp.model import PowerModel
from optimizer.problem import Problem


def build(problem: Problem, version: int) -> PowerModel:
    """OPT-V0, OPT-V1 or OPT-V2."""
    model = PowerModel(problem)
    rules.total_power(model)
    commodities = rules.pair_commodities if version == 0 else rules.target_commodities
    rules.link_utilization(model, commodities(problem))
    rules.links_need_routers(model)
    rules.terminals_connected(model)
    if version >= 2:
        rules.terminals_on(model)
        rules.one_neighbor_on(model)
    return model


def solve(model: PowerModel, deadline: float) -> Answer:
    options = model.problem.options
    model.mip.max_mip_gap = options.gap
    model.mip.seed = options.seed % 2**31
    status = model.mip.optimize(max_seconds=max(0.05, deadline - time.monotonic()))
    statuses = mip.OptimizationStatus
    timed_out = status in (statuses.FEASIBLE, statuses.NO_SOLUTION_FOUND, statuses.TRUNCATED)
    values = [x.x for x in model.x]
    if None in values or not (timed_out or status == statuses.OPTIMAL):
        return Answer(None, None, timed_out)
    return Answer(np.array(values) > 0.5, model.mip.objective_bound * model.unit_w, timed_out)


def formulation_job(problem: Problem, version: int, deadline: float) -> Iterator[Answer]:
    yield solve(build(problem, version), deadline)
