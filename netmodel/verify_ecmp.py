"""The judge of a plan for OSPF or IS-IS. Like `verify`, it shares no code with the planners.

The plan's routes must be those that the IGP finds on the links left on. If the plan claims
protection, the IGP reconverges around each single failure in turn. The terminals that the whole
network would still join must then be joined, and no link may be over its full capacity, or over
the overload that the whole network would have.
"""

import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from netmodel.arrays import Ints, Mask
from netmodel.ecmp import ecmp_routes
from netmodel.errors import InvalidPlanError
from netmodel.network import Network
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from netmodel.verify import TOLERANCE

if TYPE_CHECKING:
    from netmodel.reconvergence import Reconvergence

_SAMPLED_FAILURES = 24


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
    planned = _reconvergence(network, traffic, links_on)
    whole = None
    for name, failed in _failures(network, plan.protect):
        if not links_on[failed].any():
            continue
        used, cut = planned.after(failed)
        if used.max() <= 1 + TOLERANCE and not cut.any():
            continue
        whole = whole or _reconvergence(network, traffic, np.ones_like(links_on))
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


def reconvergence_s(network: Network, traffic: Traffic, protect: str) -> float:
    """Roughly how long `verify_reconvergence` takes here, timed on a sample of the failures."""
    failures = [links for _, links in _failures(network, protect)]
    if not failures:
        return 0.0
    whole = _reconvergence(network, traffic, np.ones(len(network.links), dtype=bool))
    whole.after(failures[0])  # The first call loads the compiled code.
    sample = failures[:: max(1, len(failures) // _SAMPLED_FAILURES)]
    began = time.monotonic()
    for failed in sample:
        whole.after(failed)
    return (time.monotonic() - began) * len(failures) / len(sample)


def _reconvergence(network: Network, traffic: Traffic, links_on: Mask) -> "Reconvergence":
    from netmodel.reconvergence import Reconvergence  # Numba is slow to import.

    return Reconvergence(network, traffic, links_on)


def _failures(network: Network, protect: str) -> Iterator[tuple[str, Ints]]:
    """Each failure's name, and the links that go down with it."""
    for index, link in enumerate(network.links):
        yield f"link {link.id}", np.array([index])
    if protect == "node":
        for index, node in enumerate(network.nodes):
            yield f"router {node.id}", np.flatnonzero(network.tails == index) // 2
