"""Waking only what a surge needs, with no solver.

Flow deviation moves traffic over the links that are on. Where it gets stuck, the augmenting path
that costs the fewest watts is woken, and it goes on. The effort is bounded, since this runs in the
controller's loop: a surge that is not local is left to the fallback, which wakes everything.
"""

from dataclasses import replace

import numpy as np

from netmodel.arrays import Floats, Ints, Mask
from netmodel.errors import InvalidPlanError
from netmodel.network import Network
from netmodel.paths import NO_ARC, cheapest_forest
from netmodel.plan import Plan, Routes
from netmodel.traffic import Traffic
from netmodel.verify import arc_flows_mbps, verify
from optimizer.online.flow_deviation import FlowDeviation
from optimizer.routing.rounding import as_installed

_MOST_PATHS = 4
_MOST_FULL_ARCS = 12
_TRIES = 30
_PATIENCE_S = 1.0
_HOP_W = 1e-3
"""Among paths that wake the same watts, the shortest wins."""


def relief_plan(current: Plan, traffic: Traffic, alpha: float, goal: float) -> Plan | None:
    """A plan within alpha that adds a few devices to this one, or None if none is found.

    It aims for the lower `goal`. A plan that wakes everything is None too.
    """
    network = current.routes.network
    terminals, demand = traffic.terminals(network), traffic.toward(network)
    if not current.links_off or not np.array_equal(terminals, current.routes.targets):
        return None
    deviation = FlowDeviation(network, terminals, demand, _main_hops(current.routes))
    deviation.start_from(arc_flows_mbps(current.routes, traffic))
    deviation.links_on = current.links_on
    if (deviation.utilization > alpha).sum() > _MOST_FULL_ARCS:
        return None
    for _ in range(_MOST_PATHS + 1):
        deviation.reroute(goal, tries=_TRIES)
        if deviation.peak > alpha:  # Switches hash alike, so splits are the last resort.
            deviation.reroute(goal, may_split=True, tries=_TRIES)
        if deviation.peak <= alpha and (plan := _verified(current, deviation, traffic, alpha)):
            return plan if _is_prompt(plan, current) else None
        deviation.links_on |= _cheapest_detour(network, terminals, demand, deviation, goal)
        if deviation.links_on.all():
            break
    return None


def _is_prompt(relief: Plan, current: Plan) -> bool:
    """Whether it is ready as soon as any sleeper could be. If not, others may help sooner."""
    network = current.routes.network
    soonest_s = min(network.wake_s([link], current.nodes_off) for link in current.links_off)
    ready_s = network.wake_s(current.links_off - relief.links_off, current.nodes_off)
    return ready_s <= soonest_s + _PATIENCE_S


def _main_hops(routes: Routes) -> Ints:
    """The forest in which each router takes the next hop that has its largest share."""
    entries = routes.shares.tocoo()
    order = np.argsort(entries.data, kind="stable")
    rows, arcs = (axis[order] for axis in entries.coords)
    forest = np.full((len(routes.targets), len(routes.network.nodes)), NO_ARC)
    forest[rows, routes.network.tails[arcs]] = arcs  # The last, and so the largest, stays.
    return forest


def _cheapest_detour(
    network: Network, terminals: Ints, demand: Floats, deviation: FlowDeviation, goal: float
) -> Mask:
    """The links of a path with room to spare for the largest demand on the busiest arc."""
    busiest = int(deviation.utilization.argmax())
    row = int(deviation.flows[:, busiest].argmax())
    source = _main_source(network, deviation.flows[row], demand[row], busiest)
    room_mbps = (goal - deviation.utilization) * network.arc_capacity_mbps
    # The target's own traffic leaves the arcs that it is on, so a detour may share those.
    is_shared = (deviation.flows[row] > 0) & (room_mbps >= 0)
    wake_w = _wake_w(network, terminals, deviation.links_on) + _HOP_W
    links = np.zeros(len(network.links), dtype=bool)
    for share in (1.0, 0.5, 0.0):  # Half a detour is better than none.
        has_room = is_shared | (room_mbps > share * -room_mbps[busiest])
        price = np.where(has_room, wake_w, np.inf)
        tree = cheapest_forest(network, terminals[row : row + 1], price)[0]
        node = source
        while (arc := tree[node]) != NO_ARC:
            links[arc // 2] = True
            node = network.heads[arc]
        if (links & ~deviation.links_on).any():
            break
    return links


def _main_source(network: Network, flows: Floats, demand: Floats, arc: int) -> int:
    """Follow one target's largest flows upstream from an arc, to where they start."""
    node = int(network.tails[arc])
    for _ in network.nodes:  # Flows that were blended may hold a cycle.
        inflows = np.where(network.heads == node, flows, 0)
        if inflows.max() <= demand[node]:
            break
        node = int(network.tails[inflows.argmax()])
    return node


def _wake_w(network: Network, terminals: Ints, links_on: Mask) -> Floats:
    """What it costs to use each arc: its link's watts and its head's, if they are asleep."""
    arcs_on = np.repeat(links_on, 2)
    nodes_w = network.node_power_w.copy()
    nodes_w[network.tails[arcs_on]] = 0
    nodes_w[terminals] = 0
    return np.where(arcs_on, 0, np.repeat(network.link_power_w, 2) + nodes_w[network.heads])


def _verified(
    current: Plan, deviation: FlowDeviation, traffic: Traffic, alpha: float
) -> Plan | None:
    """The plan as switches would run it, if it is within alpha. It wakes only what it uses."""
    network = current.routes.network
    routes = as_installed(replace(current, routes=deviation.routes())).routes
    used = [network.links[index] for index in np.unique(routes.shares.indices // 2)]
    links_off = current.links_off - {link.id for link in used}
    nodes_off = current.nodes_off - {end for link in used for end in (link.a, link.b)}
    power_w = network.power_w(nodes_off, links_off)
    plan = Plan("relief", alpha, nodes_off, links_off, routes, power_w, network.full_power_w, 0.0)
    try:
        return replace(plan, peak_utilization=verify(network, traffic, plan))
    except InvalidPlanError:
        return None
