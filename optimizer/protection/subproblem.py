"""The Benders subproblem under protection: each failure that breaks a set of links gives cuts."""

import time
from collections.abc import Iterator
from itertools import islice

import numpy as np

from netmodel.arrays import Floats, Mask
from optimizer.cuts.joining import joining_cuts
from optimizer.cuts.metric import nearest_on
from optimizer.cuts.subproblem import Rejection, Subproblem
from optimizer.incumbent import Incumbent
from optimizer.protection.detours import Detours
from optimizer.protection.failures import Failure, FailureScenarios
from optimizer.routing.multicommodity import MulticommodityFlow

_DISCONNECTIONS_AT_ONCE = 100
_OVERLOADS_AT_ONCE = 3


class ProtectedSubproblem(Subproblem):
    """Failure scenarios are generated on demand: the cheap tests first, and LPs for the rest."""

    def __init__(self, incumbent: Incumbent, rng: np.random.Generator) -> None:
        super().__init__(incumbent, rng)
        self.scenarios = FailureScenarios(self.problem)
        self._culprits: list[Failure] = []
        """The failures that have overloaded some links, the latest first."""

    def _judge(self, links_on: Mask, deadline: float) -> MulticommodityFlow | Rejection:
        if not self.problem.connects(links_on):
            return super()._judge(links_on, deadline)
        if cuts := self._connectivity_cuts(links_on):
            return Rejection(cuts)
        flow = self._route(self.problem, links_on, self.problem.options.alpha, deadline)
        if isinstance(flow, Rejection) or links_on.all():
            return flow
        detours = Detours(self.problem, links_on, flow.utilization, flow.routes)
        overloads = islice(self.overloads(links_on, detours, deadline), _OVERLOADS_AT_ONCE)
        rejections = [rejection for _, rejection in overloads]
        if not rejections:
            return flow
        cuts = [cut for rejection in rejections for cut in rejection.cuts]
        is_proven = any(rejection.is_proven for rejection in rejections)
        return Rejection(cuts, is_proven, min(rejection.caution for rejection in rejections))

    def overloads(
        self, links_on: Mask, detours: Detours, deadline: float
    ) -> Iterator[tuple[Failure, Rejection]]:
        """Failures after which the traffic does not fit, given that none parts the terminals.

        What has broken other links is likely to break these, and then the rest can wait.
        """
        culprits = self._culprits.copy()
        others = [failure for failure in self.scenarios.failures if failure not in culprits]
        for failures in (culprits, others):
            is_broken = False
            for failure in failures:
                if time.monotonic() > deadline:
                    yield failure, Rejection(is_proven=False)
                    return
                if not detours.suffice(failure) and (
                    rejection := self._overload(links_on, failure, deadline)
                ):
                    is_broken = True
                    self._culprits = [failure, *(f for f in self._culprits if f is not failure)]
                    yield failure, rejection
            if is_broken:
                return

    def _overload(self, links_on: Mask, failure: Failure, deadline: float) -> Rejection | None:
        after, left = self.scenarios.after(failure), failure.left_of(links_on)
        limit = self.scenarios.known_limit(failure)
        outcome = self._route(after, left, limit, deadline)
        if isinstance(outcome, Rejection) and self.scenarios.limit(failure) > limit:
            outcome = self._route(after, left, self.scenarios.limit(failure), deadline)
        if not isinstance(outcome, Rejection):
            return None
        cuts = [failure.left_of(np.ones_like(links_on)) * cut for cut in outcome.cuts]
        return Rejection(cuts, outcome.is_proven, outcome.caution)

    def _connectivity_cuts(self, links_on: Mask) -> list[Floats]:
        problem = self.problem
        cuts: list[Floats] = []
        nearest = nearest_on(problem.network, links_on)
        found = self.scenarios.disconnections(links_on)
        for failure, lost in islice(found, _DISCONNECTIONS_AT_ONCE):
            alive = failure.left_of(problem.everything)
            cuts += joining_cuts(problem, links_on & alive, alive, lost, nearest)
        return cuts
