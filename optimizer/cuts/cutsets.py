"""Cut-set inequalities: the links that leave a set of routers must carry its traffic.

Whole links are on or off, so each inequality can be rounded up, which is what makes it strong.
"""

from collections.abc import Iterable

import numpy as np
from scipy.sparse import csr_array

from netmodel.arrays import Floats, Ints, Mask
from netmodel.paths import Graph
from optimizer.cuts.rounding import rounded_cuts

_FLIPS = 12
_MOST_DIVISORS = 4
_SEARCHES = 2
_MOST_CELLS = 60_000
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
        self._graph, self._room_mbps, self._terminals, self._rng = graph, room_mbps, terminals, rng
        self._count = len(graph.transit)
        self._a, self._b = graph.tails[::2], graph.heads[::2]
        sizes, counts = np.unique(room_mbps, return_counts=True)
        self._divisors = sizes[np.argsort(-counts)[:_MOST_DIVISORS]]
        self._mbps = mbps * (1 - _EXACT)
        self._both_ways = (self._mbps + self._mbps.T) / 2

    def overloaded(self, most: int) -> tuple[Mask, Floats]:
        """Sets whose traffic does not fit with every link on, the worst first, and that traffic."""
        sets, need = self._suspects(np.ones(len(self._a)), [self._room_mbps.min()])
        room = (sets[:, self._a] != sets[:, self._b]) @ self._room_mbps
        worst = np.argsort(room / need)[:most]
        worst = worst[room[worst] < need[worst]]
        return sets[worst], need[worst]

    def _suspects(self, x: Floats, divisors: Iterable[float]) -> tuple[Mask, Floats]:
        starts = self._clusters(x)
        some = starts[self._rng.permutation(len(starts))[: max(10, _MOST_CELLS // self._count)]]
        sets = np.concatenate([starts, *(self._improve(some, x, divisor) for divisor in divisors)])
        packed = {row.tobytes(): row for row in np.packbits(sets ^ sets[:, :1], axis=1)}
        sets = np.unpackbits(np.array(list(packed.values())), axis=1, count=self._count) > 0
        inside = sets[:, self._terminals].astype(float)
        leaving, entering = (
            ((inside @ m) * (1 - inside)).sum(axis=1) for m in (self._mbps, self._mbps.T)
        )
        need = np.maximum(leaving, entering)
        return sets[need > 0], need[need > 0]

    def violated(self, x: Floats, most: int) -> tuple[csr_array, Floats]:
        """Rows `A x >= b` that `x` breaks, worst first: each set's best mixed-integer rounding."""
        sets, need = self._suspects(x, self._rng.permutation(self._divisors)[:_SEARCHES])
        rows, links = np.nonzero(sets[:, self._a] != sets[:, self._b])
        starts = np.searchsorted(rows, np.arange(len(sets) + 1))
        room = csr_array((self._room_mbps[links], links, starts), shape=(len(sets), len(x)))
        return rounded_cuts(room, need, self._divisors, x, most)

    def _clusters(self, x: Floats) -> Mask:
        """Each terminal, and each cluster that forms as routers are joined by falling capacity."""
        found = [np.eye(self._count, dtype=bool)[self._terminals]]
        room = self._room_mbps
        for strength in (room * x, x):
            members, leader = np.eye(self._count, dtype=bool), np.arange(self._count)
            noisy = (strength + 1e-9 * room) * self._rng.uniform(0.7, 1, len(x))
            for link in np.argsort(-noisy).tolist():
                one, other = leader[self._a[link]], leader[self._b[link]]
                if one != other:
                    members[one] |= members[other]
                    leader[members[other]] = one
                    found.append(members[one : one + 1].copy())
        return np.concatenate(found)

    def _improve(self, starts: Mask, x: Floats, divisor: float) -> Mask:
        """Move one router at a time across each cut, toward more demand and fewer links."""
        terminals = self._terminals
        weight = np.repeat(np.minimum(np.ceil(self._room_mbps / divisor), 16) * x, 2)
        shape = (self._count,) * 2
        links = csr_array((weight, (self._graph.tails, self._graph.heads)), shape=shape)
        units = self._both_ways / divisor
        side = np.where(starts, 1.0, -1.0)
        each = np.arange(len(side))
        moved = np.zeros(side.shape)
        best, best_score = starts.copy(), np.full(len(side), -np.inf)
        for _ in range(_FLIPS):
            cut_change = side * (links @ side.T).T
            need_change = np.zeros(side.shape)
            need_change[:, terminals] = side[:, terminals] * (side[:, terminals] @ units)
            cut = (weight.sum() - cut_change.sum(axis=1, keepdims=True)) / 4 + cut_change
            need = (units.sum() - need_change.sum(axis=1, keepdims=True)) / 4 + need_change
            score = 0.8 * np.ceil(need - 1e-9) + 0.2 * need - cut - moved
            score[need < 1e-9] = -np.inf
            score += self._rng.random(self._count) * 1e-3
            flip = score.argmax(axis=1)
            side[each, flip] *= -1
            moved[each, flip] = np.inf
            better = score[each, flip] > best_score + 2e-3
            best[better], best_score[better] = side[better] > 0, score[each, flip][better]
        return best
