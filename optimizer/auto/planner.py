"""`auto`: this process searches for plans while a worker searches for a bound."""

import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from math import ceil, gcd

import numpy as np

from netmodel.arrays import Mask
from netmodel.network import Network
from netmodel.plan import Plan, Routes, saving
from netmodel.traffic import Traffic
from optimizer.auto.annealing import Annealer
from optimizer.auto.bounding import prove
from optimizer.auto.relaxation import Finding
from optimizer.options import Options
from optimizer.paper.greedy import GreedyRun
from optimizer.problem import Problem, with_bound
from optimizer.routing.capacity import require_fit
from optimizer.routing.multicommodity import MulticommodityFlow, route
from optimizer.runtime.worker import Worker, WorkerDiedError

HEURISTIC_STATES = 1_000_000
"""With more terminals times routers than this, the heuristics would take the whole time limit."""

_FINISH_S_PER_STATE = 1.2e-6
_ROUNDING = 1e-5
"""The solver's own error stays below this share, so rounding up from just under is safe."""


def auto(network: Network, traffic: Traffic, options: Options) -> Plan:
    problem = Problem(network, traffic, options)
    if len(problem.terminals) < 2:
        plan = problem.plan(
            problem.pinned_links, MulticommodityFlow(problem, problem.pinned_links).routes()
        )
        return with_bound(plan, plan.power_w)
    with Worker[Finding]() as worker:
        search = _Search(problem, worker)
        search.run()
    return search.plan()


class _Search:
    """One run of `auto`: the best plan from the annealer, and the best bound from the worker."""

    def __init__(self, problem: Problem, worker: Worker[Finding]) -> None:
        self._problem, self._worker = problem, worker
        self._states = len(problem.terminals) * len(problem.network.nodes)
        limit_s = problem.options.time_limit_s
        finish_s = min(limit_s / 2, 0.03 * limit_s + _FINISH_S_PER_STATE * self._states)
        self._deadline = problem.deadline - finish_s
        self._annealer = Annealer(problem, np.random.default_rng(problem.options.seed))
        self._bound_w = problem.power_w(problem.pinned_links)
        watts = np.concatenate([problem.network.node_power_w, problem.network.link_power_w])
        self._step_w = gcd(*map(int, watts)) if (watts % 1 == 0).all() else 0
        self._routed: tuple[Mask, Callable[[], Routes]] | None = None
        """Links that came with their routes, which then need no LP."""
        self._worker_is_well = True
        worker.start(prove, problem)

    def run(self) -> None:
        annealer, problem = self._annealer, self._problem
        first = problem.pinned_links if annealer.previous is None else annealer.previous
        if self._states <= HEURISTIC_STATES:
            self._run_heuristics()
        if annealer.best is None:
            annealer.offer(first, time.monotonic() + (self._deadline - time.monotonic()) / 3)
        if annealer.best is None:
            routes = require_fit(problem).routes()
            used = problem.pinned_links.copy()
            used[routes.shares.indices // 2] = True
            self._adopt(used, lambda: routes)
        annealer.offer(first, self._deadline)  # With a plan in hand, it may take all the time.
        began = time.monotonic()
        while True:
            self._listen()
            if self._gap <= problem.options.gap or (now := time.monotonic()) > self._deadline:
                break
            annealer.move((now - began) / (self._deadline - began), self._deadline)
        annealer.undo_needless_changes(problem.deadline)

    def _run_heuristics(self) -> None:
        """`auto` promises never to lose to them, so they come before all that can take long."""
        for name in ("mp-mp", "lf-lf"):
            if (run := GreedyRun(self._problem, name)).routing.fits:
                self._adopt(run.routing.links_on, run.routes)

    def _adopt(self, links_on: Mask, routes: Callable[[], Routes]) -> None:
        self._annealer.adopt(links_on)
        if self._annealer.best is links_on:
            self._routed = links_on, routes

    @property
    def _gap(self) -> float:
        return saving(self._bound_w, self._annealer.best_w)

    def _listen(self) -> None:
        """Take in what the worker has found. Once it has no more to prove, it searches too."""
        latest = None
        try:
            for finding in self._worker.results(0):
                self._raise_bound(float(finding.bound_w))
                latest = latest if finding.links_on is None else finding.links_on
            if (
                self._worker_is_well
                and not self._worker.busy
                and latest is None
                and self._annealer.best is not None
            ):
                self._worker.start(_search_too, self._problem, self._annealer.best, self._deadline)
        except WorkerDiedError as error:
            self._worker_is_well = False
            logging.getLogger("greenisp").warning("warning: %s; the bound may be weak", error)
        if latest is not None:
            self._annealer.offer(latest, self._deadline)

    def _raise_bound(self, bound_w: float) -> None:
        if bound_w > self._bound_w:
            if self._step_w:  # Every plan's power is a multiple of it.
                bound_w = ceil(bound_w * (1 - _ROUNDING) / self._step_w) * self._step_w
            self._bound_w = max(self._bound_w, bound_w)

    def plan(self) -> Plan:
        problem, best = self._problem, self._annealer.best
        assert best is not None
        routes = (
            self._routed[1]() if self._routed and self._routed[0] is best else route(problem, best)
        )
        assert routes, "the same LP has passed these links before"
        plan = with_bound(problem.plan(best, routes), self._bound_w)
        return replace(plan, timed_out=self._gap > problem.options.gap)


def _search_too(problem: Problem, start: Mask, deadline: float) -> Iterator[Finding]:
    annealer = Annealer(problem, np.random.default_rng([problem.options.seed, 1]))
    annealer.adopt(start)
    began = time.monotonic()
    while (now := time.monotonic()) < deadline:
        best_w = annealer.best_w
        annealer.move((now - began) / (deadline - began), deadline)
        if annealer.best_w < best_w:
            yield Finding(0.0, annealer.best)
