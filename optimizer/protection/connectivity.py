"""Two-connectivity: what must hold if no single failure may part the terminals."""

from collections import Counter
from collections.abc import Iterator
from copy import copy
from typing import cast

import numpy as np
from scipy.sparse import csr_array

from netmodel.arrays import Floats, Mask
from netmodel.network import Network
from optimizer.cuts.connectivity import MinimumCuts
from optimizer.problem import Problem, arcs_by_node


def bridges_and_cut_nodes(network: Network, links_on: Mask) -> tuple[Mask, Mask]:
    """The links and the routers whose loss would split these links, by Tarjan's low points.

    It runs for every candidate plan, too often to build a NetworkX graph.
    """
    heads, on, leaving = network.heads.tolist(), links_on.tolist(), arcs_by_node(network)
    bridges = np.zeros(len(on), dtype=bool)
    branches = np.zeros(len(leaving), dtype=np.intp)
    """How many pieces hang off each node alone, beyond the one that holds the search's start."""
    depth, low = [-1] * len(leaving), [0] * len(leaving)
    for start in range(len(leaving)):
        if depth[start] >= 0:
            continue
        depth[start] = 0
        branches[start] = -1
        stack = [(start, -1, iter(leaving[start]))]
        while stack:
            node, entered_by, arcs = stack[-1]
            for arc in arcs:
                if on[arc >> 1] and arc >> 1 != entered_by:
                    after = heads[arc]
                    if depth[after] < 0:
                        depth[after] = low[after] = len(stack)
                        stack.append((after, arc >> 1, iter(leaving[after])))
                        break
                    low[node] = min(low[node], depth[after])
            else:
                stack.pop()
                if stack:
                    parent = stack[-1][0]
                    low[parent] = min(low[parent], low[node])
                    if low[node] >= depth[parent]:
                        branches[parent] += 1
                        bridges[entered_by] = low[node] > depth[parent]
    return bridges, branches > 0


def with_forced_links_pinned(problem: Problem) -> Problem:
    """Preprocessing: a terminal with two links keeps each that could stand in for the other."""
    network = problem.network
    leaving, heads, transit = arcs_by_node(network), network.heads.tolist(), network.transit
    terminals = set(problem.terminals.tolist())

    def leads_to_a_terminal(first: int, start: int) -> bool:
        pending, seen = [heads[first]], {start, heads[first]}
        for node in pending:
            if node in terminals:
                return True
            if transit[node]:
                new = {heads[arc] for arc in leaving[node]} - seen
                pending += new
                seen |= new
        return False

    pinned = copy(problem)
    pinned.pinned_links = problem.pinned_links.copy()
    for node in terminals:
        if len(leaving[node]) <= 2:
            for arc in leaving[node]:
                pinned.pinned_links[arc >> 1] |= leads_to_a_terminal(arc, node)
    pinned.pinned_nodes = problem.nodes_needed(pinned.pinned_links)
    return pinned


class TwoConnectivity:
    """Separation of the cuts of survivable network design, by maximum flow.

    By Menger's theorem, two routers that no single failure parts have two disjoint paths. So each
    cut between them holds two links. A cut may also pass through a router, which counts as one
    path if routers fail and as two if only links do.
    """

    def __init__(self, problem: Problem) -> None:
        network = problem.network
        self._transit_all = bool(network.transit.all())
        count = len(network.nodes)
        # Each router is an entrance (its own number) and an exit, with one arc between them.
        self._tails = np.concatenate([count + network.tails, np.arange(count)])
        self._heads = np.concatenate([network.heads, count + np.arange(count)])
        paths_per_router = 1.0 if problem.options.protect == "node" else 2.0
        self._factors = np.append(np.ones(len(network.tails)), paths_per_router * network.transit)
        arc_links = np.arange(len(network.tails)) // 2
        self._devices = np.append(arc_links, len(network.links) + np.arange(count))
        self._whole = MinimumCuts(2 * count, self._tails, self._heads, self._factors)
        self._blocks = list(_blocks(problem))

    def violated(self, x: Floats, y: Floats) -> tuple[csr_array, Floats]:
        """Rows `A @ [x, y] >= b` that these values of the links and routers break."""
        count = len(y)
        values = np.concatenate([x, y])
        capacity = self._factors * values[self._devices]
        cuts = MinimumCuts(2 * count, self._tails, self._heads, capacity)
        rows = []
        for root, ports in self._blocks:
            settled = np.zeros(2 * count, dtype=bool)
            sinks = {root}
            for source in (count + port for port in ports):
                if settled[source]:
                    continue
                inside = cuts.below(2.0, source, sinks)
                if inside is None:
                    sinks.add(source)  # With two paths to the root, it is as good as the root.
                elif self._transit_all or self._whole.below(2.0, source, {root}) is None:
                    settled |= inside
                    crossing = inside[self._tails] & ~inside[self._heads]
                    rows.append(np.bincount(self._devices, self._factors * crossing, len(values)))
        return csr_array(np.reshape(rows, (len(rows), len(values)))), np.full(len(rows), 2.0)


def _blocks(problem: Problem) -> Iterator[tuple[int, list[int]]]:
    """For each biconnected block, one of its ports, and the others, which need two paths to it.

    A port is a terminal, or a router that all paths to some terminals beyond the block must pass.
    """
    import networkx as nx  # It is slow to import, and plans with no protection never need it.

    network = problem.network
    graph: nx.Graph[int] = nx.Graph()
    graph.add_edges_from(zip(network.tails.tolist(), network.heads.tolist(), strict=True))
    terminals = set(problem.terminals.tolist())
    blocks = cast(list[set[int]], list(nx.biconnected_components(graph)))
    while True:  # Drop the blocks that lead to no terminal, from the outside in.
        memberships = Counter(node for block in blocks for node in block)
        ports = terminals | {node for node, count in memberships.items() if count > 1}
        useful = [block for block in blocks if len(block & ports) > 1]
        if len(useful) == len(blocks):
            break
        blocks = useful
    if not network.transit.all():  # Then a path in the graph may be none for the traffic.
        ports = terminals
    for block in blocks:
        if len(block) > 2 and len(block & ports) > 1:
            # A root without transit does not join the others, so a second one is taken then.
            ranked = sorted(block & ports, key=lambda node: (-len(graph[node]), node))
            yield ranked[0], ranked[1:]
            if not network.transit[ranked[0]]:
                yield ranked[1], ranked[2:]
