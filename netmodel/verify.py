"""The judge of every plan. It shares no routing code with the planners.

`verify_protection` goes on to judge what a plan claims about failures.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.sparse.csgraph import connected_components

from netmodel.arrays import Floats, Ints, Mask
from netmodel.errors import InvalidPlanError
from netmodel.network import Network
from netmodel.plan import Plan, Routes
from netmodel.traffic import Traffic

TOLERANCE = 1e-6
_STATES_AT_ONCE = 500_000


def verify(network: Network, traffic: Traffic, plan: Plan, alpha: float | None = None) -> float:
    """Return the plan's peak link utilization, or raise InvalidPlanError with the first fault.

    `alpha` overrides the plan's own limit.
    """
    alpha = plan.alpha if alpha is None else alpha
    _check_devices(network, traffic, plan)
    _check_power(network, plan)
    links_on = np.array([link.id not in plan.links_off for link in network.links], dtype=bool)
    used = arc_loads_mbps(plan.routes, traffic, links_on) / network.arc_capacity_mbps
    peak = float(used.max(initial=0))
    if peak > alpha + TOLERANCE:
        name = network.arc_name(int(used.argmax()))
        raise InvalidPlanError(f"link {name} is at {peak:.2%} of its capacity, over {alpha:.2%}")
    return peak


def _check_devices(network: Network, traffic: Traffic, plan: Plan) -> None:
    unknown_nodes = plan.nodes_off - network.node_index.keys()
    unknown_links = plan.links_off - network.link_index.keys()
    if unknown := unknown_nodes | unknown_links:
        raise InvalidPlanError(f"the plan switches off the unknown device {min(unknown)!r}")
    terminals = set(traffic.terminals(network).tolist())
    for index, node in enumerate(network.nodes):
        if node.id in plan.nodes_off and (index in terminals or node.always_on):
            raise InvalidPlanError(f"router {node.id!r} must stay on")
    for link in network.links:
        if link.id in plan.links_off:
            if link.always_on:
                raise InvalidPlanError(f"link {link.id!r} must stay on")
        elif link.a in plan.nodes_off or link.b in plan.nodes_off:
            raise InvalidPlanError(f"link {link.id!r} is on at a router that is off")


def _check_power(network: Network, plan: Plan) -> None:
    power_w = network.power_w(plan.nodes_off, plan.links_off)
    if not abs(power_w - plan.power_w) <= TOLERANCE * power_w:
        raise InvalidPlanError(f"the plan draws {power_w:,.0f} W, not {plan.power_w:,.0f} W")
    if plan.lower_bound_w is not None and plan.lower_bound_w > power_w * (1 + TOLERANCE):
        raise InvalidPlanError("the lower bound is above the plan's own power")


def arc_flows_mbps(routes: Routes, traffic: Traffic, links_on: Mask | None = None) -> csr_array:
    """Follow the routes from every terminal to every other. Return the flows by target and arc.

    Raises InvalidPlanError at a loop, a dead end, or a link that is not on.
    """
    network = routes.network
    terminals = traffic.terminals(network)
    demand = traffic.toward(network)
    if len(terminals) < 2:
        return csr_array((len(terminals), 2 * len(network.links)))
    if len(missing := np.setdiff1d(terminals, routes.targets)):
        raise InvalidPlanError(f"there are no routes to {network.nodes[missing[0]].id!r}")
    blocks = []
    for part in _slices(len(terminals), max(1, _STATES_AT_ONCE // len(network.nodes))):
        walk = _Walk(routes, terminals[part], terminals)
        walk.check(links_on)
        blocks.append(walk.carry(demand[part]))
    return csr_array(vstack(blocks))


def arc_loads_mbps(routes: Routes, traffic: Traffic, links_on: Mask | None = None) -> Floats:
    return np.asarray(arc_flows_mbps(routes, traffic, links_on).sum(axis=0), dtype=float)


def utilization(routes: Routes, traffic: Traffic) -> Floats:
    return arc_loads_mbps(routes, traffic) / routes.network.arc_capacity_mbps


def peak_utilization(routes: Routes, traffic: Traffic) -> float:
    return float(utilization(routes, traffic).max(initial=0))


def _slices(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


class _Walk:
    """The routes to some targets as one graph, whose states are (target, node) pairs."""

    def __init__(self, routes: Routes, targets: Ints, sources: Ints) -> None:
        self.network = network = routes.network
        self.targets = targets
        self.width = width = len(network.nodes)
        self.size = len(targets) * width
        entries = routes.shares[np.searchsorted(routes.targets, targets)].tocoo()
        rows, arcs = (np.asarray(axis, dtype=np.intp) for axis in entries.coords)
        origin = rows * width + network.tails[arcs]
        after = rows * width + network.heads[arcs]
        self.goals = np.arange(len(targets)) * width + targets

        # A breadth-first search from the terminals: a route that none of them takes is no fault.
        self.reached = np.zeros(self.size, dtype=bool)
        self.reached.reshape(-1, width)[:, sources] = True
        moving = network.tails[arcs] != targets[rows]
        while (new := after[moving & self.reached[origin] & ~self.reached[after]]).size:
            self.reached[new] = True
        taken = moving & self.reached[origin]
        self.origin, self.after = origin[taken], after[taken]
        self.arcs, self.shares = arcs[taken], np.asarray(entries.data[taken], dtype=float)
        self.step = csr_array((self.shares, (self.after, self.origin)), (self.size, self.size))

    def check(self, links_on: Mask | None) -> None:
        """Refuse dead ends, sleeping links, forbidden transit and loops (strong components)."""
        totals = np.bincount(self.origin, self.shares, self.size).astype(float)
        totals[self.goals] = 1
        broken = self.reached & ~(np.abs(totals - 1) < TOLERANCE)
        self._refuse(np.flatnonzero(broken), "has no whole route")
        self._refuse(self.origin[self.shares <= 0], "has a share that is not positive")
        if links_on is not None:
            self._refuse(self.origin[~links_on[self.arcs // 2]], "uses a sleeping link")
        passing = self.after[self.after != self.goals[self.after // self.width]]
        self._refuse(passing[~self.network.transit[passing % self.width]], "may not carry transit")
        _, labels = connected_components(self.step, connection="strong")
        self._refuse(np.flatnonzero(np.bincount(labels)[labels] > 1), "is in a loop")

    def _refuse(self, states: Ints, fault: str) -> None:
        if len(states):
            row, node = divmod(int(states[0]), self.width)
            here, target = self.network.nodes[node].id, self.network.nodes[self.targets[row]].id
            raise InvalidPlanError(f"router {here!r} {fault} on the way to {target!r}")

    def carry(self, demand: Floats) -> csr_array:
        """Push the demands along the routes, one hop a pass. Return the flows by target and arc."""
        wave = demand.ravel()
        passed = np.zeros(self.size)
        while wave.any():  # It ends, since there is no loop.
            passed += wave
            wave = self.step @ wave
        flows = passed[self.origin] * self.shares
        shape = len(self.targets), 2 * len(self.network.links)
        return csr_array((flows, (self.origin // self.width, self.arcs)), shape=shape)
