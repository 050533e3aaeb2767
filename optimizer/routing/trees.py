"""Shortest-path trees under changing arc prices: the pricing step of the flow algorithms."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from netmodel.arrays import Floats, Ints, Mask
from netmodel.paths import NO_ARC, Graph, through
from optimizer.runtime.deadline import checkpoint


class Trees(NamedTuple):
    """A row for each tree and a column for each node: the arc that it takes, and the flow on it.

    Where there is no arc, the flow is zero.
    """

    arcs: Ints
    mbps: Floats

    def take(self, rows: Ints | Mask) -> "Trees":
        return Trees(self.arcs[rows], self.mbps[rows])

    def followed_by(self, more: "Trees") -> "Trees":
        return Trees(np.concatenate([self.arcs, more.arcs]), np.concatenate([self.mbps, more.mbps]))

    def costs(self, price: Floats) -> Floats:
        """What each tree's flow pays, at a price for each Mbit/s on each arc."""
        costs: Floats = np.einsum("ij,ij->i", np.append(price, 0.0)[self.arcs], self.mbps)
        return costs

    def loads_mbps(self, arc_count: int, mix: Floats | None = None) -> Floats:
        """The load on each arc, when each tree carries its part in `mix`, or else all its flow."""
        mbps = self.mbps if mix is None else self.mbps * mix[:, None]
        return np.bincount(self.arcs.ravel() + 1, mbps.ravel(), arc_count + 1)[1:].astype(float)


class TreeFinder:
    """Dijkstra's algorithm toward fixed targets, with the graph prepared once for many prices.

    `demand[row, node]` goes to `targets[row]`.
    """

    def __init__(self, graph: Graph, targets: Ints, demand: Floats) -> None:
        self._graph, self._demand, self._targets = graph, demand, targets
        self._count = count = len(graph.transit)
        # Arcs into a router without transit end at a copy of it, which only its own search visits.
        entrance = np.arange(count)
        closed = np.flatnonzero(~graph.transit)
        entrance[closed] = count + np.arange(len(closed))
        size = count + len(closed)
        self._roots = entrance[targets]
        self._heads = entrance[graph.heads]
        self._by_head = np.argsort(self._heads, kind="stable")
        starts = np.searchsorted(self._heads[self._by_head], np.arange(size + 1))
        structure = graph.tails[self._by_head].astype(np.int32), starts.astype(np.int32)
        self._backward = csr_array((np.ones(len(self._heads)), *structure), shape=(size, size))
        self._arc_between = np.empty((size + 1, count), dtype=np.int32)
        """By head and tail. Only the pairs with an arc are set, and a last row for no head."""
        self._arc_between[-1] = NO_ARC

    def cheapest(self, price: Floats) -> Trees:
        """Each target's demand on its shortest-path tree. Prices must be finite."""
        checkpoint()
        dearest_first = np.argsort(-price)  # So that of parallel arcs, the cheapest stays.
        ends = self._heads[dearest_first], self._graph.tails[dearest_first]
        self._arc_between[ends] = dearest_first
        self._backward.data = price[self._by_head]
        _, after = dijkstra(self._backward, indices=self._roots, return_predecessors=True)
        next_node = np.maximum(after[:, : self._count], -1)
        arcs = self._arc_between[next_node, np.arange(self._count)].astype(np.intp)
        arcs[np.arange(len(arcs)), self._targets] = NO_ARC
        mbps = through(self._graph, arcs, self._demand)
        mbps[arcs == NO_ARC] = 0
        return Trees(arcs, mbps)
