"""The judge for split routing, under a limit on delay or with traffic that is only estimated.

It tries a few routings of each set of links. So it may refuse links that have a good one, and it
never accepts links that have none.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace

import numpy as np

from netmodel.arrays import Ints, Mask
from netmodel.errors import NoPlanError
from netmodel.plan import Routes
from netmodel.verify import peak_utilization
from optimizer.igp.judges import SLACK, Judge
from optimizer.igp.low_delay import HOP_MS, DetourLp, longest_ms
from optimizer.igp.state import Igp, State
from optimizer.problem import Problem
from optimizer.routing.capacity import require_fit
from optimizer.routing.ecmp import equal_cost_routes
from optimizer.routing.multicommodity import route

_MOST_REMEMBERED_HOPS = 5_000_000
_CAUTIOUS_SHARES = (1.0, 0.85, 0.7)
"""Of alpha. The LP fills links to the brim, which leaves no room for an estimate's error."""


class SplitJudge(Judge):
    """Under a delay limit its states hold the paths of least delay: no others are quicker."""

    def __init__(self, problem: Problem) -> None:
        self._weighted = copy(problem)
        if problem.options.max_added_delay_ms is not None:
            network = problem.network
            links = (
                replace(link, weight=float(delay_ms) + HOP_MS, weight_back=None)
                for link, delay_ms in zip(network.links, network.arc_delay_ms[::2], strict=True)
            )
            self._weighted.network = replace(network, links=tuple(links))
        super().__init__(problem, Igp(self._weighted))
        self._judged: dict[bytes, Routes | None] = {}
        """The routes found for sets of links. A search meets the same ones again and again."""

    def everything(self) -> State:
        problem = self.problem
        state = self.igp.converged(problem.everything)
        if passed := self.passed(state):
            return passed
        # ECMP under the network's own weights adds no delay, and its loads are those measured.
        usual = equal_cost_routes(problem.network, problem.terminals, problem.everything)
        if peak_utilization(usual, problem.traffic) <= problem.options.alpha + SLACK:
            return replace(state, routes=usual)
        routes = require_fit(problem).routes()
        if self._are_prompt(routes) and not problem.options.worst_case:
            return replace(state, routes=routes)
        terms = "in the worst case"
        if problem.options.max_added_delay_ms is not None:
            terms = "and the delay limit; raise --max-added-delay, --alpha or --time-limit"
        raise NoPlanError(
            "even with everything on, no routing was found that keeps within alpha "
            f"{problem.options.alpha:g} {terms}"
        )

    def approved(
        self, links_on: Mask, deadline: float, routes: Routes | None = None
    ) -> State | None:
        state = super().approved(links_on, deadline)
        if state is None and routes and self._will_do(routes):
            return replace(self.igp.converged(links_on), routes=routes)
        return state

    def passed(self, state: State) -> State | None:
        if not (state.connects and self._is_prompt(state)):
            return None
        if self._fits(state) and not self.risk:
            return state
        key = np.packbits(state.links_on).tobytes()
        if key not in self._judged:
            if len(self._judged) * self.problem.demand.size > _MOST_REMEMBERED_HOPS:
                self._judged.clear()
            self._judged[key] = next(filter(self._will_do, self._routings(state)), None)
        routes = self._judged[key]
        return replace(state, routes=routes) if routes else None

    def without(self, state: State, links: Ints) -> State | None:
        if state.after(links, most_cut=0)[1]:
            return None
        trial = state.without(links)
        if state.routes and trial.links_on[state.routes.shares.indices // 2].all():
            return replace(trial, routes=state.routes)
        return self.passed(trial)

    def confirms(self, state: State, deadline: float) -> bool:
        return True  # No test is left: the routes were chosen by all of them.

    def routes(self, state: State) -> Routes:
        return replace(state.routes or self._shortest(state), network=self.problem.network)

    def _shortest(self, state: State) -> Routes:
        return equal_cost_routes(self._weighted.network, self.problem.terminals, state.links_on)

    def _routings(self, state: State) -> Iterator[Routes]:
        """Routes that keep within alpha, the plainest first."""
        options, deadline = self.problem.options, self.problem.deadline
        if self._fits(state):
            yield self._shortest(state)
        for share in _CAUTIOUS_SHARES if self.risk else _CAUTIOUS_SHARES[:1]:
            if state.utilization.max() <= options.alpha * share:
                continue  # The LP would choose shortest paths too.
            cautious = copy(self._weighted)
            cautious.options = replace(options, alpha=options.alpha * share)
            routes = route(cautious, state.links_on, deadline)
            if routes and self._budget_ms is not None and not self._are_prompt(routes):
                routes = DetourLp(cautious, state, self._budget_ms).solve(deadline)
            if routes is None:
                return
            yield routes

    def _will_do(self, routes: Routes) -> bool:
        if not self._are_prompt(routes):
            return False
        return not self.risk or self.risk.allows(routes, self.problem.deadline)

    def _are_prompt(self, routes: Routes) -> bool:
        return self._budget_ms is None or bool((longest_ms(routes)[0] <= self._budget_ms).all())
