"""The judge of a plan for OSPF or IS-IS. Like `verify`, it shares no code with the planners.

The plan's routes must be those that the IGP finds on the links left on. If the plan claims
protection, the IGP reconverges around each single failure in turn. The terminals that the whole
network would still join must then be joined, and no link may be over its full capacity, or over
the overload that the whole network would have.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from netmodel.arrays import Floats, Ints, Mask
from netmodel.ecmp import Converged, batches, ecmp_routes
from netmodel.errors import InvalidPlanError
from netmodel.network import Network
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from netmodel.verify import TOLERANCE, arc_flows_mbps


def verify_ecmp(network: Network, traffic: Traffic, plan: Plan) -> None:
    """Raise InvalidPlanError unless the routes of a plan that `verify` accepts are the IGP's."""
    terminals = traffic.terminals(network)
    if len(terminals) < 2:
        return
    stated = plan.routes.shares[np.searchsorted(plan.routes.targets, terminals)]
    converged = ecmp_routes(network, terminals, plan.links_on).shares
    # Each router's shares add up to 1, so one that leaves out a next hop overstates another.
    rows, arcs = ((stated - converged) > TOLERANCE).nonzero()
    if len(rows):
        row, arc = int(rows[0]), int(arcs[0])
        raise InvalidPlanError(
            f"the routes are not ECMP's: toward {network.nodes[terminals[row]].id!r}, link "
            f"{network.arc_name(arc)} takes {stated[row, arc]:.0%} of the router's traffic, and "
            f"OSPF or IS-IS would give it {converged[row, arc]:.0%}"
        )


def verify_reconvergence(network: Network, traffic: Traffic, plan: Plan) -> None:
    """Raise InvalidPlanError unless a plan that `verify_ecmp` accepts is protected as claimed."""
    if plan.protect == "none" or not plan.links_off:
        return
    links_on = plan.links_on
    planned = _Failover(network, traffic, links_on)
    whole = None
    for name, failed in _failures(network, plan.protect):
        if not links_on[failed].any() or planned.is_plainly_harmless(failed):
            continue
        used, cut = planned.after(failed)
        if used.max() <= 1 + TOLERANCE and not cut.any():
            continue
        whole = whole or _Failover(network, traffic, np.ones_like(links_on))
        used_in_whole, cut_in_whole = whole.after(failed)
        fault = f"the plan claims protection, and the loss of {name} breaks it"
        for row, column in np.argwhere(cut & ~cut_in_whole)[:1]:
            source, target = (network.nodes[i].id for i in planned.terminals[[column, row]])
            raise InvalidPlanError(f"{fault}: {source!r} no longer reaches {target!r}")
        if used.max() > max(1.0, used_in_whole.max()) + TOLERANCE:
            raise InvalidPlanError(
                f"{fault}: once the IGP has reconverged, link "
                f"{network.arc_name(int(used.argmax()))} is at {used.max():.2%} of its capacity"
            )


def _failures(network: Network, protect: str) -> Iterator[tuple[str, Ints]]:
    """Each failure's name, and the links that go down with it."""
    for index, link in enumerate(network.links):
        yield f"link {link.id}", np.array([index])
    if protect == "node":
        for index, node in enumerate(network.nodes):
            yield f"router {node.id}", np.flatnonzero(network.tails == index) // 2


class _Failover:
    """Some links under ECMP. After a failure, only the targets that it touches are routed anew."""

    def __init__(self, network: Network, traffic: Traffic, links_on: Mask) -> None:
        self.terminals = traffic.terminals(network)
        self._network = network
        self._links_on = links_on
        self._demand = traffic.toward(network)
        routes = ecmp_routes(network, self.terminals, links_on)
        # The flows hold an entry, if only a zero, for every arc on a route between terminals.
        self._flows: csr_array = arc_flows_mbps(routes, traffic)
        self._flows_by_arc = self._flows.tocsc()
        self._loads_mbps: Floats = self._flows.sum(axis=0)
        spare_mbps = network.arc_capacity_mbps - self._loads_mbps
        self._least_spare_mbps = spare_mbps[np.repeat(links_on, 2)].min(initial=np.inf)

    def is_plainly_harmless(self, failed: Ints) -> bool:
        """A quick proof, which spares most failures their reconvergence.

        Only the traffic that crossed the failure takes other routes, and none of it crosses an
        arc twice. So all is well if every arc has room for all of it, and no terminal is cut off.
        """
        network = self._network
        displaced_mbps = self._loads_mbps.reshape(-1, 2)[failed].sum()
        if displaced_mbps > self._least_spare_mbps or not network.transit.all():
            return False
        left = self._links_on.copy()
        left[failed] = False
        ends = network.tails.reshape(-1, 2)[left]
        shape = len(network.nodes), len(network.nodes)
        graph = csr_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=shape)
        _, parts = connected_components(graph, directed=False)
        return len(set(parts[self.terminals].tolist())) <= 1

    def after(self, failed: Ints) -> tuple[Floats, Mask]:
        """The utilization by arc, and by target and source whether two terminals are cut apart."""
        network, terminals = self._network, self.terminals
        left = self._links_on.copy()
        left[failed] = False
        arcs = np.concatenate([2 * failed, 2 * failed + 1])
        touched = np.unique(self._flows_by_arc[:, arcs].indices).astype(np.intp)
        untouched = np.ones(len(terminals))
        untouched[touched] = 0
        loads_mbps = untouched @ self._flows
        cut = np.zeros((len(terminals), len(terminals)), dtype=bool)
        for rows in batches(network, touched):
            converged = Converged(network, terminals[rows], left)
            loads_mbps += converged.loads_mbps(self._demand[rows])
            cut[rows] = ~converged.reaches[:, terminals]
        return loads_mbps / network.arc_capacity_mbps, cut
