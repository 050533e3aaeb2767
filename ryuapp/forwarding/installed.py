"""Reading a network and a plan off the switches as they are."""

from collections.abc import Set
from dataclasses import replace

import numpy as np

from netmodel.errors import InvalidPlanError
from netmodel.network import Network
from netmodel.paths import NO_ARC, cheapest_forest
from netmodel.plan import Plan, Routes
from netmodel.traffic import Traffic
from netmodel.verify import arc_flows_mbps, verify
from ryuapp.forwarding.pipeline import Pipeline, acting, group_of
from ryuapp.state.fabric import Fabric


def headless(fabric: Fabric) -> frozenset[str]:
    """Routers out of reach that may still forward, by rules that no one can change."""
    port_map = fabric.port_map
    return frozenset(
        name
        for name in fabric.failures.nodes
        for link in fabric.live.intersection(port_map.links_at[port_map.dpid_of(name)])
        if any(dpid in fabric.trusted for dpid, _ in port_map.link_ends(link))
    )


def surviving_network(fabric: Fabric, not_yet: Set[str] = frozenset()) -> Network:
    """What routes may use. A terminal that is headless still delivers, but carries no transit."""
    whole, lost = fabric.port_map.network, fabric.failures.nodes
    gone = lost - {
        name for name in headless(fabric) if whole.nodes[whole.node_index[name]].is_terminal
    }
    network = whole.without(gone, fabric.failures.links | not_yet)
    linked = {end for link in network.links for end in (link.a, link.b)}
    network = network.without({n.id for n in network.nodes if n.is_terminal} - linked, set())
    if lost.isdisjoint(network.node_index):
        return network
    nodes = (replace(n, transit=False) if n.id in lost else n for n in network.nodes)
    return replace(network, nodes=tuple(nodes))


def installed_plan(fabric: Fabric, pipeline: Pipeline, alpha: float) -> Plan | None:
    """The plan that an earlier controller left in the tables, if the verifier passes it."""
    port_map, network = fabric.port_map, fabric.port_map.network
    targets = Traffic.none().terminals(network)
    match_of = {owner: match for match, owner in pipeline.routed.items()}
    is_on = np.repeat([link.id not in fabric.resting for link in network.links], 2)
    entries = []
    for row, owner in enumerate(port_map.dpids[target] for target in targets):
        if owner not in match_of:  # A terminal with no edge has no rules, so any path will do.
            tree = cheapest_forest(network, targets[row : row + 1], np.where(is_on, 1.0, np.inf))[0]
            entries += [(row, int(arc), 1.0) for arc in tree if arc != NO_ARC]
            continue
        for dpid, switch in fabric.switches.items():
            group = group_of(
                None if dpid == owner else acting(switch.rules, match_of[owner]), switch.groups
            )
            buckets = ((group.buckets[0][0], 1),) if group.kind == "failover" else group.buckets
            total = sum(weight for _, weight in buckets)
            for port, weight in buckets:
                if weight and (dpid, port) in port_map.arc_at:
                    entries.append((row, port_map.arc_at[dpid, port], weight / total))
    if not entries:
        return None
    routes = Routes.from_entries(network, targets, *map(np.array, zip(*entries, strict=True)))
    links_off, nodes_off = frozenset(fabric.resting), network.idle_nodes(fabric.resting)
    power_w = network.power_w(nodes_off, links_off)
    plan = Plan("found", alpha, nodes_off, links_off, routes, power_w, network.full_power_w, 0.0)
    try:
        verify(network, Traffic.none(), plan)
    except InvalidPlanError:
        return None
    names = tuple(network.nodes[target].id for target in targets)
    reached = arc_flows_mbps(routes, Traffic(names, np.ones((len(names),) * 2))) > 0
    return replace(plan, routes=replace(routes, shares=routes.shares.multiply(reached).tocsr()))
