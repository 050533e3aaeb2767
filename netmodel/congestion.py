"""Whether demands fit on some links under any split routing, for the verifier of protection.

The planners have a multicommodity flow solver of their own. This second one is here on purpose: it
imports none of their routing code, so that one mistake cannot both make a plan and approve it.
"""

import time

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, vstack
from scipy.sparse.csgraph import dijkstra

from netmodel.arrays import Floats, Ints, Mask
from netmodel.errors import GreenispError
from netmodel.network import Network

_SLACK = 1e-6
"""The LP solver's own error, as a share of a link's capacity."""
_BASE_PRICE = 1e-12
"""Keeps paths short where they cross no link that has a price."""
_LEAST_GAIN = 1e-9


class Congestion:
    """A multicommodity flow problem, solved by Dantzig-Wolfe decomposition.

    A column is one target's demand sent along a shortest-path tree, and the master LP mixes
    columns so as to overload the arcs least. Its dual prices choose the next trees. Either answer
    rests on a certificate that is computed outside the solver: "fits" on the loads of a routing,
    and "does not fit" on a metric inequality.
    """

    def __init__(
        self,
        network: Network,
        links_on: Mask,
        capacity_mbps: Floats,
        targets: Ints,
        demand: Floats,
        deadline: float,
    ) -> None:
        """`capacity_mbps` is by arc, and `demand[row, node]` goes to `targets[row]`.

        Demand with no path is left out, and `stranded` says whether there was any. `deadline` is
        a time of `time.monotonic`.
        """
        arcs = np.flatnonzero(np.repeat(links_on, 2))
        self._capacity_mbps = capacity_mbps[arcs]
        self._deadline = deadline

        # A router without transit is two vertices, an entrance and an exit, with no way between.
        routers = len(network.nodes)
        entrance = np.arange(routers)
        entrance[~network.transit] = routers + np.arange((~network.transit).sum())
        self._vertices = routers + int((~network.transit).sum())
        self._tails = network.tails[arcs]
        self._heads = entrance[network.heads[arcs]]

        wanted = demand.any(axis=1)
        self._roots = entrance[targets[wanted]]
        self._demand = np.zeros((len(self._roots), self._vertices))
        self._demand[:, :routers] = demand[wanted]

        self.stranded = False
        self.lower_bound = 0.0
        """No routing has a lower peak utilization than this."""
        self._columns = self._trees(np.ones(len(arcs)))
        self._owners = np.arange(len(self._roots))
        self._utilization: Floats = self._columns.sum(axis=0)
        self._watched = np.zeros(len(arcs), dtype=bool)

    def fits(self, limit: float) -> bool:
        """Whether some routing keeps all arcs within this utilization.

        If none does, `lower_bound` is above the limit afterward.
        """
        while self._utilization.max(initial=0) > limit + _SLACK:
            if self.lower_bound > limit:
                return False
            # Row generation: the LP holds only the arcs that have been overloaded.
            self._watched |= self._utilization > limit
            prices, costs = self._solve_master(limit)
            if not prices.any():
                continue
            trees = self._trees(prices + _BASE_PRICE)
            better = np.flatnonzero(trees @ prices < costs - _LEAST_GAIN)
            self._columns = csr_array(vstack([self._columns, trees[better]]))
            self._owners = np.concatenate([self._owners, better])
        return True

    def _solve_master(self, limit: float) -> tuple[Floats, Floats]:
        """Mix the columns. Return each arc's price, and what each target pays at those prices."""
        from scipy.optimize import linprog  # It is slow to import, and most runs never need it.

        columns, rows = len(self._owners), int(self._watched.sum())
        mixes = csr_array(
            (np.ones(columns), (self._owners, np.arange(columns))),
            shape=(len(self._roots), columns + rows),
        )
        seconds_left = self._deadline - time.monotonic()
        answer = linprog(  # type: ignore[call-overload]  # The stubs lack sparse matrices.
            np.concatenate([np.zeros(columns), np.ones(rows)]),
            A_ub=hstack([self._columns[:, self._watched].T, -eye_array(rows)]),
            b_ub=np.full(rows, limit),
            A_eq=mixes,
            b_eq=np.ones(len(self._roots)),
            options={"time_limit": max(seconds_left, 0.0)},
        )
        if seconds_left <= 0 or answer.x is None or not answer.success:
            cause = "time ran out" if time.monotonic() >= self._deadline else answer.message
            raise GreenispError(f"the plan's protection could not be verified: {cause}")
        shares = answer.x[:columns].clip(min=0)
        shares /= np.bincount(self._owners, shares)[self._owners]
        self._utilization = self._columns.T @ shares
        prices = np.zeros(len(self._watched))
        prices[self._watched] = (-answer.ineqlin.marginals).clip(min=0)
        return prices, answer.eqlin.marginals

    def _trees(self, prices: Floats) -> csr_array:
        """Send each target's demand along its cheapest paths. Return the utilization by arc.

        No routing costs less than this one at these prices, which bounds the peak from below.
        """
        size = self._vertices
        lengths = prices / self._capacity_mbps
        by_length = np.argsort(lengths)
        keys, first = np.unique((self._heads * size + self._tails)[by_length], return_index=True)
        arcs = by_length[first]  # Of parallel arcs, the cheapest.
        backward = csr_array((lengths[arcs], np.divmod(keys, size)), shape=(size, size))
        distance, next_hop = dijkstra(backward, indices=self._roots, return_predecessors=True)
        self.stranded = bool(self._demand[np.isinf(distance)].any())

        carried = np.zeros(self._demand.shape)
        moving = np.where(next_hop >= 0, self._demand, 0.0)
        while moving.any():  # One hop a pass.
            carried += moving
            rows, here = np.nonzero(moving)
            arrived = np.bincount(
                rows * size + next_hop[rows, here], moving[rows, here], moving.size
            )
            moving = np.where(next_hop >= 0, arrived.reshape(moving.shape), 0.0)

        rows, here = np.nonzero(carried)
        used = arcs[np.searchsorted(keys, next_hop[rows, here].astype(np.intp) * size + here)]
        utilization = carried[rows, here] / self._capacity_mbps[used]
        if len(used):
            bound = float(utilization @ prices[used] / prices.sum())
            self.lower_bound = max(self.lower_bound, bound)
        return csr_array((utilization, (rows, used)), shape=(len(self._roots), len(prices)))
