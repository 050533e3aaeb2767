"""Single failures, and what the whole network would still do after each (the N-1 criterion)."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from netmodel.arrays import Ints, Mask
from netmodel.network import Network
from netmodel.paths import parts
from optimizer.cuts.joining import joined
from optimizer.incumbent import GRACE_S
from optimizer.problem import Problem
from optimizer.protection.connectivity import bridges_and_cut_nodes
from optimizer.routing.multicommodity import SLACK, MulticommodityFlow
from optimizer.runtime.deadline import OutOfTimeError

_NEAR_ENOUGH = 1 + 1e-4


@dataclass(frozen=True, eq=False)
class Failure:
    """The loss of one link, or of one router with all its links."""

    name: str
    links: Ints
    """The links that go down."""
    node: int | None = None
    is_bridge: bool = False
    """Whether it is a link that even the whole network has no way around."""

    def left_of(self, links_on: Mask) -> Mask:
        left = links_on.copy()
        left[self.links] = False
        return left


def single_failures(network: Network, protect: str) -> list[Failure]:
    """The links in order, and for `node` then the routers: it covers the loss of a link too."""
    bridges, _ = bridges_and_cut_nodes(network, np.ones(len(network.links), dtype=bool))
    failures = [
        Failure(f"link {link.id}", np.array([index]), is_bridge=bool(bridges[index]))
        for index, link in enumerate(network.links)
    ]
    if protect == "node":
        for index, node in enumerate(network.nodes):
            links = np.flatnonzero(network.tails == index) // 2
            failures.append(Failure(f"router {node.id}", links, index))
    return failures


class FailureScenarios:
    """The failures that a problem's protection covers, with what each demands of a plan."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._network = problem, problem.network
        self.failures = single_failures(problem.network, problem.options.protect)
        self._limits: dict[Failure, float] = {}
        self._whole: dict[Failure, NDArray[np.uint8]] = {}

    def _joined_in_whole(self, failure: Failure) -> Mask:
        problem = self._problem
        count = len(problem.terminals)
        if failure not in self._whole:
            pairs = joined(self._network, problem.terminals, failure.left_of(problem.everything))
            self._whole[failure] = np.packbits(pairs)
        return np.unpackbits(self._whole[failure], count=count**2).reshape(count, count) > 0

    def disconnections(self, links_on: Mask) -> Iterator[tuple[Failure, Mask]]:
        """Each failure that parts terminals which the whole network would keep joined, and them.

        The links must connect the terminals.
        """
        for index in np.flatnonzero(self._suspects(links_on)[: len(self.failures)]):
            failure = self.failures[index]
            if not failure.is_bridge:
                pairs = joined(self._network, self._problem.terminals, failure.left_of(links_on))
                if not pairs.all() and (lost := self._joined_in_whole(failure) & ~pairs).any():
                    yield failure, lost

    def _suspects(self, links_on: Mask) -> Mask:
        """The links, and then the routers, whose loss might part two other routers."""
        network = self._network
        tails, heads, transit = network.tails, network.heads, network.transit
        backbone = links_on & transit[tails[::2]] & transit[heads[::2]]
        links, nodes = bridges_and_cut_nodes(network, backbone)
        # A router without transit is safe where it has two neighbors in one part of the backbone.
        arcs = np.flatnonzero(np.repeat(links_on, 2) & ~transit[tails])
        if len(arcs):
            entries = tails[arcs] * len(transit) + parts(network, backbone)[heads[arcs]]
            distinct = np.unique(np.column_stack([entries, heads[arcs]]), axis=0)[:, 0]
            keys, neighbors = np.unique(distinct, return_counts=True)
            alone = arcs[np.isin(entries, keys[neighbors == 1])]
            links[alone // 2] = True
            nodes[heads[alone]] = True
        return np.concatenate([links, nodes])

    def after(self, failure: Failure) -> Problem:
        """The problem of the demands that still have a path in the whole network."""
        after = copy(self._problem)
        after.demand = self._problem.demand.copy()
        after.demand[:, after.terminals] *= self._joined_in_whole(failure)
        return after

    def known_limit(self, failure: Failure) -> float:
        """`limit` if that has been worked out, and else the least that it can be."""
        return self._limits.get(failure, 1.0)

    def limit(self, failure: Failure) -> float:
        """The utilization allowed: full capacity, or the least overload of the whole network."""
        if failure not in self._limits:
            after, whole = self.after(failure), failure.left_of(self._problem.everything)
            deadline = self._problem.deadline + GRACE_S
            for merge_within in (1.0, None):  # Merged routing is quicker, and mostly as good.
                flow = MulticommodityFlow(after, whole, merge_within)
                if flow.fits(1.0, deadline):
                    self._limits[failure] = 1.0
                    break
                if flow.balance(deadline) <= flow.real_least_peak * (1 + 10 * SLACK):
                    self._limits[failure] = flow.peak * _NEAR_ENOUGH
                    break
            else:
                raise OutOfTimeError(f"there was no time to try the loss of {failure.name}")
        return self._limits[failure]
