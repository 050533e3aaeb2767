"""Local repair: a quick proof that most failures overload nothing."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csc_array

from netmodel.arrays import Floats, Mask
from netmodel.paths import NO_ARC, cheapest_forest, forest_loads, parts
from netmodel.plan import Routes
from netmodel.verify import TOLERANCE, arc_flows_mbps
from optimizer.problem import Problem, arcs_by_node
from optimizer.protection.failures import Failure

_MOST_PATHS = 6
_PARTS = (0.0, 0.25, 0.5, 0.75, 1.0)
"""Traffic around a router is placed in these steps, each around what the others have filled."""


class Detours:
    """Tries to fit only the traffic that crossed a failure into the spare capacity around it.

    The links must be known to keep the terminals joined. Where this fails, nothing is proven.
    """

    def __init__(
        self, problem: Problem, links_on: Mask, utilization: Floats, routes: Callable[[], Routes]
    ) -> None:
        """`routes` is called only if a router's failure needs it. It loads no arc more."""
        self._problem, self._links_on, self._routes = problem, links_on, routes
        self._network = network = problem.network
        self._loads_mbps = utilization * network.arc_capacity_mbps
        spare_mbps = (network.arc_capacity_mbps - self._loads_mbps) * np.repeat(links_on, 2)
        self._is_overloaded = utilization.max(initial=0) > 1 + TOLERANCE
        self._spare_mbps: list[float] = spare_mbps.tolist()
        self._tails, self._heads = network.tails.tolist(), network.heads.tolist()
        self._transit, self._leaving = network.transit.tolist(), arcs_by_node(network)

    def suffice(self, failure: Failure) -> bool:
        if self._is_overloaded:
            return False
        if not self._links_on[failure.links].any():
            return True
        if failure.node is not None:
            return self._fit_around_router(failure)
        link = int(failure.links[0])
        if failure.is_bridge:
            return True  # What crossed it has no path in the whole network either.
        taken_mbps = {2 * link: np.inf, 2 * link + 1: np.inf}
        return all(self._fit_around_arc(arc, taken_mbps) for arc in (2 * link, 2 * link + 1))

    def _fit_around_arc(self, arc: int, taken_mbps: dict[int, float]) -> bool:
        """Fill a few paths from the arc's tail to its head, each with a fair part of its load."""
        left_mbps = float(self._loads_mbps[arc])
        for paths_left in range(_MOST_PATHS, 0, -1):
            if left_mbps <= 0:
                break
            path = self._path(
                self._tails[arc], self._heads[arc], left_mbps / paths_left, taken_mbps
            )
            if not path:
                break
            room_mbps = min(self._spare_mbps[hop] - taken_mbps.get(hop, 0.0) for hop in path)
            for hop in path:
                taken_mbps[hop] = taken_mbps.get(hop, 0.0) + min(room_mbps, left_mbps)
            left_mbps -= room_mbps
        return left_mbps <= 0

    def _path(self, start: int, goal: int, mbps: float, taken_mbps: dict[int, float]) -> list[int]:
        """By breadth-first search, the arcs of a path with this much room, or none."""
        entered_by, pending = {start: NO_ARC}, [start]
        for node in pending:
            for arc in self._leaving[node]:
                after = self._heads[arc]
                if after in entered_by or self._spare_mbps[arc] - taken_mbps.get(arc, 0.0) < mbps:
                    continue
                entered_by[after] = arc
                if after == goal:
                    path = [arc]
                    while (before := entered_by[self._tails[path[-1]]]) != NO_ARC:
                        path.append(before)
                    return path
                if self._transit[after]:
                    pending.append(after)
        return []

    @cached_property
    def _flows(self) -> tuple[csc_array, csc_array, Floats]:
        """By target and arc, the Mbit/s and the next-hop shares; and each router's transit."""
        problem, routes = self._problem, self._routes()
        flows = arc_flows_mbps(routes, problem.traffic).tocoo()
        heads = self._network.heads[flows.coords[1]]
        goes_on = heads != problem.terminals[flows.coords[0]]
        transit_mbps = np.bincount(heads, flows.data * goes_on, len(self._network.nodes))
        shares = routes.shares[np.searchsorted(routes.targets, problem.terminals)]
        return flows.tocsc(), shares.tocsc(), transit_mbps.astype(float)

    def _fit_around_router(self, failure: Failure) -> bool:
        network = self._network
        flows, shares, transit_mbps = self._flows
        if not transit_mbps[failure.node]:
            return True
        outward = np.flatnonzero(network.tails == failure.node)
        mbps = shares[:, outward].toarray().T @ flows[:, outward ^ 1].toarray()
        targets = network.heads[outward]
        demand = np.zeros((len(targets), len(network.nodes)))
        np.add.at(demand.T, targets, mbps.T)
        demand[np.arange(len(targets)), targets] = 0
        wanted = demand.any(axis=1)
        targets, demand = targets[wanted], demand[wanted]
        usable = np.repeat(failure.left_of(self._links_on), 2)
        spare_mbps = np.array(self._spare_mbps)
        for begin, end in pairwise(_PARTS):
            weight = np.where(usable, 1 / spare_mbps.clip(min=1e-9) ** 2, np.inf)
            forest = cheapest_forest(network, targets, weight)
            if (stuck := (forest == NO_ARC) & (demand > 0)).any():
                part = parts(network, failure.left_of(self._problem.everything))
                if (stuck & (part[targets, None] == part)).any():
                    return False  # Else that traffic has no path in the whole network either.
            loads_mbps = forest_loads(network, forest, demand)
            if (loads_mbps * (1 - begin) <= spare_mbps).all():
                return True
            spare_mbps -= loads_mbps * (end - begin)
            if (spare_mbps < 0).any():
                break
        return False
