"""Whether the links left on survive each single failure as well as the whole network would."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from netmodel.arrays import Floats, Ints, Mask
from netmodel.errors import InvalidPlanError
from netmodel.network import Network
from netmodel.paths import NO_ARC, cheapest_forest, forest_loads, parts
from netmodel.plan import Plan, Routes
from netmodel.traffic import Traffic
from netmodel.verify import arc_flows_mbps
from optimizer.options import Options
from optimizer.problem import Problem
from optimizer.routing.multicommodity import MulticommodityFlow

_NEAR_ENOUGH = 1 + 1e-4


@dataclass(frozen=True, eq=False)
class Failure:
    """The loss of one link, or of one router with all its links."""

    name: str
    links: Ints
    """The links that go down."""
    node: int | None = None

    def left_of(self, links_on: Mask) -> Mask:
        left = links_on.copy()
        left[self.links] = False
        return left


def single_failures(network: Network, protect: str) -> list[Failure]:
    """Protection against the loss of a router covers the loss of a link too."""
    failures = [Failure(f"link {k.id}", np.array([i])) for i, k in enumerate(network.links)]
    if protect == "node":
        failures += (
            Failure(f"router {node.id}", np.flatnonzero(network.tails == i) // 2, i)
            for i, node in enumerate(network.nodes)
        )
    return [] if protect == "none" else failures


def joined(network: Network, terminals: Ints, links_on: Mask) -> Mask:
    """For each two terminals, whether these links hold a path between them."""
    if network.transit.all():
        part = parts(network, links_on)[terminals]
        return np.equal.outer(part, part)
    weight = np.where(np.repeat(links_on, 2), 1.0, np.inf)
    routed: Mask = cheapest_forest(network, terminals, weight)[:, terminals] != NO_ARC
    return routed | np.eye(len(terminals), dtype=bool)


class FailureScenarios:
    """Tries a set of links against each single failure: first connectivity, then capacity."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._network = problem, problem.network
        self._failures = single_failures(problem.network, problem.options.protect)
        self._limits: dict[Failure, float] = {}
        self._whole: dict[Failure, NDArray[np.uint8]] = {}

    def _joined_in_whole(self, failure: Failure) -> Mask:
        problem = self._problem
        count = len(problem.terminals)
        if failure not in self._whole:
            pairs = joined(self._network, problem.terminals, failure.left_of(problem.everything))
            self._whole[failure] = np.packbits(pairs)
        return np.unpackbits(self._whole[failure], count=count**2).reshape(count, count) > 0

    def cuts(self, links_on: Mask) -> Iterator[tuple[Failure, Mask]]:
        """Each failure that parts terminals which the whole network would keep joined, and them."""
        for failure in self._failures:
            if links_on[failure.links].any():
                pairs = joined(self._network, self._problem.terminals, failure.left_of(links_on))
                if not pairs.all() and (lost := self._joined_in_whole(failure) & ~pairs).any():
                    yield failure, lost

    def overloads(
        self, links_on: Mask, routes: Routes
    ) -> Iterator[tuple[Failure, Problem, MulticommodityFlow]]:
        """Each failure after which the traffic does not fit, with the routing that shows it."""
        detours = _Detours(self._problem, links_on, routes)
        for failure in self._failures.copy():
            if links_on[failure.links].any() and not detours.suffice(failure):
                after = self._after(failure)
                flow = MulticommodityFlow(after, failure.left_of(links_on))
                if not (flow.fits(1.0) or flow.fits(self._limit(failure, after))):
                    self._failures.remove(failure)
                    self._failures.insert(0, failure)  # It is likely to break the next try too.
                    after.options = replace(after.options, alpha=1.0)
                    after.demand = after.demand / self._limit(failure, after)
                    flow = MulticommodityFlow(after, failure.left_of(links_on))
                    flow.fits(1.0)
                    yield failure, after, flow

    def _after(self, failure: Failure) -> Problem:
        """The problem of the demands that still have a path in the whole network."""
        after = copy(self._problem)
        after.demand = after.demand.copy()
        after.demand[:, after.terminals] *= self._joined_in_whole(failure)
        return after

    def _limit(self, failure: Failure, after: Problem) -> float:
        """Full capacity, or the least overload that the whole network would have."""
        if failure not in self._limits:
            whole = MulticommodityFlow(after, failure.left_of(after.everything))
            self._limits[failure] = 1.0 if whole.fits(1.0) else whole.balance() * _NEAR_ENOUGH
        return self._limits[failure]


class _Detours:
    """A quick proof for most failures: the traffic that crossed it fits on paths around it."""

    def __init__(self, problem: Problem, links_on: Mask, routes: Routes) -> None:
        self._network = network = problem.network
        self._links_on = links_on
        self._flows = arc_flows_mbps(routes, problem.traffic).tocsc()
        self._shares = routes.shares[np.searchsorted(routes.targets, problem.terminals)].tocsc()
        self._loads: Floats = self._flows.sum(axis=0)
        self._spare = (network.arc_capacity_mbps - self._loads).clip(min=1e-9)

    def suffice(self, failure: Failure) -> bool:
        network = self._network
        arcs = np.concatenate([2 * failure.links, 2 * failure.links + 1])
        if failure.node is None:
            inward = outward = arcs
            mbps = np.diag(self._loads[arcs])
        else:
            outward = arcs[network.tails[arcs] == failure.node]
            inward = outward ^ 1
            mbps = (self._shares[:, outward].T @ self._flows[:, inward]).toarray()
        if not mbps.any():
            return True
        targets = network.heads[outward]
        demand = np.zeros((len(targets), len(network.nodes)))
        np.add.at(demand.T, network.tails[inward], mbps.T)
        demand[np.arange(len(targets)), targets] = 0
        weight = np.where(np.repeat(failure.left_of(self._links_on), 2), 1 / self._spare, np.inf)
        forest = cheapest_forest(network, targets, weight)
        if (stuck := (forest == NO_ARC) & (demand > 0)).any():
            part = parts(network, failure.left_of(np.ones(len(network.links), dtype=bool)))
            if (stuck & (part[targets, None] == part)).any():
                return False  # Else that traffic has no path in the whole network either.
        return bool((forest_loads(network, forest, demand) <= self._spare).all())


def weak_spot(traffic: Traffic, plan: Plan, options: Options) -> str | None:
    """A device that `options.protect` covers, and whose loss the plan would not survive."""
    if options.protect == "none" or not plan.links_off:
        return None
    scenarios = FailureScenarios(Problem(plan.routes.network, traffic, options))
    for found in (scenarios.cuts(plan.links_on), scenarios.overloads(plan.links_on, plan.routes)):
        for failure, *_ in found:
            return failure.name
    return None


def require_protected(traffic: Traffic, plan: Plan) -> None:
    """Hold a plan to the protection that it claims."""
    if spot := weak_spot(traffic, plan, Options(protect=plan.protect)):
        raise InvalidPlanError(f"the plan claims protection, and the loss of {spot} breaks it")
