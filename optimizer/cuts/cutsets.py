"""Cut-set inequalities: the links that leave a set of routers must carry its traffic.

Whole links are on or off, so each inequality can be rounded up, which is what makes it strong.
Finding the most violated one is NP-hard, so the sets come from clustering and local search.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from netmodel.arrays import Floats, Ints, Mask
from netmodel.paths import Graph
from optimizer.cuts.rounding import rounded_cuts
from optimizer.routing.kernel import merged

_FLIPS = 12
_MOST_DIVISORS = 4
_MOST_CELLS = 10_000
"""Starting sets times clusters, in one local search."""
_MOST_CLUSTERS = 300
_COARSENESS = (1.0, 0.5, 0.25)
"""Each local search moves clusters, of which there are about this many for each router."""
_EXACT = 1e-6
"""Demands are shrunk by this share, so that rounding never cuts off a plan that just fits."""


class CutSetSeparator:
    """`room_mbps` is by link, and `mbps` is from each terminal (row) to each (column)."""

    def __init__(
        self,
        graph: Graph,
        room_mbps: Floats,
        terminals: Ints,
        mbps: Floats,
        rng: np.random.Generator,
    ) -> None:
        self._room_mbps, self._terminals, self._rng = room_mbps, terminals, rng
        self._count = len(graph.transit)
        self._a, self._b = graph.tails[::2], graph.heads[::2]
        degree = np.bincount(graph.tails, minlength=self._count)
        self._closeness = 1 / (degree[self._a] * degree[self._b])
        sizes, counts = np.unique(room_mbps, return_counts=True)
        self._divisors = sizes[np.argsort(-counts)[:_MOST_DIVISORS]]
        self._mbps = mbps * (1 - _EXACT)
        self._both_ways = (self._mbps + self._mbps.T) / 2

    def overloaded(self, most: int) -> tuple[Mask, Floats]:
        """Sets whose traffic does not fit with every link on, the worst first, and that traffic."""
        searches = [(self._room_mbps.min(), coarseness) for coarseness in _COARSENESS[::2]]
        sets, need = self._suspects(np.ones(len(self._a)), searches)
        room = (sets[:, self._a] != sets[:, self._b]) @ self._room_mbps
        worst = np.argsort(room / need)[:most]
        worst = worst[room[worst] < need[worst]]
        return sets[worst], need[worst]

    def violated(self, x: Floats, most: int) -> tuple[csr_array, Floats]:
        """Rows `A x >= b` that `x` breaks, worst first: each set's best mixed-integer rounding."""
        count = max(len(self._divisors), len(_COARSENESS))
        divisors = np.resize(self._rng.permutation(self._divisors), count).tolist()
        coarseness = np.resize(self._rng.permutation(_COARSENESS), count).tolist()
        sets, need = self._suspects(x, list(zip(divisors, coarseness, strict=True)))
        rows, links = np.nonzero(sets[:, self._a] != sets[:, self._b])
        starts = np.searchsorted(rows, np.arange(len(sets) + 1))
        room = csr_array((self._room_mbps[links], links, starts), shape=(len(sets), len(x)))
        return rounded_cuts(room, need, self._divisors, x, most)

    def _suspects(self, x: Floats, searches: list[tuple[float, float]]) -> tuple[Mask, Floats]:
        """Distinct sets, and the traffic across each. A search is a divisor and a coarseness."""
        starts = self._clusters(x)
        improved = [self._improve(starts, x, *search) for search in searches]
        sets = np.concatenate([starts, *improved])
        packed = {row.tobytes(): row for row in np.packbits(sets ^ sets[:, :1], axis=1)}
        sets = np.unpackbits(np.array(list(packed.values())), axis=1, count=self._count) > 0
        inside = sets[:, self._terminals].astype(float)
        leaving = ((inside @ self._mbps) * (1 - inside)).sum(axis=1)
        entering = leaving + inside @ (self._mbps.sum(axis=0) - self._mbps.sum(axis=1))
        need = np.maximum(leaving, entering)
        has_need = need > 1e-9 * self._mbps.sum()
        return sets[has_need], need[has_need]

    def _joins(self, strength: Floats) -> Iterator[tuple[int, int]]:
        """Kruskal's algorithm with noise. Yield the leaders of each two clusters as they join."""
        order = np.argsort(-strength * self._rng.uniform(0.7, 1, len(strength)))
        leader = list(range(self._count))

        def leader_of(node: int) -> int:
            while leader[node] != node:
                leader[node] = leader[leader[node]]
                node = leader[node]
            return node

        for a, b in zip(self._a[order].tolist(), self._b[order].tolist(), strict=True):
            one, other = leader_of(a), leader_of(b)
            if one != other:
                leader[other] = one
                yield one, other

    def _clusters(self, x: Floats) -> Mask:
        """Each terminal, and each cluster that forms as routers are joined by falling capacity."""
        found = [1 << terminal for terminal in self._terminals.tolist()]  # Sets, as bits.
        for strength in (self._room_mbps * x, x):
            members = [1 << node for node in range(self._count)]
            for one, other in self._joins(strength + 1e-9 * self._room_mbps):
                members[one] |= members[other]
                found.append(members[one])
        width = (self._count + 7) // 8
        raw = b"".join(bits.to_bytes(width, "little") for bits in found)
        packed = np.frombuffer(raw, dtype=np.uint8).reshape(-1, width)
        return np.unpackbits(packed, axis=1, count=self._count, bitorder="little") > 0

    def _coarsened(self, x: Floats, coarseness: float) -> tuple[Ints, Ints]:
        """A router of each cluster, and each router's cluster. Those with few links join first."""
        wanted = min(_MOST_CLUSTERS, self._count * coarseness * self._rng.uniform(1, 1.2))
        leader = np.arange(self._count)
        for done, (one, other) in enumerate(self._joins(self._closeness * (1 + x / 2))):
            if self._count - done <= max(2, wanted):
                break
            leader[leader == other] = one
        return np.unique(leader, return_inverse=True)

    def _improve(self, starts: Mask, x: Floats, divisor: float, coarseness: float) -> Mask:
        """Move one cluster at a time across each cut, toward more demand and fewer links.

        As in Kernighan and Lin's method, each moves once, and the best cut on the way is kept.
        """
        leaders, cluster = self._coarsened(x, coarseness)
        size = len(leaders)
        links = np.zeros((size, size), dtype=np.float32)
        units = np.minimum(np.ceil(self._room_mbps / divisor), 16) * x
        np.add.at(links, (cluster[self._a], cluster[self._b]), units)
        links += links.T
        np.fill_diagonal(links, 0)
        demands = merged(self._both_ways, cluster[self._terminals], size) / divisor
        demands = demands.astype(np.float32)

        chosen = self._rng.permutation(len(starts))[: _MOST_CELLS // size]
        best = starts[chosen][:, leaders]
        side = np.where(best, np.float32(1), np.float32(-1))
        link_pull, demand_pull = side @ links, side @ demands
        best_score = np.full(len(side), -np.inf)
        penalty = self._rng.random(side.shape, dtype=np.float32) * np.float32(1e-3)
        each = np.arange(len(side))
        for _ in range(min(_FLIPS, size)):
            need = _after_each_flip(demands, side * demand_pull)
            cut = _after_each_flip(links, side * link_pull)
            score = 0.8 * np.ceil(need - 1e-4) + 0.2 * need - cut - penalty
            score[need < 1e-4] = -np.inf
            flip = score.argmax(axis=1)
            side[each, flip] *= -1
            change = 2 * side[each, flip, None]
            link_pull += change * links[flip]
            demand_pull += change * demands[flip]
            penalty[each, flip] = np.inf
            better = score[each, flip] > best_score + 2e-3
            best[better], best_score[better] = side[better] > 0, score[each, flip][better]
        return best[:, cluster]


def _after_each_flip(weights: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """What would cross each cut (row) if a cluster (column) changed sides, from what that adds."""
    crossing: np.ndarray = (weights.sum() - gains.sum(axis=1, keepdims=True)) / 4 + gains
    return crossing
