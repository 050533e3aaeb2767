"""From a plan's routes to the ports that each switch sends on.

With protection, a switch's only next hop gets a loop-free alternate (LFA, RFC 5286) in a
fast-failover group, so that the switch reroutes by itself when the port goes down.
"""

from collections.abc import Iterator
from graphlib import TopologicalSorter
from math import gcd
from typing import TypeAlias

import numpy as np

from netmodel.arrays import Mask
from netmodel.network import Network
from netmodel.paths import NO_ARC, cheapest_forest
from netmodel.plan import Plan
from optimizer.routing.rounding import SLOTS
from ryuapp.openflow import features
from ryuapp.openflow.rules import Group
from ryuapp.state.port_map import PortMap

Forwarding: TypeAlias = dict[int, dict[int, Group]]
"""By the dpid of a target, and then of a switch on the way."""

_Hops: TypeAlias = dict[int, dict[int, float]]  # node -> arc -> share


def forwarding(
    port_map: PortMap, plan: Plan, protect: str, *, everywhere: bool = False
) -> Forwarding:
    """`everywhere` gives a route to each switch that is awake, even one that no traffic passes."""
    network, routes = plan.routes.network, plan.routes
    dpids = [port_map.dpid_of(node.id) for node in network.nodes]
    ports = [port for link in network.links for _, port in port_map.link_ends(link.id)]
    whole = [Group(((port, SLOTS),)) for port in ports]
    tails = network.tails.tolist()
    is_protected = protect != "none"
    arcs_on = np.repeat(plan.links_on, 2)
    spares = _LoopFreeAlternates(network, np.flatnonzero(arcs_on).tolist())
    result: Forwarding = {}
    for row, target in enumerate(routes.targets.tolist()):
        span = slice(routes.shares.indptr[row], routes.shares.indptr[row + 1])
        hops: _Hops = {}
        for arc, share in zip(
            routes.shares.indices[span].tolist(), routes.shares.data[span].tolist(), strict=True
        ):
            hops.setdefault(tails[arc], {})[arc] = share
        if everywhere or is_protected:
            hops = _side_routes(network, arcs_on, target, list(hops)) | hops
        groups = result[dpids[target]] = {}
        for node, shares in hops.items():
            if len(shares) == 1:
                groups[dpids[node]] = whole[next(iter(shares))]
            else:
                # An equal split over many links must not round to buckets of weight 0.
                buckets = sorted(
                    (ports[arc], max(1, round(share * SLOTS))) for arc, share in shares.items()
                )
                groups[dpids[node]] = Group(tuple(buckets), "watched" if is_protected else "select")
        for arc, spare in spares.toward(target, hops) if is_protected else ():
            groups[dpids[tails[arc]]] = Group(((ports[arc], 0), (ports[spare], 0)), "failover")
    return result


def as_supported(group: Group, switch: features.Features) -> Group:
    """The nearest group that a switch can run."""
    if len(group.buckets) == 1 or not switch.lacking:
        return group
    if group.kind == "failover":
        primary, _ = group.buckets[0]
        return group if switch.has(features.FAILOVER) else Group(((primary, SLOTS),))
    if not switch.has(features.SELECT):
        heaviest, _ = max(group.buckets, key=lambda bucket: bucket[1])
        return Group(((heaviest, SLOTS),))
    buckets = group.buckets
    if not switch.has(features.WEIGHTS):  # A port gets as many buckets as it had weight.
        unit = gcd(*(weight for _, weight in buckets))
        buckets = tuple((port, 1) for port, weight in buckets for _ in range(weight // unit))
    return Group(buckets, group.kind if switch.has(features.LIVENESS) else "select")


def _side_routes(network: Network, arcs_on: Mask, target: int, routed: list[int]) -> _Hops:
    """Routes from all switches. They shun those that carry the traffic, to be of use as spares."""
    weight = np.where(arcs_on, network.arc_weight, np.inf)
    weight[np.isin(network.heads, routed)] += network.arc_weight.sum()
    arcs = cheapest_forest(network, np.array([target]), weight)[0].tolist()
    return {node: {arc: 1.0} for node, arc in enumerate(arcs) if arc != NO_ARC}


class _LoopFreeAlternates:
    """Neighbors whose own routes do not come back."""

    def __init__(self, network: Network, arcs_on: list[int]) -> None:
        self._heads, self._transit = network.heads.tolist(), network.transit.tolist()
        self._is_terminal = [node.is_terminal for node in network.nodes]
        self._out: list[list[int]] = [[] for _ in network.nodes]
        for arc in arcs_on:
            self._out[network.tails[arc]].append(arc)

    def toward(self, target: int, hops: _Hops) -> Iterator[tuple[int, int]]:
        """Each arc that is a switch's only next hop, with the best arc to stand in for it."""
        heads = self._heads
        passed = {target: 1 << target}  # A bit for each node that the routes from here may visit.
        after = {node: [heads[arc] for arc in shares] for node, shares in hops.items()}
        for node in TopologicalSorter(after).static_order():
            passed[node] = 1 << node
            for beyond in after.get(node, ()):
                passed[node] |= passed[beyond]
        for node, (arc, *others) in hops.items():
            if others:
                continue
            choices = []
            for alternate in self._out[node]:
                near = heads[alternate]
                if alternate == arc or near not in passed or passed[near] >> node & 1:
                    continue
                if near == target or self._transit[near]:
                    # Best is one that also avoids the next router, in case that is what failed.
                    meets_next_router = passed[near] >> heads[arc] & 1
                    burdens_a_terminal = near != target and self._is_terminal[near]
                    choices.append((meets_next_router, burdens_a_terminal, alternate))
            if choices:
                yield arc, min(choices)[-1]
