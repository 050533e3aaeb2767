"""The judge of a plan's protection against single failures (the N-1 criterion).

After any one failure, the devices left on must do all that the whole network would. They join the
same terminals, and they carry those terminals' traffic within full capacity, with any split
routing. Where even the whole network would be overloaded, they are overloaded no more.

Like `verify`, this shares no code with the planners.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from netmodel.arrays import Floats, Ints, Mask
from netmodel.congestion import Congestion
from netmodel.errors import InvalidPlanError
from netmodel.network import Network
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from netmodel.verify import arc_flows_mbps

TOLERANCE = 1e-5
OVERLOAD_TOLERANCE = 3e-4
"""The least overload of the whole network is itself the result of an LP, for planners too."""


@dataclass(frozen=True, eq=False)
class _Failure:
    """The loss of one link, or of one router with all its links."""

    name: str
    links: Ints
    router: int | None = None

    def remaining(self, links_on: Mask) -> Mask:
        left = links_on.copy()
        left[self.links] = False
        return left


def verify_protection(
    network: Network, traffic: Traffic, plan: Plan, time_limit_s: float = 600.0
) -> None:
    """Raise InvalidPlanError unless a plan that `verify` accepts has the protection it claims.

    Raises GreenispError if the time runs out first.
    """
    if plan.protect == "none" or not plan.links_off:
        return
    judge = _Judge(network, traffic, plan, time.monotonic() + time_limit_s)
    failures = [f for f in _failures(network, plan.protect) if judge.links_on[f.links].any()]
    for find_harm in (judge.disconnection, judge.overload):  # The quicker test comes first.
        for failure in failures:
            if harm := find_harm(failure):
                raise InvalidPlanError(
                    f"the plan claims protection, and the loss of {failure.name} breaks it: {harm}"
                )


def _failures(network: Network, protect: str) -> Iterator[_Failure]:
    for index, link in enumerate(network.links):
        yield _Failure(f"link {link.id}", np.array([index]))
    if protect == "node":
        for index, node in enumerate(network.nodes):
            yield _Failure(f"router {node.id}", np.flatnonzero(network.tails == index) // 2, index)


class _Judge:
    """Compares one plan with the whole network, one failure at a time."""

    def __init__(self, network: Network, traffic: Traffic, plan: Plan, deadline: float) -> None:
        self.links_on = plan.links_on
        self._network = network
        self._deadline = deadline
        self._all_links = np.ones(len(network.links), dtype=bool)
        self._terminals = traffic.terminals(network)
        self._demand = traffic.toward(network)
        self._flows = arc_flows_mbps(plan.routes, traffic).tocsc()
        self._loads_mbps: Floats = self._flows.sum(axis=0)

    def disconnection(self, failure: _Failure) -> str | None:
        """Name two terminals that only the sleeping devices would join, if there are any."""
        terminals = self._terminals[self._terminals != failure.router]
        touched = _islands(self._network, failure.remaining(self.links_on))[terminals]
        if touched.sum(axis=0).max(initial=0) == len(terminals):
            return None  # One island joins them all.
        touched_in_whole = _islands(self._network, failure.remaining(self._all_links))[terminals]
        lost = _share_an_island(touched_in_whole) & ~_share_an_island(touched)
        if not lost.any():
            return None
        one, other = (self._network.nodes[i].id for i in terminals[np.argwhere(lost)[0]])
        return f"{one!r} no longer reaches {other!r}"

    def overload(self, failure: _Failure) -> str | None:
        """Say how much worse than the whole network the plan would be loaded, if it is worse."""
        if self._detours_fit(failure):
            return None
        planned = self._reroute_all(failure, self.links_on)
        if planned.fits(1 + TOLERANCE):
            return None
        whole = self._reroute_all(failure, self._all_links)
        # Dinkelbach's iteration: raise the limit to what the whole network is proven to need.
        limit = 1.0
        while not whole.fits(limit):
            limit = whole.lower_bound
            if planned.fits(limit * (1 + OVERLOAD_TOLERANCE)):
                return None
        return (
            f"some link would be at {planned.lower_bound:.2%} of its capacity or more, "
            f"where the whole network stays within {limit:.2%}"
        )

    def _reroute_all(self, failure: _Failure, links_on: Mask) -> Congestion:
        return Congestion(
            self._network,
            failure.remaining(links_on),
            self._network.arc_capacity_mbps,
            self._terminals,
            self._demand,
            self._deadline,
        )

    def _detours_fit(self, failure: _Failure) -> bool:
        """Local repair: only what crossed the failure moves, around it, into spare capacity.

        This settles most failures with a few commodities. If it fails, nothing is proven.
        """
        network = self._network
        spare_mbps = network.arc_capacity_mbps - self._loads_mbps
        if (spare_mbps < -TOLERANCE * network.arc_capacity_mbps).any():
            return False
        usable = failure.remaining(self.links_on)
        targets, demand = self._displaced(failure)
        if not demand.any():
            return True
        # A floor keeps a full arc in the graph, so that it is not mistaken for a missing path.
        spare_mbps = np.maximum(spare_mbps, TOLERANCE * network.arc_capacity_mbps)
        detours = Congestion(network, usable, spare_mbps, targets, demand, self._deadline)
        # Traffic with no detour has no path at all, and `disconnection` has excused it. But a
        # router without transit may still have a path that begins on another of its links.
        if detours.stranded and not network.transit.all():
            return False
        return detours.fits(1.0)

    def _displaced(self, failure: _Failure) -> tuple[Ints, Floats]:
        """What crossed the failure, as targets and demands between the routers on its rim."""
        network = self._network
        arcs = np.concatenate([2 * failure.links, 2 * failure.links + 1])
        if failure.router is None:
            entering = leaving = arcs
            mbps = np.diag(self._loads_mbps[arcs])
        else:
            entering = arcs[network.heads[arcs] == failure.router]
            leaving = arcs[network.tails[arcs] == failure.router]
            outflow = self._flows[:, leaving].toarray()
            total = outflow.sum(axis=1, keepdims=True)
            split = np.divide(outflow, total, out=np.zeros_like(outflow), where=total > 0)
            mbps = split.T @ self._flows[:, entering].toarray()
        targets = network.heads[leaving]
        demand = np.zeros((len(targets), len(network.nodes)))
        for column, source in enumerate(network.tails[entering]):
            demand[:, source] += mbps[:, column]
        return targets, demand


def _islands(network: Network, links_on: Mask) -> csr_array:
    """Which islands each router touches. An island is links joined by routers that carry transit.

    Two routers have a path between them exactly if they touch the same island.
    """
    routers = len(network.nodes)
    arcs = np.flatnonzero(np.repeat(links_on, 2))
    ends = network.tails[arcs]
    # At a router without transit, each link ends at a vertex of its own.
    vertices = np.where(network.transit[ends], ends, routers + arcs)
    size = routers + len(network.tails)
    graph = csr_array((np.ones(len(arcs) // 2), (vertices[::2], vertices[1::2])), (size, size))
    count, island = connected_components(graph, directed=False)
    touches = csr_array((np.ones(len(arcs)), (ends, island[vertices])), (routers, count))
    touches.data[:] = 1
    return touches


def _share_an_island(touched: csr_array) -> Mask:
    shared: Mask = (touched @ touched.T).toarray() > 0
    np.fill_diagonal(shared, True)
    return shared
