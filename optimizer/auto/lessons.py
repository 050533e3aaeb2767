"""What failed routings teach: inequalities that every set of links that works must satisfy.

Give each node a place in some metric. The traffic, times the distance that it must travel, can be
no more than the room on the links times the distance that they span. The prices of a routing that
does not fit give a metric in which it is more.
"""

import time
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from netmodel.arrays import Floats, Ints, Mask
from optimizer.auto.cutsets import CutSets
from optimizer.problem import Problem
from optimizer.routing.multicommodity import Splitter

_MOST_CELLS = 4_000_000
_MOST_AT_ONCE = 300
_LARGE_KERNEL = 30
_CUTS_AT_ONCE = 20
_CAUTION = 1.05
ENOUGH = 1 - 1e-9


class Lessons:
    """`links_on @ columns >= 1` is checked in microseconds, where the LP takes milliseconds."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem, self._rng = problem, rng
        self._teacher = Teacher(problem, rng)
        links = len(problem.network.links)
        self._store = np.zeros((links, min(3000, max(2 * _MOST_AT_ONCE, _MOST_CELLS // links))))
        self._count = 0
        self._lengths: dict[bytes, float] = {}
        self.are_proven = True
        """Lessons from hard or unfinished routings are overstated, and may serve in no proof."""

    @property
    def columns(self) -> Floats:
        """A row for each link, and a column for each lesson. When full, the oldest gives way."""
        return self._store[:, : self._count]

    def judge(self, links_on: Mask, deadline: float) -> float | None:
        """The total length of the traffic's paths over these links, which connect the terminals.

        If the traffic does not fit, learn why and return None.
        """
        key, network = np.packbits(links_on).tobytes(), self._problem.network
        if key in self._lengths:
            return self._lengths[key]
        splitter = Splitter(self._problem, links_on)
        cuts = self._teacher.overloaded_cuts(splitter)
        if not cuts and splitter.fits(self._problem.options.alpha, deadline, insist=False):
            loads_mbps = splitter.utilization * network.arc_capacity_mbps
            self._lengths[key] = float(loads_mbps @ network.arc_weight)
            return self._lengths[key]
        self.are_proven &= not splitter.is_hard and time.monotonic() < deadline
        self.learn(self._teacher.lessons(splitter, links_on, cuts), links_on)
        return None

    def learn(self, lessons: list[Floats], links_on: Mask) -> None:
        """Keep those lessons that tell why these links will not do."""
        broken = {each.tobytes(): each for each in lessons if each @ links_on < ENOUGH}
        at_the_least = np.where(links_on, 0.0, 2.0)  # More must be on.
        for lesson in broken.values() or [at_the_least]:
            self._store[:, self._count % self._store.shape[1]] = lesson.clip(max=2)
            self._count += 1


class Teacher:
    """Draws lessons from a routing that does not fit."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem, self._network, self._rng = problem, problem.network, rng
        self._room_mbps = problem.options.alpha * problem.network.arc_capacity_mbps

    def lessons(
        self, splitter: Splitter, links_on: Mask, cuts: list[tuple[Mask, float]]
    ) -> list[Floats]:
        nearest = self.nearest_on(links_on)
        place = splitter.kernel.home[nearest]
        return [
            *self._bridges(splitter, links_on, nearest),
            *self._metric(splitter, links_on, place),
            *(self._cut(side[place], need_mbps) for side, need_mbps in cuts),
        ]

    def overloaded_cuts(self, splitter: Splitter) -> list[tuple[Mask, float]]:
        """In a large kernel, a search for cuts is quicker than the LP, and teaches more at once."""
        kernel, alpha = splitter.kernel, self._problem.options.alpha
        if len(kernel.transit) < _LARGE_KERNEL or splitter.peak <= alpha:
            return []
        mbps, room_mbps = kernel.demand[:, kernel.terminals].T, self._room_mbps[kernel.arcs[::2]]
        cutsets = CutSets(kernel, room_mbps, kernel.terminals, mbps, self._rng)
        return list(zip(*cutsets.overloaded(_CUTS_AT_ONCE), strict=True))

    def _cut(self, side: Mask, need_mbps: float) -> Floats:
        crossing: Mask = side[self._network.tails[::2]] != side[self._network.heads[::2]]
        return crossing * self._room_mbps[::2] / need_mbps

    def _graph(self, arcs: Ints, weight: Floats) -> csr_array:
        network = self._network
        shape = (len(network.nodes),) * 2
        return csr_array((weight, (network.tails[arcs], network.heads[arcs])), shape=shape)

    def nearest_on(self, links_on: Mask) -> Ints:
        """For each node, the nearest that has a link on. Its place in the metric is that one's."""
        network = self._network
        awake = np.unique(network.tails[np.repeat(links_on, 2)])
        graph = self._graph(np.arange(len(network.tails)), np.repeat(network.link_power_w, 2) + 1)
        found = dijkstra(graph, indices=awake, min_only=True, return_predecessors=True)[2]
        return np.where(found < 0, np.arange(len(found)), found).astype(np.intp)

    def _bridges(self, splitter: Splitter, links_on: Mask, nearest: Ints) -> Iterator[Floats]:
        network, fixed_mbps = self._network, splitter.kernel.fixed_mbps
        need_mbps = fixed_mbps.reshape(-1, 2).max(axis=1)
        for link in np.flatnonzero(need_mbps > self._room_mbps[::2])[:_MOST_AT_ONCE]:
            arcs = np.flatnonzero(np.repeat(links_on & (np.arange(len(links_on)) != link), 2))
            side = np.zeros(len(nearest), dtype=bool)
            graph = self._graph(arcs, np.ones(len(arcs)))
            side[breadth_first_order(graph, network.tails[2 * link])[0]] = True
            yield self._cut(side[nearest], need_mbps[link])

    def _metric(self, splitter: Splitter, links_on: Mask, place: Ints) -> Iterator[Floats]:
        kernel, network = splitter.kernel, self._network
        if not splitter.proof.any():
            return
        length = splitter.proof / kernel.capacity_mbps
        distance = np.full((len(kernel.transit),) * 2, np.inf)
        np.minimum.at(distance, (kernel.tails, kernel.heads), length / length.max() + 1e-7)
        distance = dijkstra(distance)
        distance[np.isinf(distance)] = distance[np.isfinite(distance)].max()
        need = (kernel.demand * distance[:, kernel.terminals].T).sum()
        span = distance[place[network.tails], place[network.heads]]
        lesson = (span * self._room_mbps).reshape(-1, 2).sum(axis=1) / need
        if splitter.is_hard:  # Too close to call costs seconds each time, so steer well clear.
            lesson /= (
                max(splitter.peak / self._problem.options.alpha, 1)
                * _CAUTION
                * max(1, lesson @ links_on)
            )
        yield lesson
