"""The best plan so far, and the promise that it comes back on time or on Ctrl-C."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from netmodel.arrays import Mask
from netmodel.errors import GreenispError, InvalidPlanError
from netmodel.plan import Plan, Routes, saving
from netmodel.verify_protection import verify_protection
from optimizer.problem import Problem, with_bound
from optimizer.runtime.deadline import OutOfTimeError, run_until

GRACE_S = 1.1
"""How long past its limit a search may run before it is abandoned."""
_VERIFYING_GRACE_S = 1.4
_VERIFYING_ON_CTRL_C_S = 0.3
_WORTH_A_WAIT = 0.005
_ROUNDING = 1e-6
"""The solver's own error stays below this share of the power."""


class PlanInterrupt(KeyboardInterrupt):
    """Ctrl-C ended a search. `plan` is the best that it had, verified like any other."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.plan = plan


@dataclass(frozen=True, eq=False)
class Candidate:
    """Links that work, with a routing that shows it. It is small, and can go between processes."""

    links_on: Mask
    routes: Callable[[Problem], Routes]
    """It needs no solver."""
    length: float = math.inf
    """The sum of each Mbit/s times the routing weight of its path."""
    peak: float = 1.0
    is_split: bool = False
    """Whether the routing departs from shortest paths."""
    verified_in_s: float | None = None
    """If the verifier of protection has passed these links, how long that took."""

    @property
    def strain(self) -> float:
        """One figure for both: paths a tenth shorter are worth a peak that is a fifth lower."""
        return self.length * math.sqrt(self.peak)


class Incumbent:
    """The best candidate and the best lower bound so far. Any thread may offer it either.

    Less power is better. At equal power, fewer changes from the plan in force win, and then
    shorter paths and a lower peak.
    """

    def __init__(self, problem: Problem, *, capped: bool = True) -> None:
        """Unless `capped`, a plan may load its links past alpha."""
        self.problem, self._capped = problem, capped
        self.best: Candidate | None = None
        self.bound_w: float | None = None
        self.timed_out = False
        self.previous: Mask | None = None
        """The links on in the plan in force."""
        if (off := problem.options.links_off_now) is not None:
            self.previous = np.array([k.id not in off for k in problem.network.links], dtype=bool)
        self.verifying_s = 0.0
        """How long it last took to verify a plan's protection."""
        self._rank = (math.inf, 0, 0.0)
        self._is_settled = False
        self._lock = threading.Lock()
        self._safe: Candidate | None = None
        """The best that can be handed back at once, with no protection left to verify."""
        network = problem.network
        self._fixed_w = problem.power_w(problem.pinned_links)
        free_w = np.concatenate(
            [
                network.node_power_w[~problem.pinned_nodes],
                network.link_power_w[~problem.pinned_links],
            ]
        )
        self._step_w = math.gcd(*map(int, free_w)) if (free_w % 1 == 0).all() else 0
        """If not zero, any two plans differ in power by a multiple of this."""

    @property
    def power_w(self) -> float:
        return self._rank[0]

    @property
    def cutoff_w(self) -> float:
        """A relaxation that costs this much or more holds no better plan."""
        error_w = _ROUNDING * self.power_w
        return self.power_w - max(self._step_w - error_w, error_w / 10)

    @property
    def gap(self) -> float:
        return 1.0 if self.bound_w is None else saving(self.bound_w, self.power_w)

    @property
    def is_verified(self) -> bool:
        """Whether the best candidate's protection has been verified."""
        return self.best is not None and self.best.verified_in_s is not None

    def offer(self, candidate: Candidate) -> None:
        rank = self._rank_of(candidate)
        with self._lock:
            if self._is_settled:
                return
            if candidate.verified_in_s is not None:
                self.verifying_s = candidate.verified_in_s
            if self._is_safe(candidate) and (not self._safe or rank < self._rank_of(self._safe)):
                self._safe = candidate
            if rank < self._rank or (rank == self._rank and self._safe is candidate):
                self.best, self._rank = candidate, rank

    def _rank_of(self, candidate: Candidate) -> tuple[float, int, float]:
        changes = 0
        if self.previous is not None:
            changes = int(np.count_nonzero(candidate.links_on != self.previous))
        return round(self.problem.power_w(candidate.links_on), 6), changes, candidate.strain

    def _is_safe(self, candidate: Candidate) -> bool:
        is_plain = self.problem.options.protect == "none" or candidate.links_on.all()
        return bool(is_plain) or candidate.verified_in_s is not None

    def settle(self, candidate: Candidate) -> None:
        """Make this the answer, whatever has been offered or will be."""
        with self._lock:
            self.best, self._rank = candidate, self._rank_of(candidate)
            self._is_settled = True
            if self._is_safe(candidate):
                self._safe = candidate

    def raise_bound(self, bound_w: float) -> None:
        """Take a bound that holds for all plans under the cutoff."""
        if bound_w >= self.cutoff_w:
            bound_w = self.power_w
        elif self._step_w and bound_w > self._fixed_w:
            steps = (bound_w * (1 - _ROUNDING) - self._fixed_w) / self._step_w
            bound_w = self._fixed_w + math.ceil(steps) * self._step_w
        self.bound_w = max(self.bound_w or 0.0, self._fixed_w, bound_w)

    def verify_protection(self, deadline: float) -> None:
        """Have the independent verifier judge the best candidate's protection, if time allows."""
        began, candidate, problem = time.monotonic(), self.best, self.problem
        if candidate is None or self._is_safe(candidate):
            return

        def verify() -> None:
            plan = self._plan_of(candidate)
            verify_protection(problem.network, problem.traffic, plan, deadline - time.monotonic())

        try:
            run_until(verify, deadline)
        except InvalidPlanError:
            raise
        except GreenispError:
            self.timed_out = True
            return
        verified = replace(candidate, verified_in_s=time.monotonic() - began)
        if self._is_settled:
            self.settle(verified)
        else:
            self.offer(verified)

    def pursue(self, search: Callable[[], None]) -> Plan:
        """Run a search that makes offers here, and return the best verified plan by the deadline.

        On Ctrl-C, raise PlanInterrupt with it. Under protection the search must first offer
        everything on, since that is the plan if no other can be verified in time.
        """
        deadline = self.problem.deadline
        try:
            try:
                run_until(search, deadline + GRACE_S)
            except OutOfTimeError:
                if self._safe is None:
                    raise
                self.timed_out = True
            self.verify_protection(deadline + (_VERIFYING_GRACE_S if self._gains_much else 0.0))
            return self._answer()
        except KeyboardInterrupt:
            if self._safe is None:
                raise
            self.timed_out = True
            if self.verifying_s < _VERIFYING_ON_CTRL_C_S:
                self.verify_protection(time.monotonic() + _VERIFYING_ON_CTRL_C_S)
            raise PlanInterrupt(self._answer()) from None

    @property
    def _gains_much(self) -> bool:
        """Whether the best candidate is worth being late for, beside the one that is verified."""
        return not self._safe or saving(self.power_w, self._rank_of(self._safe)[0]) > _WORTH_A_WAIT

    def _plan_of(self, candidate: Candidate) -> Plan:
        problem = self.problem
        plan = problem.plan(candidate.links_on, candidate.routes(problem), capped=self._capped)
        return replace(plan, protect=problem.options.protect)

    def _answer(self) -> Plan:
        assert self._safe is not None, "a search that ends makes an offer or raises an error"
        plan = with_bound(self._plan_of(self._safe), self.bound_w)
        is_near_enough = plan.gap is not None and plan.gap <= self.problem.options.gap
        return replace(plan, timed_out=self.timed_out and not is_near_enough)


def fixed_routes(routes: Routes) -> Callable[[Problem], Routes]:
    """For a candidate whose routes are made already."""
    return partial(_given, routes)


def _given(routes: Routes, _: Problem) -> Routes:
    return routes
