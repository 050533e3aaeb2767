"""The restricted master LP of the column generation in `multicommodity`."""

from typing import NamedTuple

import highspy
import numpy as np

from netmodel.arrays import Floats, Ints
from optimizer.routing.trees import Trees
from optimizer.runtime.deadline import new_solver, solve_lp

_ROWS_AT_ONCE = 50


class Solution(NamedTuple):
    """The best mix of the trees so far, with its dual values."""

    mix: Floats
    """For each tree, the part of its target's traffic that it carries."""
    used: Floats
    """The utilization of each arc."""
    prices: Floats
    """For each arc, what a utilization of 1 on it costs."""
    worth: Floats
    """For each target. Only a tree that costs less than this can improve the mix."""


class Master:
    """Mixes trees for the least peak utilization, or for the least length under a fixed peak.

    Column 0 is the peak, and the others are the trees. The first rows make each target's mix add up
    to 1. An arc gets its row only once it has overflowed (row generation).
    """

    def __init__(self, trees: Trees, capacity_mbps: Floats) -> None:
        """`trees` holds one for each target."""
        self.trees = trees
        self._targets = count = len(trees.arcs)
        self.owners = np.arange(count)
        """The target of each tree."""
        self._capacity_mbps = capacity_mbps
        used = trees.loads_mbps(len(capacity_mbps)) / capacity_mbps
        self._unit = float(used.max())  # It keeps the LP's numbers near 1.
        self.bound_arcs = np.zeros(0, dtype=np.intp)
        """The arcs that have a row, in the order of the rows."""
        self._length: Floats | None = None
        self.work = 0
        """Simplex iterations times columns so far, a measure of time that is the same each run."""

        self._lp = lp = new_solver()
        lp.setOptionValue("presolve", "off")
        lp.setOptionValue("simplex_strategy", 0)  # Primal after new trees, dual after new rows.
        lp.setOptionValue("primal_feasibility_tolerance", 1e-9)
        lp.setOptionValue("dual_feasibility_tolerance", 1e-9)
        lp.addVars(count + 1, np.zeros(count + 1), np.full(count + 1, np.inf))
        lp.changeColCost(0, 1.0)
        ones, each = np.ones(count), np.arange(count, dtype=np.int32)
        lp.addRows(count, ones, ones, count, each, each + 1, ones)
        self._add_rows(np.flatnonzero(used > 0.7 * self._unit), used)

    def minimize_length(self, length: Floats, peak: float) -> None:
        """From now on, hold the peak at this, and charge each Mbit/s on an arc its `length`."""
        self._length = length
        costs = np.append(0.0, self.trees.costs(length))
        self._lp.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        self._lp.changeColBounds(0, peak / self._unit, peak / self._unit)

    def solve(self, deadline: float) -> Solution | None:
        """None if the solver fails or runs out of time."""
        arc_count = len(self._capacity_mbps)
        while solve_lp(self._lp, deadline) == highspy.HighsModelStatus.kOptimal:
            self.work += self._lp.getInfo().simplex_iteration_count * len(self.owners)
            solution = self._lp.getSolution()
            values = np.array(solution.col_value)
            mix = values[1:].clip(0)
            chosen = np.flatnonzero(mix)
            used = self.trees.take(chosen).loads_mbps(arc_count, mix[chosen]) / self._capacity_mbps
            overflows = used > values[0] * self._unit
            overflows[self.bound_arcs] = False
            if not overflows.any():
                duals = np.array(solution.row_dual)
                prices = np.zeros(arc_count)
                prices[self.bound_arcs] = (-duals[self._targets :]).clip(0) / self._unit
                return Solution(mix, used, prices, duals[: self._targets])
            self._add_rows(np.flatnonzero(overflows), used)
        return None

    def add_trees(self, trees: Trees, owners: Ints) -> None:
        count = len(owners)
        columns, rows, values = self._usage(trees, self.bound_arcs)
        columns = np.concatenate([np.arange(count), columns])
        rows = np.concatenate([owners, self._targets + rows])
        values = np.concatenate([np.ones(count), values])
        costs = np.zeros(count) if self._length is None else trees.costs(self._length)
        lower, upper = np.zeros(count), np.full(count, np.inf)
        self._lp.addCols(count, costs, lower, upper, *_packed(columns, rows, values, count))
        self.trees = self.trees.followed_by(trees)
        self.owners = np.concatenate([self.owners, owners])

    def _add_rows(self, arcs: Ints, used: Floats) -> None:
        arcs = arcs[np.argsort(-used[arcs])[:_ROWS_AT_ONCE]]
        count = len(arcs)
        columns, rows, values = self._usage(self.trees, arcs)
        rows = np.concatenate([np.arange(count), rows])
        columns = np.concatenate([np.zeros(count, dtype=np.intp), columns + 1])
        values = np.concatenate([np.full(count, -1.0), values])
        lower, upper = np.full(count, -np.inf), np.zeros(count)
        self._lp.addRows(count, lower, upper, *_packed(rows, columns, values, count))
        self.bound_arcs = np.concatenate([self.bound_arcs, arcs])

    def _usage(self, trees: Trees, arcs: Ints) -> tuple[Ints, Ints, Floats]:
        """What the trees put on these arcs: each entry's tree, place among the arcs, and value."""
        place = np.full(len(self._capacity_mbps) + 1, -1)
        place[arcs] = np.arange(len(arcs))
        rows, nodes = np.nonzero((place[trees.arcs] >= 0) & (trees.mbps > 0))
        taken = trees.arcs[rows, nodes]
        values = trees.mbps[rows, nodes] / (self._capacity_mbps[taken] * self._unit)
        return rows, place[taken], values


def _packed(major: Ints, minor: Ints, values: Floats, count: int) -> tuple[int, Ints, Ints, Floats]:
    """Entries in the compressed form that HiGHS takes."""
    order = np.argsort(major, kind="stable")
    starts = np.searchsorted(major[order], np.arange(count))
    return len(order), starts, minor[order], values[order]
