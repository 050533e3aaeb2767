"""The repair heuristic: the recreate half of ruin and recreate."""

import time
from itertools import count

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from netmodel.arrays import Floats, Mask
from netmodel.paths import cheapest_forest, witnesses
from optimizer.cuts.pool import ENOUGH, CutPool
from optimizer.problem import Problem, arcs_by_node

_PATIENCE = 6
_MARGIN = 0.002


class RepairHeuristic:
    """Turns any set of links into one that works and has nothing to spare.

    It connects the terminals, covers the pool's cuts greedily, and drops what is redundant. The
    routing LP then accepts the result, or adds cuts for another round.
    """

    def __init__(self, problem: Problem, rng: np.random.Generator, pool: CutPool) -> None:
        self._problem, self._network, self._rng = problem, problem.network, rng
        network = problem.network
        self.pool = pool
        self._tails, self._heads = network.tails.tolist(), network.heads.tolist()
        self._transit = network.transit.tolist()
        self._out = arcs_by_node(network)
        self._order = np.argsort(network.tails, kind="stable")
        starts = np.searchsorted(network.tails[self._order], np.arange(len(network.nodes) + 1))
        arrays = (
            np.ones(len(self._order)),
            network.heads[self._order].astype(np.int32),
            starts.astype(np.int32),
        )
        self._graph = csr_array(arrays, shape=(len(network.nodes),) * 2)
        self._usual_w = float(np.median(network.link_power_w))
        self._tiny_w = 1e-9 * (network.full_power_w or 1)

    def repair(
        self, links_on: Mask, price_w: Floats, limit_w: float, deadline: float
    ) -> Mask | None:
        """Add what is cheap by `price_w`, and drop what is dear. Give up above `limit_w`."""
        links_on = links_on.copy()
        links_on[self._problem.pinned_links] = True
        self._connect(links_on, price_w)
        for failures in count():
            # Cuts that are only just met lead from one near miss to the next, so ask for more.
            margin = _MARGIN * max(0, failures - _PATIENCE)
            goal = np.minimum(1 + margin, self.pool.columns.sum(axis=0).clip(min=1)) * ENOUGH
            if time.monotonic() > deadline or not self._reinforce(links_on, price_w, goal):
                break
            self._trim(links_on, price_w, goal, dear_only=failures > _PATIENCE)
            if self._problem.power_w(links_on) > limit_w + self._tiny_w:
                break
            if self.pool.check(links_on, deadline):
                return links_on
        return None

    def _arc_costs(self, links_on: Mask, price_w: Floats) -> tuple[Floats, Mask]:
        """What it would add to take each arc, and which nodes are awake."""
        awake = self._problem.nodes_needed(links_on)
        node_w = np.where(awake, 0, self._network.node_power_w)
        return np.repeat(price_w * ~links_on, 2) + node_w[self._network.heads] + self._tiny_w, awake

    def _connect(self, links_on: Mask, price_w: Floats) -> None:
        """The shortest-path heuristic for Steiner trees: join stranded terminals in random order.

        The first paths shape the tree. Later ones matter less, and share a search.
        """
        terminals = self._problem.terminals
        for root in witnesses(self._network, terminals).tolist():
            joined = 0
            while stranded := list(set(terminals.tolist()) - self._reach(links_on.tolist(), root)):
                costs, _ = self._arc_costs(links_on, price_w)
                tree = cheapest_forest(self._network, np.array([root]), costs)[0].tolist()
                for node in self._rng.permutation(stranded)[: 1 + joined // 4].tolist():
                    joined += 1
                    while node != root:
                        links_on[tree[node] // 2] = True
                        node = self._heads[tree[node]]

    def _reach(self, on: list[bool], start: int, goal: int = -1) -> set[int]:
        """The nodes that paths from `start` lead to. It stops early at `goal`."""
        seen, pending = {start}, [start]
        for node in pending:
            for arc in self._out[node]:
                if on[arc >> 1] and (after := self._heads[arc]) not in seen:
                    seen.add(after)
                    if after == goal:
                        return seen
                    if self._transit[after]:
                        pending.append(after)
        return seen

    def _reinforce(self, links_on: Mask, price_w: Floats, goal: Floats) -> bool:
        """Meet every cut, each time by the path that does most for what it costs."""
        columns, network = self.pool.columns, self._network
        met = links_on @ columns
        while len(short := np.flatnonzero(met < goal)):
            costs, awake = self._arc_costs(links_on, price_w)
            self._graph.data = costs[self._order]
            reach_w, before, home = dijkstra(
                self._graph, indices=np.flatnonzero(awake), min_only=True, return_predecessors=True
            )
            a, b = network.tails[::2], network.heads[::2]
            lack = (goal - met)[short]
            good = np.minimum(columns[:, short], lack) @ (1 / lack) * ~links_on
            good[home[a] == home[b]] *= 1e-3  # Such a path only returns to where it began.
            merit = good / (reach_w[a] + reach_w[b] + price_w + self._tiny_w)
            if merit[link := int(merit.argmax())] <= 0:
                return False
            added = [link]
            for node in (a[link], b[link]):
                while before[node] >= 0:
                    arcs = (arc for arc in self._out[node] if self._heads[arc] == before[node])
                    added.append(min(arcs, key=lambda arc: price_w[arc >> 1]) >> 1)
                    node = before[node]
            added = [link for link in set(added) if not links_on[link]]
            links_on[added] = True
            met += columns[added].sum(axis=0)
        return True

    def _trim(self, links_on: Mask, price_w: Floats, goal: Floats, *, dear_only: bool) -> None:
        """Drop, dearest first, each link or chain of links that neither cut nor path needs."""
        network, problem, columns = self._network, self._problem, self.pool.columns
        spare = links_on @ columns - goal
        degree = np.bincount(network.tails[np.repeat(links_on, 2)], minlength=len(self._out))
        last = (problem.pinned_nodes & (degree == 1))[network.tails].reshape(-1, 2).any(axis=1)
        links = np.flatnonzero(links_on & ~problem.pinned_links & ~last)
        links = links[(columns[links] <= spare).all(axis=1)]
        node_w = np.where(
            problem.pinned_nodes, 0, network.node_power_w / np.maximum(1, degree - 1) ** 2
        )
        worth = price_w[links] + node_w[network.tails].reshape(-1, 2).sum(axis=1)[links]
        if dear_only:  # Cheap links are good insurance against what no cut covers yet.
            links, worth = (a[worth > 2 * self._usual_w] for a in (links, worth))
        on = links_on.tolist()
        for link in links[np.argsort(-worth)].tolist():
            if on[link]:
                chain, ends = self._chain(on, link)
                loss = columns[chain].sum(axis=0)
                if (loss <= spare).all() and (ends is None or ends[1] in self._reach(on, *ends)):
                    spare -= loss
                else:
                    for kept in chain:
                        on[kept] = True
        links_on[:] = on

    def _chain(self, on: list[bool], link: int) -> tuple[list[int], tuple[int, int] | None]:
        """Take out a link, and the links that it leaves dangling.

        Returns them, and the two nodes that they joined, or None if they led nowhere.
        """
        on[link] = False
        chain, ends = [link], []
        for node in self._tails[2 * link : 2 * link + 2]:
            while not self._problem.pinned_nodes[node]:
                left = [arc for arc in self._out[node] if on[arc >> 1]]
                if len(left) != 1:
                    node = node if left else -1
                    break
                on[left[0] >> 1] = False
                chain.append(left[0] >> 1)
                node = self._heads[left[0]]
            ends.append(node)
        return chain, None if -1 in ends else (ends[0], ends[1])
