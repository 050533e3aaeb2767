"""Separation of metric inequalities, which are the Benders feasibility cuts of network design.

Give each node a place in some metric. The traffic, times the distance that it must travel, can be
no more than the room on the links times the distance that they span. The dual prices of a routing
that does not fit give a metric in which it is more.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from netmodel.arrays import Floats, Ints, Mask
from netmodel.network import Network
from optimizer.cuts.cutsets import CutSetSeparator
from optimizer.problem import Problem
from optimizer.routing.multicommodity import MulticommodityFlow

_MOST_AT_ONCE = 300
_LARGE_KERNEL = 30
_CUTS_AT_ONCE = 20


class MetricSeparator:
    """Turns a routing that does not fit into cuts `links_on @ cut >= 1` that rule it out."""

    def __init__(self, problem: Problem, limit: float, rng: np.random.Generator) -> None:
        """`limit` is the highest utilization allowed."""
        self._network, self._limit, self._rng = problem.network, limit, rng
        self._room_mbps = limit * problem.network.arc_capacity_mbps

    def separate(
        self, flow: MulticommodityFlow, links_on: Mask, cuts: list[tuple[Mask, float]]
    ) -> list[Floats]:
        nearest = nearest_on(self._network, links_on)
        place = flow.kernel.home[nearest]
        return [
            *self._bridges(flow, links_on, nearest),
            *self._metric(flow, links_on, place),
            *(self._cut(side[place], need_mbps) for side, need_mbps in cuts),
        ]

    def overloaded_cuts(self, flow: MulticommodityFlow) -> list[tuple[Mask, float]]:
        """In a large kernel, a search for cuts is quicker than the LP, and finds more at once."""
        kernel = flow.kernel
        if len(kernel.transit) < _LARGE_KERNEL:
            return []
        mbps = kernel.demand[:, kernel.terminals].T
        room_mbps = self._limit * kernel.real_capacity_mbps[::2]
        cutsets = CutSetSeparator(kernel, room_mbps, kernel.terminals, mbps, self._rng)
        return list(zip(*cutsets.overloaded(_CUTS_AT_ONCE), strict=True))

    def _cut(self, side: Mask, need_mbps: float) -> Floats:
        crossing: Mask = side[self._network.tails[::2]] != side[self._network.heads[::2]]
        return crossing * self._room_mbps[::2] / need_mbps

    def _bridges(self, flow: MulticommodityFlow, links_on: Mask, nearest: Ints) -> Iterator[Floats]:
        """The cut around each overloaded link of the trees that hang off the kernel."""
        network, fixed_mbps = self._network, flow.kernel.fixed_mbps
        need_mbps = fixed_mbps.reshape(-1, 2).max(axis=1)
        for link in np.flatnonzero(need_mbps > self._room_mbps[::2])[:_MOST_AT_ONCE]:
            arcs = np.flatnonzero(np.repeat(links_on & (np.arange(len(links_on)) != link), 2))
            side = np.zeros(len(nearest), dtype=bool)
            graph = _graph(network, arcs, np.ones(len(arcs)))
            side[breadth_first_order(graph, network.tails[2 * link])[0]] = True
            yield self._cut(side[nearest], need_mbps[link])

    def _metric(self, flow: MulticommodityFlow, links_on: Mask, place: Ints) -> Iterator[Floats]:
        """The metric of shortest paths under the prices that prove the overload."""
        kernel, network = flow.kernel, self._network
        if not flow.proof.any():
            return
        length = flow.proof / kernel.capacity_mbps
        # A router without transit has two places, an exit and an entrance, with no way between.
        count, closed = len(kernel.transit), np.flatnonzero(~kernel.transit)
        entrance = np.arange(count)
        entrance[closed] = count + np.arange(len(closed))
        distance = np.full((count + len(closed),) * 2, np.inf)
        arc_ends = kernel.tails, entrance[kernel.heads]
        np.minimum.at(distance, arc_ends, length / length.max() + 1e-7)
        distance = dijkstra(distance)
        distance[np.isinf(distance)] = distance[np.isfinite(distance)].max()
        need = (kernel.demand * distance[:count, entrance[kernel.terminals]].T).sum()
        way_in = np.where(network.transit, place, entrance[place])
        span = distance[place[network.tails], way_in[network.heads]]
        yield (span * self._room_mbps).reshape(-1, 2).sum(axis=1) / need


def nearest_on(network: Network, links_on: Mask) -> Ints:
    """For each node, the nearest that has a link on. Its place in a metric is that one's."""
    awake = np.unique(network.tails[np.repeat(links_on, 2)])
    graph = _graph(network, np.arange(len(network.tails)), np.repeat(network.link_power_w, 2) + 1)
    found = dijkstra(graph, indices=awake, min_only=True, return_predecessors=True)[2]
    return np.where(found < 0, np.arange(len(found)), found).astype(np.intp)


def _graph(network: Network, arcs: Ints, weight: Floats) -> csr_array:
    shape = (len(network.nodes),) * 2
    return csr_array((weight, (network.tails[arcs], network.heads[arcs])), shape=shape)
