"""Shortest-path routing that follows the removal of links, redoing only what they carried.

A *state* is `row * len(nodes) + node`: one node's place in one target's tree.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from netmodel.arrays import Floats, Ints, Mask
from netmodel.paths import NO_ARC, TIE, forest_loads, forest_routes, shortest_paths, tie_rank
from netmodel.plan import Routes
from optimizer.incumbent import Candidate
from optimizer.problem import Problem, arcs_by_node

_SHORT_SEARCH = 24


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
        self._link_by_tail = self._by_tail >> 1
        self._stride = np.append(network.heads - network.tails, 0)
        """What taking an arc adds to a state. The last is for NO_ARC."""
        self._terminals = set(problem.terminals.tolist())
        self._heads: list[int] = network.heads.tolist()
        self._leaving = arcs_by_node(network)

    @property
    def fits(self) -> bool:
        return bool((self.loads_mbps <= self._limit_mbps).all())

    @property
    def peak(self) -> float:
        return float((self.loads_mbps / self._network.arc_capacity_mbps).max(initial=0))

    def candidate(self) -> Candidate:
        """The links on, with this routing, which must fit."""
        length = float(self.loads_mbps @ self._network.arc_weight)
        return Candidate(self.links_on, partial(seeded_routes, self.links_on), length, self.peak)

    def remove(self, links: Ints) -> bool:
        """Take these links out if all traffic still fits without them, and say if it did."""
        links_on = self.links_on.copy()
        links_on[links] = False
        if self._plainly_strands(links.tolist(), links_on):
            return False
        broken = self._upstream(links, links_on)
        states = broken.states
        distance, hop, loads_mbps = self._distance[states], self._hop[states], self.loads_mbps
        if (new_hop := self._reroute(broken)) is not None:
            # Traffic keeps to its old path until it meets a state that has changed its hop.
            changed, mbps = new_hop != hop, self._demand[states]
            for level, next_hops in reversed(broken.levels):
                np.add.at(mbps, next_hops, mbps[level] * ~changed[level])
            changed &= mbps > 0
            moved = states[changed], mbps[changed]
            self.loads_mbps = loads_mbps - self._carried(*moved)
            self._hop[states] = new_hop
            self.loads_mbps += self._carried(*moved)
            if self.fits:
                self.links_on = links_on
                return True
        self._distance[states], self._hop[states], self.loads_mbps = distance, hop, loads_mbps
        return False

    def _plainly_strands(self, links: list[int], links_on: Mask) -> bool:
        """Whether a short search from an end of these links finds some terminals cut off.

        Most removals that fail do so for this reason, and would be the dearest to reroute.
        """
        ends = {self._heads[arc] for link in links for arc in (2 * link, 2 * link + 1)}
        visited: set[int] = set()
        for start in ends:
            if start in visited:
                continue
            reached, pending = {start}, [start]
            for node in pending:
                for arc in self._leaving[node]:
                    if (after := self._heads[arc]) not in reached and links_on[arc >> 1]:
                        reached.add(after)
                        pending.append(after)
                if len(reached) > _SHORT_SEARCH:
                    break
            else:
                if 0 < len(reached & self._terminals) < len(self._terminals):
                    return True
            visited |= reached
        return False

    def _upstream(self, links: Ints, links_on: Mask) -> _Upstream:
        """Walk the trees backward from the removed links, one level of states at a time."""
        tails = self._network.tails
        table = self._by_tail[links_on[self._link_by_tail]]
        degree = np.bincount(tails[table], minlength=self._width)
        last = degree.cumsum()
        removed = np.concatenate([2 * links, 2 * links + 1])
        rows, columns = (self.forest[:, tails[removed]] == removed).nonzero()
        nodes = tails[removed[columns]]
        states = rows * self._width + nodes
        parts, start = [], 0
        levels: list[tuple[slice, Ints]] = []
        while True:
            counts = degree[nodes]
            owners = np.arange(len(nodes)).repeat(counts)
            arcs = table[np.arange(len(owners)) + (last[nodes] - counts.cumsum())[owners]]
            beyond = states[owners] + self._stride[arcs]
            owners += start
            parts.append((states, owners, arcs, beyond))
            (feeding,) = (self._hop[beyond] == arcs ^ 1).nonzero()
            if not len(feeding):
                states, owners, arcs, beyond = map(np.concatenate, zip(*parts, strict=True))
                return _Upstream(states, levels, owners, arcs, beyond)
            start += len(states)
            levels.append((slice(start, start + len(feeding)), owners[feeding]))
            states = beyond[feeding]
            nodes = states % self._width

    def _carried(self, states: Ints, mbps: Floats) -> Floats:
        """The arc loads of traffic that starts at these states."""
        hop, stride = self._hop, self._stride
        hops = []
        while True:  # A state that has arrived has no arc, and stays where it is.
            arcs = hop[states]
            hops.append(arcs)
            step = stride[arcs]
            if not np.count_nonzero(step):
                break
            states = states + step
        loads = np.bincount(np.concatenate(hops) + 1, np.tile(mbps, len(hops)), len(stride))
        return loads[1:].astype(float)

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
            better = (offers < best[owners]).nonzero()[0]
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
        tied = np.flatnonzero(np.bincount(owners)[owners] > 1)
        if len(tied):  # The seed's highest rank wins, as in `shortest_paths`.
            targets = terminals[states[owners[tied]] // self._width]
            rank = tie_rank(self._problem.options.seed, targets, arcs[tied])
            tied = tied[np.lexsort((rank, owners[tied]))]
            last = np.append(np.diff(owners[tied]) > 0, True)
            hop[owners[tied[last]]] = arcs[tied[last]]
        return hop


def seeded_routes(links_on: Mask, problem: Problem) -> Routes:
    """The routes of a `ShortestRouting` over these links."""
    _, forest = shortest_paths(problem.network, problem.terminals, links_on, problem.options.seed)
    return forest_routes(problem.network, problem.terminals, forest)
