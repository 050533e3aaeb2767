"""One planning problem as arrays, and the one way to turn an answer into a verified Plan."""

import logging
import time
from dataclasses import replace
from functools import cached_property

import numpy as np

from netmodel.arrays import Floats, Mask
from netmodel.network import Network
from netmodel.paths import are_connected, require_connected
from netmodel.plan import Plan, Routes
from netmodel.traffic import Traffic
from netmodel.verify import TOLERANCE, verify
from optimizer.options import Options


class Problem:
    """The clock of the time limit starts when a problem is made."""

    def __init__(self, network: Network, traffic: Traffic, options: Options) -> None:
        self.started = time.monotonic()
        self.deadline = self.started + options.time_limit_s
        self.network, self.traffic, self.options = network, traffic, options
        self.terminals = traffic.terminals(network)
        require_connected(network, self.terminals)
        self.pinned_links = np.array([link.always_on for link in network.links], dtype=bool)
        self.pinned_nodes = np.array([node.always_on for node in network.nodes], dtype=bool)
        self.pinned_nodes[self.terminals] = True
        self.pinned_nodes[network.tails[np.repeat(self.pinned_links, 2)]] = True

    @cached_property
    def demand(self) -> Floats:
        """A row for each terminal as target, and a column for each node as source."""
        return self.traffic.toward(self.network)

    @property
    def everything(self) -> Mask:
        return np.ones(len(self.network.links), dtype=bool)

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def states(self) -> int:
        """Terminals times routers: the size of a full set of routes."""
        return len(self.terminals) * len(self.network.nodes)

    def connects(self, links_on: Mask) -> bool:
        """Whether the terminals reach each other over these links."""
        return are_connected(self.network, self.terminals, links_on)

    def nodes_needed(self, links_on: Mask) -> Mask:
        nodes_on = self.pinned_nodes.copy()
        nodes_on[self.network.tails[np.repeat(links_on, 2)]] = True
        return nodes_on

    def power_w(self, links_on: Mask) -> float:
        nodes_w = self.network.node_power_w @ self.nodes_needed(links_on)
        return float(nodes_w + self.network.link_power_w @ links_on)

    def cheapest(self, *choices: Mask | None) -> Mask | None:
        return min(
            (links for links in choices if links is not None), key=self.power_w, default=None
        )

    def plan(
        self, links_on: Mask, routes: Routes, nodes_on: Mask | None = None, *, capped: bool = True
    ) -> Plan:
        """Make the plan, and have the verifier judge it. Unless `capped`, any load passes."""
        network = self.network
        nodes_on = self.nodes_needed(links_on) if nodes_on is None else nodes_on
        nodes_off = frozenset(network.nodes[i].id for i in np.flatnonzero(~nodes_on))
        links_off = frozenset(network.links[i].id for i in np.flatnonzero(~links_on))
        plan = Plan(
            method=self.options.method,
            alpha=self.options.alpha,
            nodes_off=nodes_off,
            links_off=links_off,
            routes=routes,
            power_w=network.power_w(nodes_off, links_off),
            full_power_w=network.full_power_w,
            peak_utilization=0.0,
        )
        peak = verify(network, self.traffic, plan, None if capped else np.inf)
        return replace(plan, peak_utilization=peak, seconds=time.monotonic() - self.started)


def arcs_by_node(network: Network) -> list[list[int]]:
    """The arcs that leave each node, as plain lists for searches in Python."""
    leaving: list[list[int]] = [[] for _ in network.nodes]
    for arc, tail in enumerate(network.tails.tolist()):
        leaving[tail].append(arc)
    return leaving


def with_bound(plan: Plan, bound_w: float | None) -> Plan:
    """Attach a solver's bound, unless the verified plan itself disproves it."""
    if bound_w is None or not bound_w >= 0:
        return plan
    if bound_w > plan.power_w * (1 + TOLERANCE):
        text = "warning: the solver's bound of %.1f W is above a plan of %.1f W, and is dropped"
        logging.getLogger("greenisp").warning(text, bound_w, plan.power_w)
        return plan
    return replace(plan, lower_bound_w=min(bound_w, plan.power_w))
