"""Shortest paths toward many targets at once, and the loads that they put on links.

A *forest* holds one tree per target: `forest[row, node]` is the arc that the node takes toward
target `row`, or -1 at the target and where there is no path.

Planners call these thousands of times a second, so they use SciPy's arrays and not NetworkX.
"""

from typing import Protocol

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from netmodel.arrays import Floats, Ints, Mask
from netmodel.errors import InputError
from netmodel.network import Network
from netmodel.plan import Routes

NO_ARC = -1
TIE = 1e-9
_CELLS_AT_ONCE = 2_000_000


class Graph(Protocol):
    """What routing needs of a network. Arcs come in pairs, as in Network."""

    @property
    def tails(self) -> Ints: ...
    @property
    def heads(self) -> Ints: ...
    @property
    def transit(self) -> Mask: ...


def _search(network: Graph, targets: Ints, weight: Floats) -> tuple[Floats, Ints]:
    """Run Dijkstra's algorithm backward from the targets. An infinite weight closes an arc."""
    count = len(network.transit)
    # Arcs into a router without transit end at a copy of it, which only its own search visits.
    entry = np.arange(count)
    closed = np.flatnonzero(~network.transit)
    entry[closed] = count + np.arange(len(closed))
    size = count + len(closed)
    arcs = np.flatnonzero(np.isfinite(weight))
    arcs = arcs[np.argsort(weight[arcs], kind="stable")]
    reversed_pairs = entry[network.heads[arcs]] * size + network.tails[arcs]
    pairs, first = np.unique(reversed_pairs, return_index=True)
    arcs = arcs[first]  # The lightest of parallel arcs.
    graph = csr_array((weight[arcs], np.divmod(pairs, size)), shape=(size, size))
    distance, after = dijkstra(graph, indices=entry[targets], return_predecessors=True)
    distance, after = distance[:, :count], after[:, :count].astype(np.intp)
    forest = np.full(after.shape, NO_ARC)
    rows, nodes = np.nonzero(after >= 0)
    forest[rows, nodes] = arcs[np.searchsorted(pairs, after[rows, nodes] * size + nodes)]
    roots = np.arange(len(targets)), targets
    distance[roots], forest[roots] = 0, NO_ARC
    return distance, forest


def cheapest_forest(network: Graph, targets: Ints, weight: Floats) -> Ints:
    """Shortest paths under any arc weights, with ties broken arbitrarily."""
    return _search(network, targets, weight)[1]


def shortest_paths(
    network: Network, targets: Ints, links_on: Mask, seed: int
) -> tuple[Floats, Ints]:
    """Distances and the forest by routing weight, with ties drawn from the seed.

    The draw is a fixed rank for each target and arc, so a node keeps its next hop for as long
    as that hop stays among the shortest.
    """
    weight = np.where(np.repeat(links_on, 2), network.arc_weight, np.inf)
    arcs = np.flatnonzero(np.isfinite(weight))
    tails, heads = network.tails[arcs], network.heads[arcs]
    forest = np.full((len(targets), len(network.nodes)), NO_ARC)
    distances = np.empty(forest.shape)
    batch = max(1, _CELLS_AT_ONCE // max(1, len(arcs)))
    for start in range(0, len(targets), batch):
        some = targets[start : start + batch]
        distance, _ = _search(network, some, weight)
        distances[start : start + batch] = distance
        here, there = distance[:, tails], distance[:, heads]
        # An arc is tight if it lies on a shortest path.
        tight = (there + weight[arcs] <= here * (1 + TIE)) & (there < here)
        tight &= np.isfinite(here) & (network.transit[heads] | (heads == some[:, None]))
        rows, columns = np.nonzero(tight)
        # The rank and the arc share one integer, so that the maximum gives the winning arc.
        ranked = tie_rank(seed, some[rows], arcs[columns]) * len(weight) + arcs[columns]
        best = np.full(distance.shape, NO_ARC)
        np.maximum.at(best.ravel(), rows * distance.shape[1] + tails[columns], ranked)
        forest[start : start + batch] = np.where(best < 0, NO_ARC, best % max(1, len(weight)))
    return distances, forest


def all_on_forest(network: Network, targets: Ints, seed: int) -> Ints:
    """Seeded shortest paths with everything on."""
    return shortest_paths(network, targets, np.ones(len(network.links), dtype=bool), seed)[1]


def tie_rank(seed: int, targets: Ints, arcs: Ints) -> Ints:
    """A seeded 31-bit hash of each (target, arc) pair. The highest wins a tie."""
    key = (targets.astype(np.uint64) << np.uint64(32)) + arcs.astype(np.uint64)
    key += np.uint64((seed + 1) * 0x9E3779B97F4A7C15 % 2**64)
    for shift, odd in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):  # SplitMix64
        key = (key ^ (key >> np.uint64(shift))) * np.uint64(odd)
    return np.asarray(key >> np.uint64(33), dtype=np.intp)


def through(network: Graph, forest: Ints, demand: Floats) -> Floats:
    """How much of each target's demand starts at or passes each node, by pointer jumping."""
    count, width = forest.shape
    sink = count * width
    heads = np.append(network.heads, 0)
    after = np.where(forest == NO_ARC, sink, heads[forest] + np.arange(count)[:, None] * width)
    after = np.append(after.ravel(), sink)
    passing = np.append(demand.ravel(), 0.0)
    while (after != sink).any():  # Each pass doubles the hops that are accounted for.
        passing = passing + np.bincount(after, passing, sink + 1)
        after = after[after]
    return passing[:sink].reshape(count, width)


def forest_flows(network: Graph, forest: Ints, demand: Floats) -> csr_array:
    """The flow toward each target on each arc."""
    passing = through(network, forest, demand)
    rows, nodes = np.nonzero((forest != NO_ARC) & (passing > 0))
    shape = (len(forest), len(network.tails))
    return csr_array((passing[rows, nodes], (rows, forest[rows, nodes])), shape=shape)


def forest_loads(network: Graph, forest: Ints, demand: Floats) -> Floats:
    """The load on each arc."""
    passing = through(network, forest, demand).ravel()
    return np.bincount(forest.ravel() + 1, passing, len(network.tails) + 1)[1:].astype(float)


def forest_routes(network: Network, terminals: Ints, forest: Ints) -> Routes:
    """The routes that follow a forest from every terminal."""
    starts = np.zeros(forest.shape)
    starts[:, terminals] = 1
    shares = forest_flows(network, forest, starts)
    shares.data[:] = 1
    return Routes(network, terminals, shares)


def stranded(forest: Ints, targets: Ints, terminals: Ints) -> Mask:
    """For each target and each terminal, whether there is no path from the one to the other."""
    cut_off: Mask = (forest[:, terminals] == NO_ARC) & (terminals != targets[:, None])
    return cut_off


def witnesses(network: Graph, terminals: Ints) -> Ints:
    """Targets such that, if every terminal reaches them, all terminals reach each other."""
    carriers = terminals[network.transit[terminals]]
    return carriers[:1] if len(carriers) else terminals


def parts(network: Network, links_on: Mask) -> Ints:
    """For each node, the number of its connected part."""
    ends = network.tails.reshape(-1, 2)[links_on]
    graph = csr_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), (len(network.nodes),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.intp)


def are_connected(network: Graph, terminals: Ints, links_on: Mask | bool = True) -> bool:
    """Whether the terminals reach each other over these links."""
    targets = witnesses(network, terminals)
    usable = np.broadcast_to(links_on, len(network.tails) // 2)
    weight = np.where(np.repeat(usable, 2), 1.0, np.inf)
    return not stranded(cheapest_forest(network, targets, weight), targets, terminals).any()


def require_connected(network: Network, terminals: Ints) -> None:
    """Raise InputError if two terminals cannot reach each other with everything on."""
    targets = witnesses(network, terminals)
    forest = cheapest_forest(network, targets, network.arc_weight)
    cut_off = np.argwhere(stranded(forest, targets, terminals))
    if len(cut_off):
        row, column = cut_off[0]
        source, target = network.nodes[terminals[column]].id, network.nodes[targets[row]].id
        limit = "" if network.transit.all() else " through routers that carry transit"
        raise InputError(f"there is no path from {source!r} to {target!r}{limit}")
