"""Reading a plan off the flow tables, so that a new controller can take over with no change."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from netmodel.errors import InvalidPlanError
from netmodel.paths import NO_ARC, cheapest_forest
from netmodel.plan import Plan, Routes
from netmodel.traffic import Traffic
from netmodel.verify import arc_flows_mbps, verify
from ryuapp.forwarding.pipeline import Pipeline, acting, group_of
from ryuapp.openflow.rules import Match
from ryuapp.state.fabric import Fabric


def installed_plan(fabric: Fabric, alpha: float) -> Plan | None:
    """The plan that an earlier controller left in the tables, if the verifier passes it."""
    network = fabric.port_map.network
    targets = Traffic.none().terminals(network)
    pipeline = Pipeline(fabric)
    match_of: dict[int, Match] = {}
    for match, owner in pipeline.routed.items():
        if pipeline.counted[match] in fabric.switches[owner].rules:
            match_of.setdefault(owner, match)
    if not (match_of or fabric.asleep):
        return None
    entries = []
    for row, target in enumerate(targets.tolist()):
        owner = fabric.port_map.dpids[target]
        if owner in match_of:
            shares = _installed_shares(fabric, match_of[owner], owner)
        else:
            shares = _any_tree(fabric, target)
        entries += [(row, arc, share) for arc, share in shares]
    if not entries:
        return None
    routes = Routes.from_entries(network, targets, *map(np.array, zip(*entries, strict=True)))
    links_off = frozenset(fabric.asleep)
    nodes_off = network.idle_nodes(links_off)
    power_w = network.power_w(nodes_off, links_off)
    plan = Plan("found", alpha, nodes_off, links_off, routes, power_w, network.full_power_w, 0.0)
    try:
        verify(network, Traffic.none(), plan)
    except InvalidPlanError:
        return None
    return replace(plan, routes=_without_unreached_hops(routes))


def _installed_shares(fabric: Fabric, match: Match, owner: int) -> Iterator[tuple[int, float]]:
    """Each arc that a switch sends one destination over, with its share."""
    arc_at = fabric.port_map.arc_at
    for dpid, switch in fabric.switches.items():
        if dpid == owner:
            continue
        group = group_of(acting(switch.rules, match), switch.groups)
        buckets = group.buckets
        if group.kind == "failover":
            buckets = ((buckets[0][0], 1),)
        total = sum(weight for _, weight in buckets)
        for port, weight in buckets:
            if weight and (dpid, port) in arc_at:
                yield arc_at[dpid, port], weight / total


def _any_tree(fabric: Fabric, target: int) -> Iterator[tuple[int, float]]:
    """A terminal with no destination yet has no rules, so any path to it will do."""
    network = fabric.port_map.network
    hops = [np.inf if link.id in fabric.asleep else 1.0 for link in network.links]
    for arc in cheapest_forest(network, np.array([target]), np.repeat(hops, 2))[0].tolist():
        if arc != NO_ARC:
            yield arc, 1.0


def _without_unreached_hops(routes: Routes) -> Routes:
    """Rules that no traffic reaches are left over from a transition, and are no part of a plan."""
    names = tuple(routes.network.nodes[target].id for target in routes.targets)
    everywhere = Traffic(names, np.ones((len(names), len(names))))
    is_reached = arc_flows_mbps(routes, everywhere) > 0
    return replace(routes, shares=routes.shares.multiply(is_reached).tocsr())
