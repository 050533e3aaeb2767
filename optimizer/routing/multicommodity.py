"""Split routing over a given set of links: the multicommodity flow LP, by column generation.

The master LP mixes shortest-path trees for each target (Dantzig-Wolfe decomposition). Pricing adds
a tree when the dual prices of full links make it attractive, so the LP stays small. In a basic
solution most targets keep a single tree, which means few splits.
"""

import math
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from netmodel.arrays import Floats, Ints, Mask
from netmodel.plan import Routes
from optimizer.incumbent import Candidate
from optimizer.problem import Problem
from optimizer.routing.frank_wolfe import flow_deviation
from optimizer.routing.kernel import Kernel, RoutingGraph
from optimizer.routing.master import Master, Solution
from optimizer.routing.merged_kernel import with_groups_merged
from optimizer.routing.shares import shares_of
from optimizer.routing.trees import TreeFinder, Trees

SLACK = 1e-7
"""How far over a limit a utilization may come out, well inside the verifier's tolerance."""

_SHORT_ENOUGH = 0.01
_STEEPNESS = 3.0
_MEMORY = 0.85
_HARD_WORK = 2_500_000
"""Simplex iterations times columns. This many take about a tenth of a second."""
_FAR_OFF = 1.08
"""Frank-Wolfe is the quicker while the peak is this far over the limit."""
_FRANK_WOLFE_ROUNDS = 100

_Flows = list[tuple[Trees, Ints, Floats]]
"""Trees, with the target of each and the part of its traffic that it carries."""


class MulticommodityFlow:
    """Holds a routing over links that connect the terminals, and improves it on request."""

    def __init__(self, problem: Problem, links_on: Mask, merge_within: float | None = None) -> None:
        """With a utilization to `merge_within`, like terminals are routed as one.

        That is much quicker, but `peak` and `least_peak` then tell only on which side of that
        limit the routing is, and only `real_least_peak` proves that nothing fits.
        """
        self._network = network = problem.network
        self._problem, self._links_on, self._merge_within = problem, links_on.copy(), merge_within
        self.kernel = kernel = _routing_graph(problem, links_on, merge_within)
        self._fixed_peak = float((kernel.fixed_mbps / network.arc_capacity_mbps).max(initial=0))
        self.least_peak = self._fixed_peak
        """No routing over these links has a lower peak utilization."""
        self.proof = np.zeros(len(kernel.arcs))
        """The prices on the kernel's arcs, for a whole capacity each, that prove `least_peak`."""
        self._finder = TreeFinder(kernel, kernel.terminals, kernel.demand)
        self._shortest = self._finder.cheapest(kernel.weight)
        self._used = self._shortest.loads_mbps(len(kernel.arcs)) / kernel.capacity_mbps
        self._flows: _Flows = []
        """The routing. It is empty for the shortest paths."""
        self._master: Master | None = None

    @property
    def utilization(self) -> Floats:
        """Of each arc of the network. On a merged link it may be overstated."""
        loads_mbps = self.kernel.real_loads_mbps(self._used * self.kernel.capacity_mbps)
        return loads_mbps / self._network.arc_capacity_mbps

    @property
    def peak(self) -> float:
        return float(self._used.max(initial=self._fixed_peak))

    @property
    def length(self) -> float:
        """The sum of each Mbit/s times the routing weight of its path."""
        kernel = self.kernel
        inner = (self._used * kernel.capacity_mbps) @ kernel.weight
        return float(inner + kernel.fixed_mbps @ self._network.arc_weight)

    @property
    def bottleneck(self) -> int:
        """An arc that holds the peak up."""
        if self.proof.any():
            return int(self.kernel.arcs[self.proof.argmax()])
        return int(self.utilization.argmax())

    @property
    def real_least_peak(self) -> float:
        """What is left of `least_peak` where merged links count with their whole capacity."""
        if not self.proof.any():
            return self.least_peak
        widening = self.kernel.real_capacity_mbps / self.kernel.capacity_mbps
        proven = self.least_peak * self.proof.sum() / (self.proof * widening).sum()
        return max(float(proven), self._fixed_peak)

    @property
    def is_hard(self) -> bool:
        """Whether so many links have come close to full that the LP is slow."""
        return (self._master.work if self._master else 0) >= _HARD_WORK

    def fits(self, limit: float, deadline: float = math.inf, *, insist: bool = True) -> bool:
        """Rebalance until the peak is within the limit, or that is proven impossible.

        Unless it must `insist`, it answers no to a large problem that is too close to call.
        """
        limit += SLACK

        def unsettled() -> bool:
            return self.least_peak <= limit < self.peak and time.monotonic() < deadline

        self._generate_columns(lambda: unsettled() and not self.is_hard, deadline)
        if unsettled() and self.is_hard:
            if self.peak > _FAR_OFF * limit:
                self._deviate_flows(unsettled)
            self._generate_columns(lambda: insist and unsettled(), deadline)
        return self.peak <= limit

    def balance(self, deadline: float = math.inf) -> float:
        """Lower the peak utilization as far as it goes, and return it."""
        self._generate_columns(lambda: time.monotonic() < deadline, deadline)
        return self.peak

    def shorten(self, limit: float, deadline: float = math.inf) -> None:
        """Given a routing that fits, shorten its paths without passing the limit."""
        master, kernel = self._master, self.kernel
        if master is None or not self._flows or time.monotonic() > deadline:
            return  # The shortest paths fit, or there is no time.
        length = kernel.weight / ((self._used * kernel.capacity_mbps) @ kernel.weight)
        master.minimize_length(length, max(limit, self._used.max()))
        while solution := master.solve(deadline):
            self._adopt(master, solution)
            price = length + solution.prices / kernel.capacity_mbps
            trees = self._finder.cheapest(price)
            gain = solution.worth - trees.costs(price)
            if gain.sum() < _SHORT_ENOUGH or time.monotonic() > deadline:
                return
            owners = np.flatnonzero(gain > 1e-9)
            master.add_trees(trees.take(owners), owners)

    def routes(self) -> Routes:
        return _routes(self.kernel, self._flows, self._shortest.arcs)

    def candidate(self) -> Candidate:
        """These links with the present routing, which must fit."""
        links_on, forest = self._links_on, self._shortest.arcs
        routes = partial(_routes_again, links_on, self._merge_within, self._flows, forest)
        return Candidate(links_on, routes, self.length, self.peak, is_split=bool(self._flows))

    def _generate_columns(self, go_on: Callable[[], bool], deadline: float) -> None:
        """Column generation for the least peak, with smoothed dual prices."""
        capacity_mbps = self.kernel.capacity_mbps
        steady = np.zeros(len(capacity_mbps))
        while go_on() and self.peak > self.least_peak * (1 + SLACK):
            master = self._master = self._master or Master(self._shortest, capacity_mbps)
            if (solution := master.solve(deadline)) is None:
                return
            if solution.used.max() <= self._used.max():
                self._adopt(master, solution)
            if not go_on():
                return
            duals = solution.prices / solution.prices.sum()
            crowding = np.exp(_STEEPNESS * (solution.used / solution.used.max() - 1)) + 1e-3
            crowding /= crowding.sum()
            # The dual prices alone swing from one extreme to another. Trees found under a running
            # mean, which also shuns the links that are nearly full, are of more lasting use.
            steady = _MEMORY * steady + (1 - _MEMORY) * (duals + 3 * crowding)
            has_grown = False
            for prices in (steady, duals + crowding * 1e-9):
                trees = self._finder.cheapest(prices / capacity_mbps)
                self._prove(trees, prices)
                costs = trees.costs(solution.prices / capacity_mbps)
                owners = np.flatnonzero(costs < solution.worth - 1e-10)
                if len(owners):
                    master.add_trees(trees.take(owners), owners)
                    has_grown = True
            if not has_grown:
                return

    def _adopt(self, master: Master, solution: Solution) -> None:
        chosen = np.flatnonzero(solution.mix)
        self._flows = [(master.trees.take(chosen), master.owners[chosen], solution.mix[chosen])]
        self._used = solution.used

    def _deviate_flows(self, go_on: Callable[[], bool]) -> None:
        """Run Frank-Wolfe from the present routing."""
        capacity_mbps = self.kernel.capacity_mbps
        targets = np.arange(len(self.kernel.terminals))
        whole = np.ones(len(targets))
        rounds = flow_deviation(self._finder, capacity_mbps, self._used, _FRANK_WOLFE_ROUNDS)
        for trees, step, prices in rounds:
            before = self._flows or [(self._shortest, targets, whole)]
            kept = [(old, owners, mix * (1 - step)) for old, owners, mix in before]
            self._flows = [*kept, (trees, targets, whole * step)]
            extreme = trees.loads_mbps(len(capacity_mbps)) / capacity_mbps
            self._used = self._used + step * (extreme - self._used)
            self._prove(trees, prices)
            if not go_on():
                return

    def _prove(self, cheapest: Trees, prices: Floats) -> None:
        """Weak duality: no routing pays less at these prices than the cheapest trees do."""
        least_peak = float(cheapest.costs(prices / self.kernel.capacity_mbps).sum() / prices.sum())
        if least_peak > self.least_peak:
            self.least_peak, self.proof = least_peak, prices


def _routing_graph(problem: Problem, links_on: Mask, merge_within: float | None) -> RoutingGraph:
    kernel = Kernel(problem, links_on)
    return kernel if merge_within is None else with_groups_merged(kernel, merge_within)


def _routes(kernel: RoutingGraph, flows: _Flows, forest: Ints) -> Routes:
    mbps = csr_array((len(kernel.terminals), len(kernel.arcs)))
    for trees, owners, mix in flows:
        rows, nodes = np.nonzero(trees.mbps)
        where = owners[rows], trees.arcs[rows, nodes]
        mbps = mbps + csr_array((trees.mbps[rows, nodes] * mix[rows], where), shape=mbps.shape)
    return kernel.unfold(shares_of(kernel, kernel.terminals, mbps, forest))


def _routes_again(
    links_on: Mask, merge_within: float | None, flows: _Flows, forest: Ints, problem: Problem
) -> Routes:
    return _routes(_routing_graph(problem, links_on, merge_within), flows, forest)


def fitted(problem: Problem, links_on: Mask, limit: float, deadline: float) -> MulticommodityFlow:
    """A routing whose `peak` is within the limit if any is, unless the deadline comes first."""
    flow = MulticommodityFlow(problem, links_on, merge_within=limit)
    flow.fits(limit, deadline)
    if flow.real_least_peak <= limit + SLACK < flow.least_peak:
        flow = MulticommodityFlow(problem, links_on)
        flow.fits(limit, deadline)
    return flow


def fits(problem: Problem, links_on: Mask, deadline: float = math.inf) -> bool:
    """Whether these links connect the terminals and can carry the traffic within alpha."""
    alpha = problem.options.alpha
    if not problem.connects(links_on):
        return False
    return fitted(problem, links_on, alpha, deadline).peak <= alpha + SLACK


def route(problem: Problem, links_on: Mask, deadline: float = math.inf) -> Routes | None:
    """Short routes over these links that keep within alpha, if any are found in time."""
    alpha = problem.options.alpha
    if not problem.connects(links_on):
        return None
    flow = fitted(problem, links_on, alpha, deadline)
    if flow.peak > alpha + SLACK:
        return None
    flow.shorten(alpha, min(deadline, problem.deadline))
    return flow.routes()
