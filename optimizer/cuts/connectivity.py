"""Separation of directed Steiner cuts by maximum flow: what a fractional tree leaves unmet."""

from collections.abc import Iterator, Set

import numpy as np

from netmodel.arrays import Floats, Ints, Mask
from netmodel.paths import Graph
from optimizer.runtime.deadline import checkpoint

_EMPTY = 1e-4
_TOLERANCE = 0.01


class MinimumCuts:
    """A directed graph with fractional capacities, in which to look for small cuts.

    This is the Edmonds-Karp algorithm. The flows are small and their paths short, so it ends long
    before a library's maximum flow would have set up its arrays.
    """

    def __init__(self, size: int, tails: Ints, heads: Ints, capacity: Floats) -> None:
        arcs = np.flatnonzero(capacity > _EMPTY)
        # Residual arc `2 * i` is the i-th of these, and `2 * i + 1` undoes it.
        self._heads: list[int] = np.column_stack([heads[arcs], tails[arcs]]).ravel().tolist()
        self._room: list[float] = np.outer(capacity[arcs], [1, 0]).ravel().tolist()
        self._leaving: list[list[int]] = [[] for _ in range(size)]
        for arc in range(len(self._heads)):
            self._leaving[self._heads[arc ^ 1]].append(arc)

    def below(self, demand: float, source: int, sinks: Set[int]) -> Mask | None:
        """The source's side of a cut from all sinks that holds less than the demand, if any."""
        checkpoint()
        room = self._room.copy()
        while demand > _TOLERANCE:
            entered_by, node = self._search(room, source, sinks)
            if node is None:
                inside = np.zeros(len(self._leaving), dtype=bool)
                inside[list(entered_by)] = True
                return inside
            path = []
            while node != source:
                path.append(entered_by[node])
                node = self._heads[path[-1] ^ 1]
            sent = min(room[arc] for arc in path)
            for arc in path:
                room[arc] -= sent
                room[arc ^ 1] += sent
            demand -= sent
        return None

    def _search(
        self, room: list[float], source: int, sinks: Set[int]
    ) -> tuple[dict[int, int], int | None]:
        """Breadth first: the arc by which each node was reached, and the sink if one was."""
        entered_by, pending = {source: -1}, [source]
        for node in pending:
            for arc in self._leaving[node]:
                if room[arc] > _EMPTY and (after := self._heads[arc]) not in entered_by:
                    entered_by[after] = arc
                    if after in sinks:
                        return entered_by, after
                    pending.append(after)
        return entered_by, None


def usable_toward(graph: Graph, target: int) -> Mask:
    """The arcs that a path to the target may take."""
    usable: Mask = (graph.transit[graph.heads] | (graph.heads == target)) & (graph.tails != target)
    return usable


def unmet_cuts(graph: Graph, root: int, demands: Floats, use: Floats) -> Iterator[tuple[int, Ints]]:
    """Yield a node, and arcs that part it from the root and whose `use` is under its demand.

    A node's demand, from 0 to 1, is how far it must be in the tree.
    """
    usable = usable_toward(graph, root)
    cuts = MinimumCuts(len(graph.transit), graph.tails, graph.heads, use * usable)
    settled = demands < 10 * _TOLERANCE
    settled[root] = True
    sinks = {root}  # A node that reaches the root is as good as the root for lesser demands.
    for node in np.argsort(-demands, kind="stable").tolist():
        if settled[node]:
            continue
        inside = cuts.below(demands[node], node, sinks)
        if inside is None:
            sinks.add(node)
            continue
        settled |= inside
        yield node, np.flatnonzero(usable & inside[graph.tails] & ~inside[graph.heads])
