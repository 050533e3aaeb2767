"""`auto`: this process searches for a bound while a worker searches for plans."""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from netmodel.arrays import Floats, Mask
from netmodel.network import Network
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from optimizer.auto.annealing import Annealer
from optimizer.auto.bounding import Hint, prove
from optimizer.auto.partner import Partner
from optimizer.auto.polish import polish
from optimizer.incumbent import GRACE_S, Candidate, Incumbent, fixed_routes
from optimizer.options import Options
from optimizer.problem import Problem, with_bound
from optimizer.protection.connectivity import with_forced_links_pinned
from optimizer.routing.capacity import all_on
from optimizer.routing.multicommodity import MulticommodityFlow, route
from optimizer.runtime.deadline import OutOfTimeError, checkpoint

_FINISH_SHARE = 0.04
_FINISH_S_PER_STATE = 1.2e-6
"""Routes are made and verified for each terminal at each router."""
_REPAIR_SHARE = 0.15
_FREE_REPAIR_S = 0.1
"""Until this is spent the clock decides nothing, so a quick search is the same each time."""
_POLISH_SHARE = 0.1
_EXACT = 1e-7


def auto(network: Network, traffic: Traffic, options: Options) -> Plan:
    problem = Problem(network, traffic, options)
    if len(problem.terminals) < 2:
        routes = MulticommodityFlow(problem, problem.pinned_links).routes()
        plan = problem.plan(problem.pinned_links, routes)
        return with_bound(plan, plan.power_w)
    return _best_plan(Incumbent(problem), problem.pinned_links)


def protect(problem: Problem, bare: Plan | None) -> Plan:
    """Add to a plan what failures call for. `auto` goes on to search, and to prove a bound."""
    incumbent = Incumbent(with_forced_links_pinned(problem))
    start = problem.pinned_links if bare is None else bare.links_on
    if bare is not None:
        incumbent.bound_w = bare.lower_bound_w
        incumbent.offer(Candidate(problem.everything, fixed_routes(bare.routes)))  # They still fit.
    if problem.options.method == "auto" and len(problem.terminals) > 1:
        return _best_plan(incumbent, start)

    def repair() -> None:
        if incumbent.best is None:
            incumbent.offer(all_on(incumbent.problem))
        if not problem.network.links:
            return
        rng = np.random.default_rng(problem.options.seed)
        links_on = start if incumbent.previous is None else incumbent.previous
        Annealer(incumbent, rng).offer(links_on, problem.deadline)
        incumbent.timed_out = problem.seconds_left < 0
        _shorten_routes(incumbent)

    return incumbent.pursue(repair)


def _best_plan(incumbent: Incumbent, start: Mask) -> Plan:
    start = start if incumbent.previous is None else incumbent.previous
    incumbent.raise_bound(0.0)
    with Partner(incumbent, start) as partner:
        return incumbent.pursue(lambda: _Search(incumbent, partner, start).run())


def _shorten_routes(incumbent: Incumbent) -> None:
    """A search routes only until the traffic fits. The plan's splits should be the shortest."""
    problem, best = incumbent.problem, incumbent.best
    deadline = problem.deadline - _FINISH_S_PER_STATE * problem.states
    if best and best.is_split and time.monotonic() < deadline:
        routes = route(problem, best.links_on, deadline)
        if routes and incumbent.best is best:
            incumbent.settle(replace(best, routes=fixed_routes(routes)))


class _Search:
    """This process's share of `auto`: the proof, the repair of its solutions, and the finish."""

    def __init__(self, incumbent: Incumbent, partner: Partner, start: Mask) -> None:
        self._incumbent, self._partner, self._start = incumbent, partner, start
        self._problem = problem = incumbent.problem
        self._began = time.monotonic()
        self._rng = np.random.default_rng(problem.options.seed)
        self._annealer = Annealer(incumbent, self._rng)
        self._repairing_s = 0.0

    @property
    def _deadline(self) -> float:
        """When the search must end to leave time for the finish."""
        problem = self._problem
        limit_s = problem.options.time_limit_s
        verifying_s = _FINISH_S_PER_STATE * problem.states
        if not self._incumbent.is_verified:
            verifying_s = max(verifying_s, 1.2 * self._incumbent.verifying_s)
        return problem.deadline - min(limit_s / 2, _FINISH_SHARE * limit_s + verifying_s)

    @property
    def _is_over(self) -> bool:
        checkpoint()
        gap = self._incumbent.gap
        if gap <= _EXACT:
            return True
        if gap <= self._problem.options.gap and self._partner.heuristics_are_in():
            return True
        self._incumbent.timed_out = time.monotonic() > self._deadline
        return self._incumbent.timed_out

    def run(self) -> None:
        incumbent = self._incumbent
        if incumbent.best is None:
            incumbent.offer(all_on(self._problem))
        if incumbent.previous is not None:  # The plan in force is often still good.
            self._repair(incumbent.previous.astype(float))
        with suppress(OutOfTimeError):  # An LP that fails costs the bound, and not the plan.
            self._prove()
        self._anneal()
        self._partner.close()
        self._finish()

    def _prove(self) -> None:
        incumbent, options = self._incumbent, self._problem.options

        def from_the_start() -> Floats:
            return self._start.astype(float)

        hint: Hint = from_the_start
        for news in prove(self._annealer.subproblem, self._rng):
            if self._is_over:
                return
            elapsed_s = time.monotonic() - self._began
            hint = hint if news is None else news
            is_overdue = (
                incumbent.power_w >= self._problem.network.full_power_w
                and elapsed_s > _REPAIR_SHARE * options.time_limit_s
            )
            if is_overdue:  # Some saving matters more than a bound.
                self._repair(hint(), 0.5)
            elif news and self._repairing_s < max(_FREE_REPAIR_S, _REPAIR_SHARE * elapsed_s):
                self._repair(hint())
            self._secure_a_saving()
        if not self._is_over:
            self._repair(hint())

    def _repair(self, hint: Floats, share: float = _REPAIR_SHARE) -> None:
        began = time.monotonic()
        limit_s = share * self._problem.options.time_limit_s
        self._annealer.follow(hint, min(self._deadline, began + limit_s))
        self._repairing_s += time.monotonic() - began

    def _anneal(self) -> None:
        """With no more to prove, this process searches for plans too."""
        began = time.monotonic()
        while not self._is_over:
            if best := self._incumbent.best:
                self._annealer.go_on_from(best.links_on)
            cooled = (time.monotonic() - began) / (self._problem.deadline - began)
            self._annealer.move(cooled, self._deadline)
            self._secure_a_saving()

    def _secure_a_saving(self) -> None:
        """The worker verifies protection. If it has not by half time, nothing matters more."""
        incumbent, problem = self._incumbent, self._problem
        if not incumbent.verifying_s and problem.seconds_left < problem.options.time_limit_s / 2:
            incumbent.verify_protection(problem.deadline + GRACE_S)

    def _finish(self) -> None:
        incumbent, problem = self._incumbent, self._problem
        assert incumbent.best is not None
        if incumbent.best.links_on.all() and problem.options.protect == "none":
            routes = incumbent.best.routes(problem)  # With no time to search, drop the idle links.
            links_on = problem.pinned_links.copy()
            links_on[routes.shares.indices // 2] = True
            incumbent.offer(replace(incumbent.best, links_on=links_on, routes=fixed_routes(routes)))
        limit_s = problem.options.time_limit_s
        latest = self._deadline + _FINISH_SHARE * limit_s / 2
        deadline = min(latest, time.monotonic() + _POLISH_SHARE * limit_s)
        if incumbent.previous is None:
            polish(self._annealer, deadline)
        else:
            self._annealer.undo_needless_changes(problem.deadline)
        _shorten_routes(incumbent)
