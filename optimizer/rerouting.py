"""Shortest-path routing that follows the removal of links, redoing only what they carried."""

import numpy as np

from netmodel.arrays import Floats, Ints, Mask
from netmodel.paths import NO_ARC, TIE, forest_loads, shortest_paths, tie_rank
from optimizer.problem import Problem


class ShortestRouting:
    """At all times it equals `shortest_paths` computed afresh over the links that are on.

    A *state* is `row * len(nodes) + node`: one node's place in one target's tree.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._network = network = problem.network
        self._width = width = len(network.nodes)
        self.links_on = problem.everything
        distance, self.forest = shortest_paths(
            network, problem.terminals, self.links_on, problem.options.seed
        )
        self.loads_mbps = forest_loads(network, self.forest, problem.demand)
        self._distance, self._hop = distance.ravel(), self.forest.ravel()
        self._demand = problem.demand.ravel()
        self._limit_mbps = network.arc_capacity_mbps * problem.options.alpha * (1 + TIE)
        self._is_terminal = np.isin(np.arange(width), problem.terminals)
        self._index_arcs(self.links_on)

    @property
    def fits(self) -> bool:
        return bool((self.loads_mbps <= self._limit_mbps).all())

    def remove(self, links: Ints) -> bool:
        """Take these links out if all traffic still fits without them, and say if it did."""
        tails = self._network.tails
        arcs = np.concatenate([2 * links, 2 * links + 1])
        lost = np.bincount(tails[arcs], minlength=self._width)
        if len(self.forest) > 1 and (self._is_terminal & (lost == self._degree)).any():
            return False
        links_on = self.links_on.copy()
        links_on[links] = False
        rows, columns = np.nonzero(self.forest[:, tails[arcs]] == arcs)
        states = self._upstream(rows * self._width + tails[arcs[columns]])
        before = self._distance[states], self._hop[states], self.loads_mbps
        carried = self._carried(states)
        if self._reroute(states, links_on):
            self.loads_mbps = self.loads_mbps - carried + self._carried(states)
            if self.fits:
                self.links_on = links_on
                self._index_arcs(links_on)
                return True
        self._distance[states], self._hop[states], self.loads_mbps = before
        return False

    def _index_arcs(self, links_on: Mask) -> None:
        tails = self._network.tails
        arcs = np.flatnonzero(np.repeat(links_on, 2))
        self._arcs = arcs[np.argsort(tails[arcs], kind="stable")]
        self._degree = np.bincount(tails[arcs], minlength=self._width)
        self._first = np.cumsum(self._degree) - self._degree

    def _out_arcs(self, states: Ints) -> tuple[Ints, Ints, Ints]:
        """Each arc that leaves each state: the state's position, the arc, the state beyond."""
        nodes = states % self._width
        degree = self._degree[nodes]
        owners = np.repeat(np.arange(len(states)), degree)
        offsets = self._first[nodes] - degree.cumsum() + degree
        arcs = self._arcs[np.arange(len(owners)) + offsets[owners]]
        return owners, arcs, (states - nodes)[owners] + self._network.heads[arcs]

    def _upstream(self, states: Ints) -> Ints:
        """These states, and all whose path leads through one of them."""
        found = [states]
        while len(states):
            _, arcs, beyond = self._out_arcs(states)
            states = beyond[self._hop[beyond] == arcs ^ 1]
            found.append(states)
        return np.unique(np.concatenate(found))

    def _carried(self, states: Ints) -> Floats:
        """The arc loads of the demands that start at these states."""
        states = states[self._demand[states] > 0]
        mbps, roots = self._demand[states], states - states % self._width
        all_arcs, all_mbps = [states[:0]], [mbps[:0]]
        while len(states):
            arcs = self._hop[states]
            if not (moving := arcs != NO_ARC).all():
                arcs, mbps, roots = arcs[moving], mbps[moving], roots[moving]
            all_arcs.append(arcs)
            all_mbps.append(mbps)
            states = roots + self._network.heads[arcs]
        loads = np.bincount(
            np.concatenate(all_arcs), np.concatenate(all_mbps), len(self._limit_mbps)
        )
        return loads.astype(float)

    def _reroute(self, states: Ints, links_on: Mask) -> bool:
        """Find new paths for these states, and say if each terminal among them has one."""
        network, distance = self._network, self._distance
        owners, arcs, beyond = self._out_arcs(states)
        heads = network.heads[arcs]
        targets = self._problem.terminals[beyond // self._width]
        usable = links_on[arcs >> 1] & (network.transit[heads] | (heads == targets))
        owners, arcs, beyond, targets = (a[usable] for a in (owners, arcs, beyond, targets))
        weight = network.arc_weight[arcs]
        best = np.full(len(states), np.inf)
        distance[states] = best
        while True:  # Bellman and Ford's relaxation, over these states alone.
            offers = distance[beyond] + weight
            np.minimum.at(best, owners, offers)
            if np.array_equal(best, distance[states]):
                break
            distance[states] = best
        if self._is_terminal[states[np.isinf(best)] % self._width].any():
            return False
        tight = (offers <= best[owners] * (1 + TIE)) & (distance[beyond] < best[owners])
        arcs, count = arcs[tight], len(network.tails)
        ranked = tie_rank(self._problem.options.seed, targets[tight], arcs) * count + arcs
        winner = np.full(len(states), NO_ARC)
        np.maximum.at(winner, owners[tight], ranked)
        self._hop[states] = np.where(winner < 0, NO_ARC, winner % count)
        return True
