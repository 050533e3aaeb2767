"""Routes over everything, found with no solver: for a start, a failure or a surge.

This is flow deviation (Fratta, Gerla and Kleinrock), one target at a time. It stands beside the
multicommodity LP and `routing.frank_wolfe` because it runs in the controller's own loop, where no
solver may, and because it keeps routes unsplit where it can, which those do not.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from netmodel.arrays import Floats, Ints
from netmodel.network import Network
from netmodel.paths import (
    NO_ARC,
    TIE,
    are_connected,
    cheapest_forest,
    forest_flows,
    forest_loads,
    forest_routes,
    shortest_paths,
    stranded,
)
from netmodel.plan import Plan, Routes
from netmodel.traffic import Traffic
from netmodel.verify import peak_utilization
from optimizer.options import Options
from optimizer.routing.capacity import all_on_balanced
from optimizer.routing.ecmp import equal_cost_routes
from optimizer.routing.rounding import as_installed
from optimizer.routing.shares import shares_of

_MOST_TRIES = 400
_STEEPNESS = 20.0
_SHARES = np.array([0.5**halvings for halvings in range(8)])
_IDLE_PRICE, _DETOUR_PRICE = 0.02, 1.25
_STARTS = 16
_ROUNDING_MARGINS = (1.0, 0.93, 0.86)


def fallback_plan(network: Network, traffic: Traffic, options: Options, goal: float) -> Plan:
    """Everything on, and shortest paths, changed until the busiest link is at `goal` if it can be.

    Terminals that are cut apart get no routes to each other, and then no path is changed.
    """
    terminals, demand = traffic.terminals(network), traffic.toward(network)
    if options.routing == "ecmp":
        return _all_on_ecmp(network, traffic, options)
    if options.max_added_delay_ms is not None:
        goal = max(goal, options.alpha)  # Only an overload is worth a detour of unknown length.
    forest = _plain_forest(network, terminals, options.seed)
    peak = float((forest_loads(network, forest, demand) / network.arc_capacity_mbps).max(initial=0))
    limit, deviation = max(goal, options.alpha), None
    if peak > goal and not stranded(forest, terminals, terminals).any():
        deviation = _FlowDeviation(network, terminals, demand, forest)
        peak = deviation.reroute(goal, _SHARES[:1])
    best = Plan.all_on(forest_routes(network, terminals, forest), options.alpha, peak)
    # Switches hash alike, so splits at successive hops go wrong. They are the last resort.
    for margin in _ROUNDING_MARGINS:
        if deviation and best.peak_utilization > limit:
            deviation.reroute(limit * margin, _SHARES)
            shares = shares_of(network, terminals, csr_array(deviation.flows), forest)
            routes = as_installed(replace(best, routes=Routes(network, terminals, shares))).routes
            if (peak := peak_utilization(routes, traffic)) < best.peak_utilization:
                best = Plan.all_on(routes, options.alpha, peak)
            if deviation.peak > limit * margin:
                break
    return best


def overload_plan(network: Network, traffic: Traffic, options: Options) -> Plan:
    """Everything on, for traffic that has no plan. It may run a solver."""
    if options.has_plain_routing:
        return all_on_balanced(network, traffic, options)
    return fallback_plan(network, traffic, options, options.alpha)


def _all_on_ecmp(network: Network, traffic: Traffic, options: Options) -> Plan:
    """The IGP's own routes, however full they leave a link."""
    terminals = traffic.terminals(network)
    routes = equal_cost_routes(network, terminals, np.ones(len(network.links), dtype=bool))
    peak = peak_utilization(routes, traffic) if are_connected(network, terminals) else 0.0
    return replace(Plan.all_on(routes, options.alpha, peak), routing="ecmp")


def _plain_forest(network: Network, terminals: Ints, seed: int) -> Ints:
    """Shortest paths, on which a terminal takes one link for all targets if that is no longer.

    Such a terminal needs one rule, where it would need one for each target.
    """
    distance, forest = shortest_paths(network, terminals, np.ones(len(network.links), bool), seed)
    for node in terminals.tolist():
        routed = forest[:, node] != NO_ARC
        for arc in np.argsort(-np.bincount(forest[routed, node]), kind="stable")[:1]:
            beyond = distance[routed, network.heads[arc]] + network.arc_weight[arc]
            is_tight = beyond <= distance[routed, node] * (1 + TIE)
            if network.transit[network.heads[arc]] and is_tight.all():
                forest[routed, node] = arc
    return forest


class _FlowDeviation:
    """Moves traffic off the fullest links, along one new path at a time. It changes the forest."""

    def __init__(self, network: Network, terminals: Ints, demand: Floats, forest: Ints) -> None:
        self._network, self._terminals, self._demand, self._forest = (
            network,
            terminals,
            demand,
            forest,
        )
        self._capacity = network.arc_capacity_mbps
        self.flows: Floats = forest_flows(network, forest, demand).toarray()
        self._used: Floats = self.flows.sum(axis=0) / self._capacity
        self._rng = np.random.default_rng(0)

    def reroute(self, goal: float, shares: Floats) -> float:
        """Return the peak. A move takes one of these shares of what it could."""
        stuck = np.zeros(len(self._terminals), dtype=bool)
        has_moved = False
        for _ in range(_MOST_TRIES):
            if (peak := self._used.max()) <= goal or (stuck.all() and not has_moved):
                break
            if stuck.all():
                stuck[:], has_moved = False, False
            crowding = _crowding(self._used, peak)
            burden = self.flows @ (crowding / self._capacity)
            row = int(np.where(stuck, -1, burden).argmax())
            stuck[row] = not self._move(row, crowding, shares)
            has_moved |= not stuck[row]
        return self.peak

    @property
    def peak(self) -> float:
        return float(self._used.max())

    def _move(self, row: int, crowding: Floats, shares: Floats) -> bool:
        price = (crowding + _IDLE_PRICE) / self._capacity
        price[self.flows[row] == 0] *= _DETOUR_PRICE
        trees = self._variants(row, price)
        demand = np.repeat(self._demand[row : row + 1], len(trees), axis=0)
        changes = forest_flows(self._network, trees, demand).toarray() - self.flows[row]
        trials = self._used + shares[:, None, None] * changes / self._capacity
        gains = crowding.sum() - _crowding(trials, self._used.max()).sum(axis=2)
        if gains.max() < 1e-3:
            return False
        share, tree = np.unravel_index(gains.argmax(), gains.shape)
        self.flows[row] += shares[share] * changes[tree]
        self._used = trials[share, tree]
        if share == 0:
            self._forest[row] = trees[tree]
        return True

    def _variants(self, row: int, price: Floats) -> Ints:
        """A target's tree with one router's path replaced by its cheapest, or with all replaced."""
        network, present = self._network, self._forest[row]
        cheapest = cheapest_forest(network, self._terminals[row : row + 1], price)[0]
        sent = np.bincount(network.tails, self.flows[row], len(network.nodes))
        starts = np.argsort(-sent * self._rng.random(len(sent)) ** 2)[:_STARTS]
        trees = np.tile(present, (len(starts), 1))
        for tree, node in zip(trees, starts.tolist(), strict=True):
            while (arc := cheapest[node]) != NO_ARC:
                tree[node], node = arc, network.heads[arc]
        return np.vstack([trees, cheapest])


def _crowding(used: Floats, peak: float) -> Floats:
    return np.asarray(np.exp((_STEEPNESS * (used / peak - 1)).clip(max=50)))
