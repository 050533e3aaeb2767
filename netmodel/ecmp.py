"""Equal-cost multipath (ECMP), as OSPF and IS-IS route: the reference that plans are judged by.

Each router splits the traffic for a target equally over all its links that lie on a shortest path
there. The planners work this out with code of their own, so that one mistake cannot both make a
plan and approve it.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.sparse.csgraph import dijkstra

from netmodel.arrays import Floats, Ints, Mask
from netmodel.network import Network
from netmodel.plan import Routes

EQUAL_COST = 1e-9
"""Costs that differ by less than this share are equal: only rounding has parted them."""
_CELLS_AT_ONCE = 2_000_000


class Converged:
    """Every router's next hops toward some targets, once the IGP has converged on these links."""

    def __init__(self, network: Network, targets: Ints, links_on: Mask) -> None:
        self._network = network
        arcs = np.flatnonzero(np.repeat(links_on, 2))
        tails, heads = network.tails[arcs], network.heads[arcs]
        self.cost = cost = _costs(network, targets, arcs)
        """By target and router, that of the shortest paths."""
        self.reaches: Mask = np.isfinite(cost)
        """By target and router, whether there is a path."""

        may_enter = network.transit | (np.arange(len(network.nodes)) == targets[:, None])
        onward = np.where(may_enter, cost, np.inf)[:, heads] + network.arc_weight[arcs]
        allowed = np.where(self.reaches, cost * (1 + EQUAL_COST), -1.0)
        rows, columns = np.nonzero(onward <= allowed[:, tails])
        self._rows, self._arcs = rows, arcs[columns]
        # A state is a target and a router, numbered as the cells of `cost` are.
        self._origins = rows * len(network.nodes) + tails[columns]
        self._afters = rows * len(network.nodes) + heads[columns]
        self._shares = 1 / np.bincount(self._origins)[self._origins]

    @property
    def shares(self) -> csr_array:
        """By target and arc, as in `Routes`."""
        shape = len(self.reaches), len(self._network.tails)
        return csr_array((self._shares, (self._rows, self._arcs)), shape=shape)

    def loads_mbps(self, demand: Floats) -> Floats:
        """The load on each arc. `demand` is by target and source. What has no path is dropped."""
        size = self.reaches.size
        step = csr_array((self._shares, (self._afters, self._origins)), shape=(size, size))
        wave, passed = demand.ravel(), np.zeros(size)
        for _ in self._network.nodes:  # No route has more hops than there are routers.
            if not wave.any():
                break
            passed += wave
            wave = step @ wave
        flows = passed[self._origins] * self._shares
        return np.bincount(self._arcs, flows, len(self._network.tails)).astype(float)


def _costs(network: Network, targets: Ints, arcs: Ints) -> Floats:
    """The least cost from each router to each target, by Dijkstra's algorithm run backward."""
    routers = len(network.nodes)
    # A router without transit is entered at a vertex of its own, from which no arc leads on.
    entrance = np.arange(routers)
    entrance[~network.transit] = routers + np.arange(np.count_nonzero(~network.transit))
    size = int(entrance.max(initial=routers - 1)) + 1
    pairs, pair_of_arc = np.unique(
        entrance[network.heads[arcs]] * size + network.tails[arcs], return_inverse=True
    )
    lightest = np.full(len(pairs), np.inf)
    np.minimum.at(lightest, pair_of_arc, network.arc_weight[arcs])
    backward = csr_array((lightest, np.divmod(pairs, size)), shape=(size, size))
    cost: Floats = dijkstra(backward, indices=entrance[targets])[:, :routers]
    cost[np.arange(len(targets)), targets] = 0
    return cost


def batches(network: Network, rows: Ints) -> Iterator[Ints]:
    """Targets in groups that are small enough to keep memory bounded."""
    size = max(1, _CELLS_AT_ONCE // max(1, len(network.tails)))
    return (rows[start : start + size] for start in range(0, len(rows), size))


def ecmp_routes(network: Network, targets: Ints, links_on: Mask | None = None) -> Routes:
    """The next hops of all routers toward these targets, by default with everything on."""
    if links_on is None:
        links_on = np.ones(len(network.links), dtype=bool)
    blocks = [Converged(network, some, links_on).shares for some in batches(network, targets)]
    shares = csr_array(vstack(blocks)) if blocks else csr_array((0, len(network.tails)))
    return Routes(network, targets, shares)
