"""Steiner trees without a solver: exact for few terminals, and a quick one for any number."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from netmodel.arrays import Floats, Ints, Mask
from netmodel.paths import cheapest_forest, forest_loads, witnesses
from optimizer.problem import Problem
from optimizer.runtime.deadline import checkpoint

_MOST_CELLS = 50_000_000
_S_PER_SUM = 3e-9
_S_PER_ARC = 5e-8
_S_PER_SUBSET = 2e-4


def _arc_power_w(problem: Problem) -> Floats:
    """What it adds to take an arc: its link, and the router that it leaves."""
    network = problem.network
    link_w = network.link_power_w * ~problem.pinned_links
    node_w = network.node_power_w * ~problem.pinned_nodes
    power_w: Floats = np.repeat(link_w, 2) + node_w[network.tails]
    return power_w


def shortest_path_tree(problem: Problem) -> Mask:
    """Links that connect the terminals, each by its own cheapest path."""
    network = problem.network
    roots = witnesses(network, problem.terminals)
    forest = cheapest_forest(network, roots, _arc_power_w(problem))
    starts = np.zeros(forest.shape)
    starts[:, problem.terminals] = 1
    taken = forest_loads(network, forest, starts) > 0
    links_on: Mask = taken[::2] | taken[1::2] | problem.pinned_links
    return links_on


def suits_dreyfus_wagner(problem: Problem) -> bool:
    """Whether it should take well under the time left. Each terminal triples its work."""
    network, others = problem.network, min(len(problem.terminals) - 1, 40)
    if others < 1 or not network.transit[problem.terminals].any():
        return False  # With no terminal that carries transit, the optimum need not be a tree.
    seconds = 3**others / 2 * len(network.nodes) * _S_PER_SUM
    seconds += 2**others * (_S_PER_SUBSET + len(network.tails) * _S_PER_ARC)
    return bool(
        2**others * len(network.nodes) <= _MOST_CELLS and 2 * seconds < problem.seconds_left
    )


def dreyfus_wagner(problem: Problem) -> Mask:
    """The least power that connects the terminals, by dynamic programming over their subsets.

    `cost[subset, node]` is the least power of a tree that joins a subset to a node. Such a tree
    either forks at that node, or comes to it by a shortest path from where it forks.
    """
    network, count = problem.network, len(problem.network.nodes)
    root = int(witnesses(network, problem.terminals)[0])
    others = problem.terminals[problem.terminals != root]
    graph, link_between = _graph_with_source(problem)
    cost = np.empty((1 << len(others), count))
    came_from = np.empty(cost.shape, dtype=np.int32)
    for subset in range(1, len(cost)):
        checkpoint()
        if subset.bit_count() == 1:
            forked = np.where(np.arange(count) == others[subset.bit_length() - 1], 0.0, np.inf)
        else:
            halves = _halves(subset)
            forked = (cost[halves] + cost[subset ^ halves]).min(axis=0)
        graph.data[-count:] = forked
        distance, before = dijkstra(graph, indices=[count], return_predecessors=True)
        cost[subset], came_from[subset] = distance[0, :count], before[0, :count]

    links_on = problem.pinned_links.copy()
    pending = [(len(cost) - 1, root)]
    for subset, node in pending:
        previous = int(came_from[subset, node])
        if previous != count:
            links_on[link_between[previous, node]] = True
            pending.append((subset, previous))
        elif subset.bit_count() > 1:
            halves = _halves(subset)
            half = int(halves[(cost[halves, node] + cost[subset ^ halves, node]).argmin()])
            pending += [(half, node), (subset ^ half, node)]
    return links_on


def _graph_with_source(problem: Problem) -> tuple[csr_array, dict[tuple[int, int], int]]:
    """The arcs by power, and a last node with an arc to every other. Also each arc's link."""
    network, count = problem.network, len(problem.network.nodes)
    power_w = _arc_power_w(problem)
    arcs = np.flatnonzero(network.transit[network.heads])
    arcs = arcs[np.lexsort((-power_w[arcs], network.tails[arcs]))]
    tails, heads = network.tails[arcs], network.heads[arcs]
    # Of parallel links, the cheapest comes last and stays.
    ends = zip(tails.tolist(), heads.tolist(), strict=True)
    link_between = dict(zip(ends, (arcs // 2).tolist(), strict=True))
    starts = np.append(np.searchsorted(tails, np.arange(count + 1)), len(arcs) + count)
    structure = np.append(heads, np.arange(count)).astype(np.int32), starts.astype(np.int32)
    weights = np.append(power_w[arcs], np.zeros(count))
    return csr_array((weights, *structure), shape=(count + 1, count + 1)), link_between


def _halves(subset: int) -> Ints:
    """Each way to part a set of bits in two, as the part without its highest bit."""
    halves = np.zeros(1, dtype=np.intp)
    for position in range(subset.bit_length() - 1):
        if subset >> position & 1:
            halves = np.concatenate([halves, halves | 1 << position])
    return halves[1:]
