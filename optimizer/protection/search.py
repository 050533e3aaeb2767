"""From a plan with no spare paths to one that survives any single failure."""

import time
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array

from netmodel.arrays import Floats, Mask
from netmodel.plan import Plan, saving
from optimizer.auto.annealing import Annealer
from optimizer.auto.milp import Milp
from optimizer.cuts.pool import ENOUGH
from optimizer.problem import Problem, with_bound
from optimizer.protection.cuts import SurvivabilityCutPool
from optimizer.routing.capacity import require_fit
from optimizer.routing.multicommodity import route

_GRACE_S = 60.0


def protect(problem: Problem, bare: Plan) -> Plan:
    """Add to `bare` what failures call for. `auto` goes on to search, and to prove a bound."""
    rng = np.random.default_rng(problem.options.seed)
    pool = SurvivabilityCutPool(problem, rng)
    annealer = Annealer(problem, rng, pool)
    require_fit(problem)
    annealer.adopt(problem.everything)  # It does as well as the whole network, being that.
    start = bare.links_on if annealer.previous is None else annealer.previous
    annealer.offer(start, problem.deadline + min(_GRACE_S, 2 * problem.options.time_limit_s))
    bound_w = bare.lower_bound_w
    if problem.options.method == "auto":
        bound_w = _search(problem, annealer, pool, bound_w or 0.0)
    assert annealer.best is not None
    routes = route(problem, annealer.best)
    assert routes, "the same LP has passed these links before"
    plan = with_bound(problem.plan(annealer.best, routes), bound_w)
    cut_short = problem.seconds_left < 0 and (plan.gap is None or plan.gap > problem.options.gap)
    return replace(plan, protect=problem.options.protect, timed_out=cut_short)


def _search(
    problem: Problem, annealer: Annealer, pool: SurvivabilityCutPool, bound_w: float
) -> float:
    """Take turns at moves and at the cheapest links that meet all cuts. Return the bound."""
    began = time.monotonic()
    while problem.seconds_left > 0 and saving(bound_w, annealer.best_w) > problem.options.gap:
        turn_began = time.monotonic()
        least_w, links_on = _cheapest(problem, pool.columns)
        if pool.are_proven:
            bound_w = max(bound_w, least_w)
        if links_on is not None and problem.power_w(links_on) < annealer.best_w:
            pool.check(links_on, problem.deadline)
            annealer.offer(links_on, problem.deadline)
        until = min(problem.deadline, time.monotonic() + (time.monotonic() - turn_began) / 2)
        while (now := time.monotonic()) < until:
            annealer.move((now - began) / (problem.deadline - began), problem.deadline)
    annealer.undo_needless_changes(problem.deadline)
    return bound_w


def _cheapest(problem: Problem, columns: Floats) -> tuple[float, Mask | None]:
    network, milp = problem.network, Milp(problem.options.seed)
    links = milp.variables(network.link_power_w, problem.pinned_links, whole=True)
    nodes = milp.variables(network.node_power_w, problem.pinned_nodes)
    arcs = np.arange(len(network.tails))
    milp.rows(len(arcs), (arcs, nodes[network.tails], 1.0), (arcs, links[arcs // 2], -1.0), low=0.0)
    entries = coo_array(columns)
    members, numbers = (np.asarray(axis, dtype=np.intp) for axis in entries.coords)
    milp.rows(columns.shape[1], (numbers, links[members], entries.data), low=ENOUGH)
    least_w, links_on = 0.0, None
    for bound_w, values in milp.search(time.monotonic() + problem.seconds_left / 3, 1e-6):
        least_w = max(least_w, bound_w)
        links_on = links_on if values is None else values[links] > 0.5
    return least_w, links_on
