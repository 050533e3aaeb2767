"""Split routing within a limit on delay.

Finding one is NP-hard, since the limit binds the longest route of a pair and not a mean. So this
judge may refuse links that have one, and never accepts links that have none.
"""

import time
from copy import copy
from dataclasses import replace

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array

from netmodel.arrays import Floats, Ints, Mask
from netmodel.errors import NoPlanError
from netmodel.paths import cheapest_forest
from netmodel.plan import Routes
from netmodel.verify import peak_utilization
from optimizer.igp.judges import SLACK, Judge
from optimizer.igp.state import Igp, State
from optimizer.problem import Problem
from optimizer.routing.capacity import require_fit
from optimizer.routing.ecmp import equal_cost_routes
from optimizer.routing.multicommodity import route
from optimizer.routing.shares import shares_of

_HOP_MS = 1e-5
"""Routing weights must be above 0, even on links that have no length."""
_MOST_VARIABLES = 30_000
_MOST_ROUNDS = 25
_MOST_REMEMBERED_HOPS = 5_000_000


class LowDelayJudge(Judge):
    """Its states hold the paths of least delay. If those are too slow, so are all others."""

    def __init__(self, problem: Problem) -> None:
        network = problem.network
        self._weight = network.arc_delay_ms + _HOP_MS
        super().__init__(problem, Igp(problem, self._weight))
        links = (
            replace(link, weight=float(weight), weight_back=None)
            for link, weight in zip(network.links, self._weight[::2], strict=True)
        )
        self._by_delay = copy(problem)
        self._by_delay.network = replace(network, links=tuple(links))
        self._judged: dict[bytes, Routes | None] = {}
        """What the LP said of sets of links. A search meets the same ones again and again."""

    def everything(self) -> State:
        problem = self.problem
        state = self.approved(problem.everything, problem.deadline)
        if state:
            return state
        # ECMP under the network's own weights is the baseline, so it adds no delay at all.
        usual = equal_cost_routes(problem.network, problem.terminals, problem.everything)
        if peak_utilization(usual, problem.traffic) <= problem.options.alpha + SLACK:
            return replace(self.igp.converged(problem.everything), routes=usual)
        require_fit(problem)
        raise NoPlanError(
            f"even with everything on, no routing was found that keeps within alpha "
            f"{problem.options.alpha:g} and adds at most {problem.options.max_added_delay_ms:g} "
            "ms; raise --max-added-delay, --alpha or --time-limit"
        )

    def approved(
        self, links_on: Mask, deadline: float, routes: Routes | None = None
    ) -> State | None:
        state = super().approved(links_on, deadline)
        if state is None and routes and self._are_prompt(routes):
            return replace(self.igp.converged(links_on), routes=routes)
        return state

    def passed(self, state: State) -> State | None:
        if not (state.connects and self._is_prompt(state)):
            return None
        if state.utilization.max(initial=0) <= self.problem.options.alpha + SLACK:
            return state
        key = np.packbits(state.links_on).tobytes()
        if key not in self._judged:
            if len(self._judged) * self.problem.demand.size > _MOST_REMEMBERED_HOPS:
                self._judged.clear()
            self._judged[key] = self._spread(state)
        routes = self._judged[key]
        return replace(state, routes=routes) if routes else None

    def without(self, state: State, links: Ints) -> State | None:
        if state.after(links, most_cut=0)[1]:
            return None
        trial = state.without(links)
        if state.routes and trial.links_on[state.routes.shares.indices // 2].all():
            return replace(trial, routes=state.routes)
        return self.passed(trial)

    def routes(self, state: State) -> Routes:
        routes = state.routes or equal_cost_routes(
            self._by_delay.network, self.problem.terminals, state.links_on
        )
        return replace(routes, network=self.problem.network)

    def _are_prompt(self, routes: Routes) -> bool:
        assert self._budget_ms is not None
        return bool((_longest_ms(routes)[0] <= self._budget_ms).all())

    def _spread(self, state: State) -> Routes | None:
        """Routes that are least in mean delay within alpha, if no pair's longest is too long."""
        assert self._budget_ms is not None
        deadline = self.problem.deadline
        routes = route(self._by_delay, state.links_on, deadline)
        if routes is None or self._are_prompt(routes):
            return routes
        return _DetourLp(self._by_delay, state, self._budget_ms).solve(deadline)


class _DetourLp:
    """The multicommodity flow LP over the arcs whose detour alone is within the limit.

    Detours that are each short enough may add up to too much. The largest on each such route is
    then forbidden, and the LP is solved again (a diving heuristic).
    """

    def __init__(self, problem: Problem, state: State, budget_ms: Floats) -> None:
        self._problem = problem
        self._links_on = state.links_on
        self._budget_ms = budget_ms
        network, cost = problem.network, state.tables.cost
        tails, heads = network.tails, network.heads
        may_enter: Mask = network.transit[heads] | (heads == problem.terminals[:, None])
        usable: Mask = np.repeat(state.links_on, 2) & may_enter & np.isfinite(cost[:, heads])
        usable &= tails != problem.terminals[:, None]
        with np.errstate(invalid="ignore"):  # Routers with no path have infinite costs.
            self._detour_ms: Floats = cost[:, heads] + network.arc_weight - cost[:, tails]
            spare_ms: Floats = budget_ms - state.delay_ms()
            usable &= self._detour_ms <= spare_ms[:, tails] + len(network.nodes) * _HOP_MS
        usable[~problem.demand.any(axis=1)] = False
        self._rows, self._arcs = np.nonzero(usable)

    def solve(self, deadline: float) -> Routes | None:
        if len(self._arcs) > _MOST_VARIABLES:
            return None
        problem = self._problem
        network, terminals = problem.network, problem.terminals
        weight = np.where(np.repeat(self._links_on, 2), network.arc_weight, np.inf)
        forest = cheapest_forest(network, terminals, weight)
        lp = self._model()
        for _ in range(_MOST_ROUNDS):
            seconds_left = max(0.0, deadline - time.monotonic())
            lp.setOptionValue("time_limit", lp.getRunTime() + seconds_left)
            lp.run()
            if lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return None
            values = np.array(lp.getSolution().col_value)
            flows = csr_array((values, (self._rows, self._arcs)), shape=self._detour_ms.shape)
            routes = Routes(network, terminals, shares_of(network, terminals, flows, forest))
            longest_ms, slowest_arc = _longest_ms(routes)
            if (longest_ms <= self._budget_ms).all():
                return routes
            culprits = self._culprits(longest_ms - self._budget_ms, slowest_arc)
            columns = np.flatnonzero(culprits[self._rows, self._arcs]).astype(np.int32)
            lp.changeColsBounds(len(columns), columns, *np.zeros((2, len(columns))))
        return None

    def _culprits(self, excess_ms: Floats, slowest_arc: Ints) -> Mask:
        """By target and arc: the largest detour on the route that is most over its budget."""
        problem = self._problem
        culprits = np.zeros(self._detour_ms.shape, dtype=bool)
        for row in np.flatnonzero(excess_ms.max(axis=1) > 0):
            node, path = excess_ms[row].argmax(), []
            while node != problem.terminals[row]:
                path.append(slowest_arc[row, node])
                node = problem.network.heads[path[-1]]
            culprits[row, path[self._detour_ms[row, path].argmax()]] = True
        return culprits

    def _model(self) -> highspy.Highs:
        """A row of flow conservation for each target and router, then one for each arc's load."""
        problem, rows, arcs = self._problem, self._rows, self._arcs
        network = problem.network
        width, states = len(network.nodes), problem.demand.size
        unit_mbps = problem.demand[problem.demand > 0].mean()  # It keeps the numbers near 1.
        places = (rows * width + network.tails[arcs], rows * width + network.heads[arcs])
        ones = np.ones(len(arcs))
        entries = np.concatenate([ones, -ones, unit_mbps / network.arc_capacity_mbps[arcs]])
        where = np.concatenate([*places, states + arcs]), np.tile(np.arange(len(arcs)), 3)
        matrix = csc_array((entries, where), shape=(states + len(network.tails), len(arcs)))
        supply = problem.demand / unit_mbps
        supply[np.arange(len(supply)), problem.terminals] = -supply.sum(axis=1)
        limits = np.full(len(network.tails), problem.options.alpha)

        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_ = network.arc_weight[arcs] / network.arc_weight.mean()
        model.col_lower_, model.col_upper_ = 0 * ones, np.inf * ones
        model.row_lower_ = np.concatenate([supply.ravel(), 0 * limits])
        model.row_upper_ = np.concatenate([supply.ravel(), limits])
        model.a_matrix_.start_ = matrix.indptr
        model.a_matrix_.index_ = matrix.indices
        model.a_matrix_.value_ = matrix.data
        lp = highspy.Highs()
        lp.silent()
        lp.setOptionValue("primal_feasibility_tolerance", 1e-9)
        lp.passModel(model)
        return lp


def _longest_ms(routes: Routes) -> tuple[Floats, Ints]:
    """By target and router, the delay of the longest route, and that route's first arc."""
    network = routes.network
    rows, arcs = routes.shares.nonzero()
    tails, heads = network.tails[arcs], network.heads[arcs]
    longest = np.zeros((len(routes.targets), len(network.nodes)))
    while True:
        through = network.arc_delay_ms[arcs] + longest[rows, heads]
        if (through <= longest[rows, tails]).all():
            break
        np.maximum.at(longest, (rows, tails), through)
    first_arc = np.zeros(longest.shape, dtype=np.intp)
    is_longest = through == longest[rows, tails]
    first_arc[rows[is_longest], tails[is_longest]] = arcs[is_longest]
    return longest, first_arc
