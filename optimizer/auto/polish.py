"""Among plans of equal power, shorter paths and a lower peak.

A frugal plan is mostly a tree, and many trees cost the same. Choosing among them is the optimum
communication spanning tree problem, and this is its usual local search: the exchange of one link.
"""

import time
from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import dijkstra

from netmodel.arrays import Floats, Mask
from optimizer.auto.annealing import Annealer
from optimizer.problem import Problem
from optimizer.protection.connectivity import bridges_and_cut_nodes
from optimizer.routing.multicommodity import MulticommodityFlow

_MOST_ROUTERS = 1500
"""It keeps the distance between every two routers."""
_LEAST_GAIN = 5e-4
_CONGESTION_CHARGES = (0.0, 4.0)
"""By turns, the busiest link counts as longer by this many times its length."""


def polish(annealer: Annealer, deadline: float) -> None:
    """Offer the incumbent such plans, until none is better or the deadline comes."""
    incumbent = annealer.subproblem.incumbent
    problem = incumbent.problem
    # Under protection a plan has no bridge that could be exchanged.
    if problem.options.protect != "none" or len(problem.network.nodes) > _MOST_ROUTERS:
        return
    before = None
    while incumbent.best is not before and time.monotonic() < deadline:
        before = incumbent.best
        for charge in _CONGESTION_CHARGES:
            assert incumbent.best is not None
            exchanges = _Exchanges(problem, incumbent.best.links_on, charge)
            for links_on in exchanges.promising(deadline):
                annealer.subproblem.reject(links_on, deadline)
                if np.array_equal(incumbent.best.links_on, links_on):
                    exchanges.accept()


class _Exchanges:
    """Finds, for each bridge of a plan, the link across the same cut that gives the shortest paths.

    Paths within either side do not change, so a table of distances prices every choice at once.
    """

    def __init__(self, problem: Problem, links_on: Mask, charge: float) -> None:
        self._problem, self._links_on, self._charge = problem, links_on, charge
        self._network = network = problem.network
        self._a, self._b = network.tails[::2], network.heads[::2]
        self._alpha = problem.options.alpha
        self._awake = problem.nodes_needed(links_on)
        self._capacity_mbps = network.arc_capacity_mbps[::2]
        count = len(network.nodes)
        self._mbps = np.zeros((count, count))
        """From each router (row) to each (column)."""
        self._mbps[:, problem.terminals] = problem.demand.T
        self._trial = (links_on, 0, self._awake, 0.0)

        used = MulticommodityFlow(problem, links_on, problem.options.alpha).utilization
        self._peak = max(float(used.max(initial=0)), 1e-9)
        self._length = self._lengths(used.reshape(-1, 2).max(axis=1))
        direct = np.full((count, count), np.inf)
        np.minimum.at(direct, (self._a[links_on], self._b[links_on]), self._length[links_on])
        self._distance: Floats = dijkstra(direct, directed=False)
        self._distance[np.isinf(self._distance)] = 0  # No traffic goes between such routers.
        self._total = float((self._mbps * self._distance).sum())

    def _lengths(self, utilization: Floats) -> Floats:
        weight = self._network.arc_weight.reshape(-1, 2).mean(axis=1)
        lengths: Floats = weight * (1 + self._charge * (utilization / self._peak) ** 4)
        return lengths

    def promising(self, deadline: float) -> Iterator[Mask]:
        """Yield plans with one exchange each. Call `accept` to go on from the last."""
        bridges, _ = bridges_and_cut_nodes(self._network, self._links_on)
        for link in np.flatnonzero(bridges & ~self._problem.pinned_links).tolist():
            if time.monotonic() > deadline:
                return
            if (links_on := self._exchanged(link)) is not None:
                yield links_on

    def _exchanged(self, link: int) -> Mask | None:
        a, b, distance = self._a, self._b, self._distance
        side = distance[a[link]] < distance[b[link]]
        if 2 * side.sum() > self._awake.sum():
            side = distance[a[link]] > distance[b[link]]
        power_w = self._network.link_power_w
        choices = (side[a] != side[b]) & self._awake[a] & self._awake[b] & ~self._links_on
        choices &= power_w <= power_w[link]
        if not choices.any():
            return None
        # Most bridges part a few routers from the rest, so work on those few rows alone.
        few = np.flatnonzero(side)
        sent, received = self._mbps[few] * ~side, self._mbps[:, few].T * ~side
        both_ways = sent + received
        crossing = both_ways.sum(axis=0)
        crossing[few] = both_ways.sum(axis=1)
        utilization = max(sent.sum(), received.sum()) / self._capacity_mbps
        length = self._lengths(utilization)
        links = np.append(link, np.flatnonzero(choices & (utilization <= self._alpha)))
        near, far = np.where(side[a[links]], (a[links], b[links]), (b[links], a[links]))
        costs = distance[near] @ (crossing * side) + distance[far] @ (crossing * ~side)
        costs += length[links] * both_ways.sum()
        if costs[0] - costs.min() <= _LEAST_GAIN * self._total:
            return None
        best = int(links[costs.argmin()])
        links_on = self._links_on.copy()
        links_on[link], links_on[best] = False, True
        self._trial = (links_on, best, side, float(length[best]))
        return links_on

    def accept(self) -> None:
        self._links_on, link, side, length = self._trial
        near, far = self._a[link], self._b[link]
        if not side[near]:
            near, far = far, near
        other = ~side & self._awake
        across = self._distance[side, near][:, None] + length + self._distance[far, other]
        self._distance[np.ix_(side, other)] = across
        self._distance[np.ix_(other, side)] = across.T
