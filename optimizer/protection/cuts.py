"""Survivability cuts: Benders feasibility cuts from each failure that breaks a set of links."""

import time
from collections.abc import Iterator
from itertools import islice

import numpy as np

from netmodel.arrays import Floats, Mask
from netmodel.paths import NO_ARC, cheapest_forest
from optimizer.cuts.metric import MetricSeparator
from optimizer.cuts.pool import CutPool
from optimizer.problem import Problem
from optimizer.protection.failures import FailureScenarios, joined
from optimizer.routing.multicommodity import route

_OVERLOADS_AT_ONCE = 8


class SurvivabilityCutPool(CutPool):
    """A cut pool whose check covers each single failure, and takes even links that fall apart."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        self._scenarios = FailureScenarios(problem)
        self._survivors: set[bytes] = set()

    def check(self, links_on: Mask, deadline: float) -> float | None:
        if links_on.tobytes() in self._survivors:
            return super().check(links_on, deadline)
        problem = self._problem
        apart = ~joined(problem.network, problem.terminals, links_on)
        cuts = list(self._joining(links_on, problem.everything, apart))
        if not cuts:
            for failure, lost in self._scenarios.cuts(links_on):
                alive = failure.left_of(problem.everything)
                cuts += self._joining(links_on & alive, alive, lost)
        if not cuts:
            length = super().check(links_on, deadline)
            if length is None or time.monotonic() > deadline:
                return None
            routes = route(problem, links_on)
            assert routes, "the same LP has just passed these links"
            overloads = list(
                islice(self._scenarios.overloads(links_on, routes), _OVERLOADS_AT_ONCE)
            )
            if not overloads:
                self._survivors.add(links_on.tobytes())
                return length
            for failure, after, flow in overloads:
                alive = failure.left_of(problem.everything)
                self.are_proven &= not flow.is_hard
                found = MetricSeparator(after, self._rng).separate(flow, links_on & alive, [])
                cuts += (cut * alive for cut in found)
        self.add(cuts, links_on)
        return None

    def _joining(self, links_on: Mask, alive: Mask, apart: Mask) -> Iterator[Floats]:
        """For each group of terminals that is cut off: some link must lead out of it."""
        network, terminals = self._problem.network, self._problem.terminals
        weight = np.where(np.repeat(links_on, 2), 1.0, np.inf)
        pending = apart.any(axis=1)
        while pending.any():
            target = terminals[row := int(pending.argmax())]
            inside = cheapest_forest(network, terminals[row : row + 1], weight)[0] != NO_ARC
            inside &= network.transit
            inside[target] = True
            pending &= ~inside[terminals]
            for side in (
                inside,
                inside[MetricSeparator(self._problem, self._rng).nearest_on(links_on)],
            ):
                # The wider side takes in the sleeping routers nearby, but no terminal.
                side[terminals] = inside[terminals]
                crossing = side[network.tails] & ~side[network.heads]
                crossing &= network.transit[network.heads] | np.isin(
                    network.heads, terminals[apart[row]]
                )
                yield (crossing.reshape(-1, 2).any(axis=1) & alive).astype(float)
