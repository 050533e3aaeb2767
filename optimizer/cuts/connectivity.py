"""Separation of directed Steiner cuts by maximum flow: what a fractional tree leaves unmet."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from netmodel.arrays import Floats, Ints, Mask
from netmodel.paths import Graph

_ONE = 100_000
_ENOUGH = 0.99 * _ONE


def usable_toward(graph: Graph, target: int) -> Mask:
    """The arcs that a path to the target may take."""
    usable: Mask = (graph.transit[graph.heads] | (graph.heads == target)) & (graph.tails != target)
    return usable


def unmet_cuts(graph: Graph, root: int, terminals: Ints, use: Floats) -> Iterator[Ints]:
    """Yield sets of arcs of which any tree needs one, and on which `use` adds up to less than 1."""
    count = len(graph.transit)
    usable = usable_toward(graph, root)
    arcs = np.flatnonzero(usable & (use > 1e-6))
    ends = graph.tails[arcs].astype(np.int32), graph.heads[arcs].astype(np.int32)
    capacity = csr_array((np.ceil(use[arcs] * _ONE).astype(np.int32), ends), shape=(count, count))
    # A terminal with whole arcs all the way to the root needs no search.
    settled = np.zeros(count, dtype=bool)
    settled[breadth_first_order((capacity >= _ENOUGH).T.astype(float), root)[0]] = True
    for terminal in terminals.tolist():
        if settled[terminal]:
            continue
        result = maximum_flow(capacity, terminal, root)
        if result.flow_value < _ENOUGH:
            inside = np.zeros(count, dtype=bool)
            spare = (capacity - result.flow > 0).astype(float)
            inside[breadth_first_order(spare, terminal)[0]] = True
            settled |= inside
            yield np.flatnonzero(usable & inside[graph.tails] & ~inside[graph.heads])
