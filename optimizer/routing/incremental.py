"""Shortest-path routing that follows the removal of links, redoing only what they carried.

A *state* is `row * len(nodes) + node`: one node's place in one target's tree.
"""

from typing import NamedTuple

import numpy as np

from netmodel.arrays import Floats, Ints, Mask
from netmodel.paths import NO_ARC, TIE, forest_loads, shortest_paths, tie_rank
from optimizer.problem import Problem


class _Upstream(NamedTuple):
    """The states whose paths a removal breaks, and every arc that still leaves one of them."""

    states: Ints
    levels: list[tuple[slice, Ints]]
    """Outward from the removal: the positions of some states, and of their next hops."""
    owners: Ints
    arcs: Ints
    beyond: Ints


class ShortestRouting:
    """At all times it equals `shortest_paths` computed afresh over the links that are on."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._network = network = problem.network
        self._width = width = len(network.nodes)
        self.links_on = problem.everything
        seed = problem.options.seed
        distance, self.forest = shortest_paths(network, problem.terminals, self.links_on, seed)
        self.loads_mbps = forest_loads(network, self.forest, problem.demand)
        self._distance, self._hop = distance.ravel(), self.forest.ravel()
        self._demand = problem.demand.ravel()
        self._limit_mbps = network.arc_capacity_mbps * problem.options.alpha * (1 + TIE)
        self._is_terminal = np.isin(np.arange(width), problem.terminals)
        self._by_tail = np.argsort(network.tails, kind="stable")
        self._stride = network.heads - network.tails
        """What taking an arc adds to a state."""

    @property
    def fits(self) -> bool:
        return bool((self.loads_mbps <= self._limit_mbps).all())

    @property
    def peak(self) -> float:
        return max(0.0, float((self.loads_mbps / self._network.arc_capacity_mbps).max(initial=0)))

    def remove(self, links: Ints) -> bool:
        """Take these links out if all traffic still fits without them, and say if it did."""
        links_on = self.links_on.copy()
        links_on[links] = False
        if (broken := self._upstream(links, links_on)) is None:
            return False
        states = broken.states
        distance, hop, loads_mbps = self._distance[states], self._hop[states], self.loads_mbps
        if (new_hop := self._reroute(broken)) is not None:
            # Traffic keeps to its old path until it meets a state that has changed its hop.
            changed, mbps = new_hop != hop, self._demand[states]
            for level, next_hops in reversed(broken.levels):
                np.add.at(mbps, next_hops, mbps[level] * ~changed[level])
            changed &= mbps > 0
            self.loads_mbps = loads_mbps - self._carried(states[changed], mbps[changed])
            self._hop[states] = new_hop
            self.loads_mbps += self._carried(states[changed], mbps[changed])
            if self.fits:
                self.links_on = links_on
                return True
        self._distance[states], self._hop[states], self.loads_mbps = distance, hop, loads_mbps
        return False

    def _upstream(self, links: Ints, links_on: Mask) -> _Upstream | None:
        """None if a terminal would have no link left."""
        tails, heads = self._network.tails, self._network.heads
        table = self._by_tail[links_on[self._by_tail >> 1]]
        degree = np.bincount(tails[table], minlength=self._width)
        if len(self.forest) > 1 and not degree[self._problem.terminals].all():
            return None
        first = degree.cumsum() - degree
        removed = np.concatenate([2 * links, 2 * links + 1])
        rows, columns = np.nonzero(self.forest[:, tails[removed]] == removed)
        nodes = tails[removed[columns]]
        states = rows * self._width + nodes
        parts, start = [], 0
        levels: list[tuple[slice, Ints]] = []
        while True:
            counts = degree[nodes]
            owners = np.repeat(np.arange(len(nodes)), counts)
            arcs = table[np.arange(len(owners)) + (first[nodes] - counts.cumsum() + counts)[owners]]
            beyond = states[owners] + self._stride[arcs]
            parts.append((states, owners + start, arcs, beyond))
            feeding = np.flatnonzero(self._hop[beyond] == arcs ^ 1)
            if not len(feeding):
                states, owners, arcs, beyond = map(np.concatenate, zip(*parts, strict=True))
                return _Upstream(states, levels, owners, arcs, beyond)
            end = start + len(states)
            levels.append((slice(end, end + len(feeding)), owners[feeding] + start))
            states, nodes, start = beyond[feeding], heads[arcs[feeding]], end

    def _carried(self, states: Ints, mbps: Floats) -> Floats:
        """The arc loads of traffic that starts at these states."""
        all_arcs, all_mbps = [states[:0]], [mbps[:0]]
        while len(states):
            arcs = self._hop[states]
            if arcs.min() == NO_ARC:
                moving = arcs != NO_ARC
                states, arcs, mbps = states[moving], arcs[moving], mbps[moving]
            all_arcs.append(arcs)
            all_mbps.append(mbps)
            states = states + self._stride[arcs]
        loads = np.bincount(np.concatenate(all_arcs), np.concatenate(all_mbps), len(self._stride))
        return loads.astype(float)

    def _reroute(self, broken: _Upstream) -> Ints | None:
        """Set the states' new distances, and return their hops. None if a terminal has no path."""
        network, distance, terminals = self._network, self._distance, self._problem.terminals
        states, _, owners, arcs, beyond = broken
        weight = network.arc_weight[arcs]
        if not network.transit.all():
            weight[~network.transit[network.heads[arcs]] & (distance[beyond] > 0)] = np.inf
        best = np.full(len(states), np.inf)
        distance[states] = best
        while True:  # Bellman and Ford's relaxation, over these states alone.
            offers = distance[beyond] + weight
            better = np.flatnonzero(offers < best[owners])
            if not len(better):
                break
            nearer = owners[better]
            np.minimum.at(best, nearer, offers[better])
            distance[states[nearer]] = best[nearer]
        if self._is_terminal[states[np.isinf(best)] % self._width].any():
            return None
        tight = np.flatnonzero((offers <= (best * (1 + TIE))[owners]) & (offers < np.inf))
        tight = tight[distance[beyond[tight]] < best[owners[tight]]]
        owners, arcs = owners[tight], arcs[tight]
        hop = np.full(len(states), NO_ARC)
        hop[owners] = arcs
        if len(tied := np.flatnonzero(np.bincount(owners)[owners] > 1)):
            targets = terminals[states[owners[tied]] // self._width]
            rank = tie_rank(self._problem.options.seed, targets, arcs[tied])
            tied = tied[np.lexsort((rank, owners[tied]))]
            last = np.append(np.diff(owners[tied]) > 0, True)
            hop[owners[tied[last]]] = arcs[tied[last]]
        return hop
