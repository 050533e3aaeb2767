"""Routes over everything, found with no solver: for a start, a failure or a surge."""

import numpy as np
from scipy.sparse import csr_array

from netmodel.arrays import Floats, Ints
from netmodel.network import Network
from netmodel.paths import (
    NO_ARC,
    TIE,
    cheapest_forest,
    forest_flows,
    forest_loads,
    forest_routes,
    shortest_paths,
    stranded,
)
from netmodel.plan import Plan, Routes
from netmodel.traffic import Traffic
from optimizer.options import Options
from optimizer.rounding import as_installed
from optimizer.shares import shares_of

_PASSES, _MOST_MOVES = 12, 1000
_STEEPNESS = 20.0
_STEPS = np.array([1, 1 / 2, 1 / 4, 1 / 8, 1 / 16])
_IDLE_PRICE, _DETOUR_PRICE = 0.02, 1.25


def relief(network: Network, traffic: Traffic, options: Options, goal: float) -> Plan:
    """Everything on, and shortest paths, bent until the busiest link is at `goal` if they can be.

    Terminals that are cut apart get no routes to each other, and then no path is bent.
    """
    terminals, demand = traffic.terminals(network), traffic.toward(network)
    forest = _plain_forest(network, terminals, options.seed)
    flows = forest_flows(network, forest, demand)
    peak = float((flows.sum(axis=0) / network.arc_capacity_mbps).max(initial=0))
    if peak > goal and not stranded(forest, terminals, terminals).any():
        bent = flows.toarray()
        peak = _bend(network, terminals, demand, bent, goal)
        routes = Routes(network, terminals, shares_of(network, terminals, csr_array(bent), forest))
    else:
        routes = forest_routes(network, terminals, forest)
    return as_installed(Plan.all_on(routes, options.alpha, peak))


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


def _bend(network: Network, terminals: Ints, demand: Floats, flows: Floats, goal: float) -> float:
    """Move one target's flow at a time off the fullest links, in place, and return the peak.

    A target moves whole where that helps about as much as a split, since switches split badly.
    """
    capacity = network.arc_capacity_mbps
    used = flows.sum(axis=0) / capacity
    moves = 0
    for _ in range(_PASSES):
        began = moves
        burden = flows @ (_crowding(used, used.max()) / capacity)
        for row in np.argsort(-burden).tolist():
            if (peak := used.max()) <= goal or moves >= _MOST_MOVES:
                return float(peak)
            price = (_crowding(used, peak) + _IDLE_PRICE) / capacity
            price[flows[row] == 0] *= _DETOUR_PRICE
            tree = cheapest_forest(network, terminals[row : row + 1], price)
            change = forest_loads(network, tree, demand[row : row + 1]) - flows[row]
            trials = used + _STEPS[:, None] * change / capacity
            gains = _crowding(used, peak).sum() - _crowding(trials, peak).sum(axis=1)
            if gains.max() > 1e-3:
                step = int(np.argmax(gains >= 0.7 * gains.max()))
                flows[row] += _STEPS[step] * change
                used = trials[step]
                moves += 1
        if moves == began:
            break
    return float(used.max())


def _crowding(used: Floats, peak: float) -> Floats:
    return np.asarray(np.exp((_STEEPNESS * (used / peak - 1)).clip(max=50)))
