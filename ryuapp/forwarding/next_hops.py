"""From a plan's routes to the ports that each switch sends on, with spares for failures."""

from collections.abc import Iterator
from graphlib import TopologicalSorter
from typing import TypeAlias

import numpy as np

from netmodel.arrays import Mask
from netmodel.network import Network
from netmodel.paths import NO_ARC, cheapest_forest
from netmodel.plan import Plan
from optimizer.routing.rounding import SLOTS
from ryuapp.openflow.messages import Group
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
    tails, is_protected = network.tails.tolist(), protect != "none"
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
                buckets = sorted(
                    (ports[arc], round(share * SLOTS)) for arc, share in shares.items()
                )
                groups[dpids[node]] = Group(tuple(buckets), "watched" if is_protected else "select")
        for arc, spare in spares.toward(target, hops) if is_protected else ():
            groups[dpids[tails[arc]]] = Group(((ports[arc], 0), (ports[spare], 0)), "failover")
    return result


def _side_routes(network: Network, arcs_on: Mask, target: int, routed: list[int]) -> _Hops:
    """Routes from all switches. They shun those that carry the traffic, to be of use as spares."""
    weight = np.where(arcs_on, network.arc_weight, np.inf)
    weight[np.isin(network.heads, routed)] += network.arc_weight.sum()
    arcs = cheapest_forest(network, np.array([target]), weight)[0].tolist()
    return {node: {arc: 1.0} for node, arc in enumerate(arcs) if arc != NO_ARC}


class _LoopFreeAlternates:
    """Loop-free alternatives: neighbors whose own routes do not come back."""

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
            choices = [
                # Best is one that also avoids the next router, in case that is what failed.
                (passed[near] >> heads[arc] & 1, near != target and self._is_terminal[near], spare)
                for spare in self._out[node]
                if spare != arc
                and (near := heads[spare]) in passed
                and (near == target or self._transit[near])
                and not passed[near] >> node & 1
            ]
            if choices and not others:
                yield arc, min(choices)[-1]
