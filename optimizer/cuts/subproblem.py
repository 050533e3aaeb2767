"""The Benders subproblem: whether a set of links carries the traffic, and if not, why not."""

import math
from dataclasses import dataclass, field

import numpy as np

from netmodel.arrays import Floats, Mask
from optimizer.cuts.joining import joined, joining_cuts
from optimizer.cuts.metric import MetricSeparator, nearest_on
from optimizer.incumbent import Incumbent
from optimizer.problem import Problem
from optimizer.routing.multicommodity import SLACK, MulticommodityFlow

_HARD_CAUTION = 1.03
_MOST_OVERLOAD = 1.1


@dataclass(frozen=True)
class Rejection:
    """Why some links will not do."""

    cuts: list[Floats] = field(default_factory=list)
    """Every set of links that works satisfies `links_on @ cut >= 1` for each."""
    is_proven: bool = True
    """If not, the links might work after all, but it was too close to call."""
    caution: float = 1.0
    """A heuristic does well to ask for this much more than the links have, where calls are dear."""


class Subproblem:
    """Judges sets of links, and offers those that work to the incumbent."""

    def __init__(self, incumbent: Incumbent, rng: np.random.Generator) -> None:
        self.incumbent, self.problem = incumbent, incumbent.problem
        self._rng = rng
        self._accepted: set[bytes] = set()

    def reject(self, links_on: Mask, deadline: float = math.inf) -> Rejection | None:
        """None if these links work."""
        key = np.packbits(links_on).tobytes()
        if key in self._accepted:
            return None
        outcome = self._judge(links_on, deadline)
        if isinstance(outcome, Rejection):
            return outcome
        self._accepted.add(key)
        self.incumbent.offer(outcome.candidate())
        return None

    def _judge(self, links_on: Mask, deadline: float) -> MulticommodityFlow | Rejection:
        problem = self.problem
        if problem.connects(links_on):
            return self._route(problem, links_on, problem.options.alpha, deadline)
        apart = ~joined(problem.network, problem.terminals, links_on)
        nearest = nearest_on(problem.network, links_on)
        return Rejection(list(joining_cuts(problem, links_on, problem.everything, apart, nearest)))

    def _route(
        self, problem: Problem, links_on: Mask, limit: float, deadline: float
    ) -> MulticommodityFlow | Rejection:
        """A routing within this utilization, or the cuts that stand in its way."""
        flow = MulticommodityFlow(problem, links_on, merge_within=limit)
        if flow.peak <= limit:
            return flow
        separator = MetricSeparator(problem, limit, self._rng)
        overloaded = separator.overloaded_cuts(flow)
        if not overloaded and flow.fits(limit, deadline, insist=False):
            return flow
        is_proven = bool(overloaded) or flow.real_least_peak > limit + SLACK
        caution = 1.0
        if flow.is_hard:
            caution = min(flow.peak / limit, _MOST_OVERLOAD) * _HARD_CAUTION
        return Rejection(separator.separate(flow, links_on, overloaded), is_proven, caution)
