"""Routes over everything, found with no solver: for a start, a failure or a surge."""

from dataclasses import replace

import numpy as np

from netmodel.arrays import Ints
from netmodel.network import Network
from netmodel.paths import (
    NO_ARC,
    TIE,
    are_connected,
    forest_loads,
    forest_routes,
    shortest_paths,
    stranded,
)
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from netmodel.verify import peak_utilization
from optimizer.online.flow_deviation import FlowDeviation
from optimizer.options import Options
from optimizer.routing.capacity import all_on_balanced
from optimizer.routing.ecmp import equal_cost_routes
from optimizer.routing.rounding import as_installed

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
        deviation = FlowDeviation(network, terminals, demand, forest)
        peak = deviation.reroute(goal)
    best = Plan.all_on(forest_routes(network, terminals, forest), options.alpha, peak)
    # Switches hash alike, so splits at successive hops go wrong. They are the last resort.
    for margin in _ROUNDING_MARGINS:
        if deviation and best.peak_utilization > limit:
            deviation.reroute(limit * margin, may_split=True)
            routes = as_installed(replace(best, routes=deviation.routes())).routes
            if (peak := peak_utilization(routes, traffic)) < best.peak_utilization:
                best = Plan.all_on(routes, options.alpha, peak)
            if deviation.peak > limit * margin:
                break
    return best


def blind_plan(network: Network, terminals: Ints, options: Options) -> Plan:
    """Everything on, before any traffic has been measured.

    Shortest paths crowd onto a few central links. These routes are balanced for a guess instead:
    that terminals are alike, except that the peering routers together match all the others.
    """
    nodes = [network.nodes[index] for index in terminals]
    is_peering = np.array([node.role == "peering" for node in nodes], dtype=bool)
    peering_size = max(1, (~is_peering).sum() / max(1, is_peering.sum()))
    sizes = np.where(is_peering, peering_size, 1.0)
    guess = Traffic(tuple(node.id for node in nodes), np.outer(sizes, sizes))
    shortest = fallback_plan(network, guess, options, np.inf)
    if shortest.peak_utilization:  # Within alpha, no route is split.
        guess = guess.scaled(options.alpha / shortest.peak_utilization / 2)
    return replace(fallback_plan(network, guess, options, 0), peak_utilization=0.0)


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
