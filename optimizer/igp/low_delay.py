"""A split routing within a limit on delay.

Finding one is NP-hard, since the limit binds the longest route of a pair and not a mean. So this
is a heuristic: the routes that it returns keep to the limit, but it may miss some that do.
"""

import time

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array

from netmodel.arrays import Floats, Ints, Mask
from netmodel.paths import cheapest_forest
from netmodel.plan import Routes
from optimizer.igp.state import State
from optimizer.problem import Problem
from optimizer.routing.shares import shares_of

HOP_MS = 1e-5
"""Routing weights must be above 0, even on links that have no length."""
_MOST_VARIABLES = 30_000
_MOST_ROUNDS = 25


class DetourLp:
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
            usable &= self._detour_ms <= spare_ms[:, tails] + len(network.nodes) * HOP_MS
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
            delay_ms, slowest_arc = longest_ms(routes)
            if (delay_ms <= self._budget_ms).all():
                return routes
            culprits = self._culprits(delay_ms - self._budget_ms, slowest_arc)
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


def longest_ms(routes: Routes) -> tuple[Floats, Ints]:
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
