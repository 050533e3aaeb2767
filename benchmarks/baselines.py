"""The paper's methods done the plain way."""

import tempfile
import time
from collections.abc import Iterator

import highspy
import numpy as np

from netmodel.arrays import Mask
from netmodel.paths import TIE, forest_loads, shortest_paths, stranded
from optimizer.paper.ilp import model as rules
from optimizer.paper.ilp.reduction import Reduction
from optimizer.paper.ilp.solve import solve
from optimizer.problem import Problem
from optimizer.runtime.worker import Worker


def plain_mp_mp(problem: Problem) -> Mask:
    """Algorithm 1, with all shortest paths computed afresh by SciPy at each step."""
    network, terminals = problem.network, problem.terminals
    limit_mbps = problem.options.alpha * network.arc_capacity_mbps * (1 + TIE)
    ends = network.tails.reshape(-1, 2)
    nodes = np.argsort(-network.node_power_w, kind="stable")
    links = np.argsort(-network.link_power_w, kind="stable")
    removals = [(ends == node).any(axis=1) for node in nodes[~problem.pinned_nodes[nodes]]]
    removals += [np.arange(len(ends)) == link for link in links[~problem.pinned_links[links]]]
    links_on = problem.everything
    for removal in removals:
        if (links_on & removal).any():
            _, forest = shortest_paths(
                network, terminals, links_on & ~removal, problem.options.seed
            )
            whole = not stranded(forest, terminals, terminals).any()
            if whole and (forest_loads(network, forest, problem.demand) <= limit_mbps).all():
                links_on &= ~removal
    return links_on


def plain_opt_v3(problem: Problem) -> tuple[float | None, float, bool]:
    """The watts of the merged network's plan, the seconds, and whether the solver finished."""
    with Worker[tuple[float | None, bool]]() as worker:
        results = worker.start(_plain_opt_v3, problem).results(problem.deadline + 5)
        power_w, finished = next(results, (None, False))
    return power_w, time.monotonic() - problem.started, finished


def _plain_opt_v3(real: Problem) -> Iterator[tuple[float | None, bool]]:
    """The paper's constraints alone: no tree, no cuts and no starting plan."""
    problem = Reduction(real).problem
    model = rules.PowerModel(problem)
    rules.total_power(model)
    rules.link_utilization(model, rules.target_commodities(problem))
    rules.links_need_routers(model)
    rules.terminals_on(model)
    rules.one_neighbor_on(model)
    if problem.options.solver != "highs":
        answer = solve(model, None, problem.deadline)
        power_w = None if answer.links_on is None else problem.power_w(answer.links_on)
        yield power_w, not answer.timed_out
        return
    highs = highspy.Highs()  # Called directly, it gets further than under python-mip.
    with tempfile.TemporaryDirectory() as folder:
        model.mip.write(f"{folder}/model.mps")
        highs.readModel(f"{folder}/model.mps")
    highs.setOptionValue("mip_rel_gap", problem.options.gap)
    highs.setOptionValue("time_limit", problem.seconds_left)
    highs.run()
    finished = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    yield highs.getObjectiveValue() * model.unit_w, finished
