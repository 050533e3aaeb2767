"""The paper's Algorithm 1: try each router and then each link, in a fixed order.

A device stays off if the traffic still fits on shortest paths without it. This module keeps to
the paper; improvements belong in the default planner.

To add an order, add one entry to `NODE_ORDERS` or `LINK_ORDERS`, under a name with no hyphen.
Each NODE-LINK pair of names is then a method, which `--method`, the tests and `reproduce` pick up.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from netmodel.arrays import Floats, Ints
from netmodel.errors import NoPlanError
from netmodel.network import Network
from netmodel.paths import forest_routes
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from optimizer.incumbent import GRACE_S, PlanInterrupt
from optimizer.options import Options
from optimizer.problem import Problem
from optimizer.routing.capacity import require_fit
from optimizer.routing.incremental import ShortestRouting, seeded_routes
from optimizer.runtime.deadline import checkpoint, run_until

Order = Callable[[Network, Floats, np.random.Generator], Floats | Ints]
"""From the network, each link's flow and a random source, a key per device. The least is first."""


def _random_nodes(network: Network, flow_mbps: Floats, rng: np.random.Generator) -> Floats:
    return rng.random(len(network.nodes))


def _least_link_nodes(network: Network, flow_mbps: Floats, rng: np.random.Generator) -> Ints:
    return np.bincount(network.tails, minlength=len(network.nodes))


def _least_flow_nodes(network: Network, flow_mbps: Floats, rng: np.random.Generator) -> Floats:
    return np.bincount(network.tails, np.repeat(flow_mbps, 2), len(network.nodes)).astype(float)


def _most_power_nodes(network: Network, flow_mbps: Floats, rng: np.random.Generator) -> Floats:
    return -network.node_power_w


def _random_links(network: Network, flow_mbps: Floats, rng: np.random.Generator) -> Floats:
    return rng.random(len(network.links))


def _least_flow_links(network: Network, flow_mbps: Floats, rng: np.random.Generator) -> Floats:
    return flow_mbps


def _most_power_links(network: Network, flow_mbps: Floats, rng: np.random.Generator) -> Floats:
    return -network.link_power_w


NODE_ORDERS: dict[str, Order] = {
    "r": _random_nodes,
    "ll": _least_link_nodes,
    "lf": _least_flow_nodes,
    "mp": _most_power_nodes,
}
LINK_ORDERS: dict[str, Order] = {
    "r": _random_links,
    "lf": _least_flow_links,
    "mp": _most_power_links,
}
HEURISTICS = tuple(f"{nodes}-{links}" for nodes in NODE_ORDERS for links in LINK_ORDERS)


def greedy(network: Network, traffic: Traffic, options: Options) -> Plan:
    """Run the heuristic that `options.method` names, such as `mp-mp`."""
    problem = Problem(network, traffic, options)
    run = GreedyRun(problem, options.method)
    all_on_fits = run.routing.fits
    try:
        fits = run.finish()
    except KeyboardInterrupt:
        if not all_on_fits and run.routing.links_on.all():
            raise
        links_on = run.routing.links_on  # Only this is sure to be whole in mid-step.
        plan = problem.plan(links_on, seeded_routes(links_on, problem))
        raise PlanInterrupt(replace(plan, timed_out=True)) from None
    if not fits:
        run_until(lambda: require_fit(problem), problem.deadline + GRACE_S)
        raise NoPlanError(
            f"{options.method} routes on single shortest paths, and with seed {options.seed} they "
            "overload a link. The traffic does fit with split routing: use --method auto, or "
            "try another --seed"
        )
    routes = forest_routes(network, problem.terminals, run.routing.forest)
    plan = problem.plan(run.routing.links_on, routes, run.nodes_on)
    return replace(plan, timed_out=run.timed_out)


class GreedyRun:
    """One pass of Algorithm 1, which ends early at the problem's deadline."""

    def __init__(self, problem: Problem, heuristic: str) -> None:
        self._problem = problem
        self._node_order, self._link_order = heuristic.split("-")
        self._rng = np.random.default_rng(problem.options.seed)
        self.routing = ShortestRouting(problem)
        self.nodes_on = np.ones(len(problem.network.nodes), dtype=bool)
        self.timed_out = False

    def finish(self) -> bool:
        """Try every device, and say whether the traffic fits on what is left."""
        problem, routing = self._problem, self.routing
        for node in self._in_order(NODE_ORDERS[self._node_order]):
            if not problem.pinned_nodes[node] and self._in_time():
                links = np.flatnonzero(problem.network.tails == node) // 2
                self.nodes_on[node] = not routing.remove(links[routing.links_on[links]])
        for link in self._in_order(LINK_ORDERS[self._link_order]):
            if routing.links_on[link] and not problem.pinned_links[link] and self._in_time():
                routing.remove(np.array([link]))
        return routing.fits

    def _in_order(self, order: Order) -> list[int]:
        # Rounding keeps equal flows equal, however they were added up.
        flow_mbps = self.routing.loads_mbps.reshape(-1, 2).sum(axis=1)
        key = order(self._problem.network, flow_mbps, self._rng).round(6)
        return [int(index) for index in np.argsort(key, kind="stable")]

    def _in_time(self) -> bool:
        checkpoint()
        self.timed_out = self._problem.seconds_left <= 0
        return not self.timed_out
