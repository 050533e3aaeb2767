"""What ECMP does after a failure, for the verifier. It shares no routing code with the planners.

Toward each target, only the routers *upstream* of the failure can change their routes. Their
traffic is taken back along the old routes, their costs are found again by Bellman-Ford, and their
traffic is sent along the new routes. A network has hundreds of failures and of targets, so the
loops are compiled.
"""

from typing import NamedTuple

import numpy as np

from netmodel.arrays import Floats, Ints, Mask
from netmodel.compiled import EMPTY, compiled
from netmodel.ecmp import EQUAL_COST, Converged, batches
from netmodel.network import Network
from netmodel.traffic import Traffic


class _Arcs(NamedTuple):
    """The arcs that are on, sorted by their tails. Those of router `r` start at `first[r]`."""

    first: Ints
    ids: Ints
    heads: Ints
    weight: Floats
    transit: Mask
    """By router."""


class _Routing(NamedTuple):
    """All that decides the routes toward one target."""

    target: int
    cost: Floats
    links_up: Mask


class _Space(NamedTuple):
    """Working space, by router. `pending_mbps` and `is_upstream` are blank between calls."""

    upstream: Ints
    is_upstream: Mask
    cost: Floats
    queue: Ints
    pending_mbps: Floats


class Reconvergence:
    """Some links under ECMP, and what the loss of any of them would do."""

    def __init__(self, network: Network, traffic: Traffic, links_on: Mask) -> None:
        self.terminals = traffic.terminals(network)
        self._network = network
        self._links_on = links_on.copy()
        self._demand = np.array(traffic.toward(network), order="C")
        routers = len(network.nodes)
        self._cost = np.zeros((len(self.terminals), routers))
        self._loads_mbps = np.zeros(len(network.tails))
        for rows in batches(network, np.arange(len(self.terminals))):
            converged = Converged(network, self.terminals[rows], links_on)
            self._cost[rows] = converged.cost
            self._loads_mbps += converged.loads_mbps(self._demand[rows])

        ids = np.flatnonzero(np.repeat(links_on, 2))
        ids = ids[np.argsort(network.tails[ids], kind="stable")]
        first = np.searchsorted(network.tails[ids], np.arange(routers + 1))
        weight = network.arc_weight.copy()
        self._arcs = _Arcs(first, ids, network.heads.copy(), weight, network.transit.copy())
        self._space = _Space(
            upstream=np.zeros(routers, np.intp),
            is_upstream=np.zeros(routers, bool),
            cost=np.zeros(routers),
            queue=np.zeros(routers, np.intp),
            pending_mbps=np.zeros(routers),
        )

    def after(self, failed: Ints) -> tuple[Floats, Mask]:
        """The utilization by arc, and by target and source whether it parts two terminals."""
        left = self._links_on.copy()
        left[failed] = False
        loads_mbps = self._loads_mbps.copy()
        cut = np.zeros(self._cost.shape, dtype=bool)
        _reconverge(
            self._arcs,
            self.terminals.copy(),
            self._cost,
            self._demand,
            self._links_on,
            left,
            np.concatenate([2 * failed, 2 * failed + 1]),
            self._space,
            loads_mbps,
            cut,
        )
        return loads_mbps / self._network.arc_capacity_mbps, cut[:, self.terminals]


@compiled
def _cost_by(arcs: _Arcs, routing: _Routing, arc: int) -> float:
    """The cost from the arc's tail to the target, if it takes this arc first."""
    head = arcs.heads[arc]
    if routing.links_up[arc // 2] and (arcs.transit[head] or head == routing.target):
        return float(arcs.weight[arc] + routing.cost[head])
    return np.inf


@compiled
def _is_used(arcs: _Arcs, routing: _Routing, arc: int) -> bool:
    """Whether an arc is one of its tail's next hops. The tail is the head of the reverse arc."""
    best = routing.cost[arcs.heads[arc ^ 1]]
    return bool(best < np.inf and _cost_by(arcs, routing, arc) <= best * (1 + EQUAL_COST))


@compiled
def _add_if_upstream(arcs: _Arcs, routing: _Routing, arc: int, space: _Space, count: int) -> int:
    """Put the arc's tail in the list of `count` routers if it uses the arc. Return the count."""
    tail = arcs.heads[arc ^ 1]
    if space.is_upstream[tail] or not _is_used(arcs, routing, arc):
        return count
    space.is_upstream[tail] = True
    space.upstream[count] = tail
    return count + 1


@compiled
def _find_upstream(arcs: _Arcs, routing: _Routing, failed_arcs: Ints, space: _Space) -> int:
    """List the routers with a route over a failed arc, by a breadth-first search. Count them."""
    count = EMPTY
    for arc in failed_arcs:
        count = _add_if_upstream(arcs, routing, arc, space, count)
    visited = 0
    while visited < count:
        router = space.upstream[visited]
        for place in range(arcs.first[router], arcs.first[router + 1]):
            count = _add_if_upstream(arcs, routing, arcs.ids[place] ^ 1, space, count)
        visited += 1
    for place in range(count):
        space.is_upstream[space.upstream[place]] = False
    return count


@compiled
def _bellman_ford(arcs: _Arcs, routing: _Routing, routers: Ints) -> None:
    """Find the costs of these routers afresh. Those of all others are known."""
    for router in routers:
        routing.cost[router] = np.inf
    has_improved = True
    while has_improved:
        has_improved = False
        for turn in range(2 * len(routers)):  # There and back, since paths may now run either way.
            router = routers[min(turn, 2 * len(routers) - 1 - turn)]
            for place in range(arcs.first[router], arcs.first[router + 1]):
                cost = _cost_by(arcs, routing, arcs.ids[place])
                if cost < routing.cost[router]:
                    routing.cost[router] = cost
                    has_improved = True


@compiled
def _carry(
    arcs: _Arcs,
    routing: _Routing,
    sources: Ints,
    demand: Floats,
    sign: float,
    space: _Space,
    loads_mbps: Floats,
) -> None:
    """Add the sources' traffic to the loads along their routes, or with a sign of -1 remove it."""
    queue, pending_mbps = space.queue, space.pending_mbps
    start = end = 0  # The queue is a ring, and holds the routers with something pending.
    for source in sources[::-1]:
        if demand[source] > 0:
            pending_mbps[source] = demand[source]
            queue[end] = source
            end += 1
    while start < end:
        router = queue[start % len(queue)]
        start += 1
        places = range(arcs.first[router], arcs.first[router + 1])
        next_hops = 0
        for place in places:
            next_hops += _is_used(arcs, routing, arcs.ids[place])
        mbps = pending_mbps[router] / max(next_hops, 1)
        pending_mbps[router] = 0.0
        for place in places:
            arc = arcs.ids[place]
            if mbps > 0 and _is_used(arcs, routing, arc):
                loads_mbps[arc] += sign * mbps
                if pending_mbps[arcs.heads[arc]] == 0:
                    queue[end % len(queue)] = arcs.heads[arc]
                    end += 1
                pending_mbps[arcs.heads[arc]] += mbps


@compiled
def _reconverge(
    arcs: _Arcs,
    targets: Ints,
    cost: Floats,
    demand: Floats,
    links_on: Mask,
    links_left: Mask,
    failed_arcs: Ints,
    space: _Space,
    loads_mbps: Floats,
    cut: Mask,
) -> None:
    """Update the loads for one failure, and mark the routers that it leaves with no path."""
    for row in range(len(targets)):
        before = _Routing(targets[row], cost[row], links_on)
        count = _find_upstream(arcs, before, failed_arcs, space)
        if count == 0:
            continue
        upstream = space.upstream[:count]
        after = _Routing(targets[row], space.cost, links_left)
        for router in range(len(space.cost)):
            after.cost[router] = before.cost[router]
        _bellman_ford(arcs, after, upstream)
        _carry(arcs, before, upstream, demand[row], -1.0, space, loads_mbps)
        _carry(arcs, after, upstream, demand[row], 1.0, space, loads_mbps)
        for router in upstream:
            cut[row, router] = after.cost[router] == np.inf
