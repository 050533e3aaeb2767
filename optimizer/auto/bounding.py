"""The search for a lower bound, by branch and cut. It runs in the worker process."""

import time
from collections.abc import Generator, Iterator

import numpy as np

from netmodel.arrays import Ints
from optimizer.auto.aggregated import AggregatedGraph
from optimizer.auto.relaxation import Finding, Relaxation
from optimizer.problem import Problem
from optimizer.routing.multicommodity import fits

_MOST_FLOW_VARIABLES = 20_000
_FEW_FLOW_VARIABLES = 1_000
_HUB_SHARE = 0.1
_REGIONS = 2


def prove(problem: Problem) -> Iterator[Finding]:
    """Solve ever tighter relaxations, until one's optimum works or the next would be too large."""
    rng = np.random.default_rng(problem.options.seed)
    graph = AggregatedGraph(problem)
    stages = []
    if _size(graph) > _FEW_FLOW_VARIABLES:
        pools = _pools(graph)  # Without its hubs, a network may fall into many regions.
        few = len(np.unique(pools)) <= 1 / _HUB_SHARE + _REGIONS
        stages.append((graph, pools if few else 0 * pools))
    for finer in [graph] if graph.is_exact else [graph, AggregatedGraph(problem, merge=False)]:
        if _size(finer) <= _MOST_FLOW_VARIABLES:
            stages.append((finer, np.arange(len(finer.terminals))))
    relaxation = None
    for number, (stage, pools) in enumerate(stages, start=1):
        if relaxation is None or relaxation.graph is not stage:
            relaxation = Relaxation(stage, rng)
            yield from relaxation.tighten(problem.deadline)
        relaxation.add_flows(pools)
        if (yield from _solve(relaxation, exhaustive=stage.is_exact and number == len(stages))):
            return


def _solve(relaxation: Relaxation, *, exhaustive: bool) -> Generator[Finding, None, bool]:
    """Return whether there is no more to do, or False if only a tighter relaxation would help."""
    problem = relaxation.graph.problem
    while time.monotonic() < problem.deadline:
        bound_w = 0.0
        for finding in relaxation.tighten(problem.deadline):
            bound_w = finding.bound_w
            yield finding
        values = yield from relaxation.search(problem.deadline, problem.options.gap * bound_w / 2)
        if values is None:
            break
        works = fits(problem, links_on := relaxation.links_on(values))
        if works and problem.power_w(links_on) <= relaxation.power_w(values) * (1 + 1e-9):
            break
        if not relaxation.cut_off(values):
            if works or not exhaustive:
                return False
            relaxation.forbid(values)
    return True


def _size(graph: AggregatedGraph) -> int:
    return len(graph.terminals) * len(graph.tails)


def _pools(graph: AggregatedGraph) -> Ints:
    """A commodity for each hub, and one for each of the few regions that dear links part.

    A hub is a terminal that draws much of the traffic. The regions grow from the cheapest links.
    """
    received_mbps = graph.mbps.sum(axis=0)
    hubs = graph.terminals[received_mbps > _HUB_SHARE * received_mbps.sum()]
    ends = graph.tails.reshape(-1, 2)
    links = np.flatnonzero(~np.isin(ends, hubs).any(axis=1))
    region = np.arange(len(graph.transit))
    for one, other in ends[links[np.argsort(graph.link_w[links])]]:
        if len(np.unique(region[graph.terminals])) <= len(hubs) + _REGIONS:
            break
        region[region == region[other]] = region[one]
    return region[graph.terminals]
