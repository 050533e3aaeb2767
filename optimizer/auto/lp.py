"""An LP on HiGHS that grows by cutting planes, and keeps only those that matter now."""

from typing import NamedTuple

import highspy
import numpy as np
from scipy.sparse import csr_array, vstack

from netmodel.arrays import Floats, Ints, Mask
from optimizer.runtime.deadline import OutOfTimeError, new_solver, solve_lp

Numbers = float | Floats | Mask
Term = tuple[Ints, Ints, Numbers]
"""Rows, variables and factors."""

_Status = highspy.HighsModelStatus
_LEAST_VIOLATION = 2e-3
_CUTS_AT_ONCE = 60
_IDLE_SOLVES = 4
"""A cut that has been slack this many times in a row leaves the LP."""
_RETIRED_AT_ONCE = 30


class LpSolution(NamedTuple):
    """An optimal solution."""

    objective: float
    values: Floats
    reduced_costs: Floats


class CuttingPlaneLp:
    """Variables from 0 to 1, then permanent rows, then cuts: add them in that order.

    Cuts wait in a pool. They enter the LP when a solution breaks them, and leave it when idle.
    """

    def __init__(self) -> None:
        self._highs = highs = new_solver()
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Devex restarts cheaply.
        self.costs = np.zeros(0)
        self._permanent_rows = 0
        self._pool = csr_array((0, 0))
        self._pool_low = np.zeros(0)
        self._pool_norm = np.zeros(0)
        self._active = np.zeros(0, dtype=np.intp)
        """The pool's cuts that are in the LP, in the order of its rows."""
        self._idle = np.zeros(0, dtype=np.intp)

    def variables(self, cost: Floats) -> Ints:
        """Add variables, and return their numbers."""
        count = len(cost)
        numbers = len(self.costs) + np.arange(count)
        self._highs.addVars(count, np.zeros(count), np.ones(count))
        self._highs.changeColsCost(count, numbers, cost)
        self.costs = np.append(self.costs, cost)
        self._pool = csr_array((0, len(self.costs)))
        return numbers

    def matrix(self, count: int, *terms: Term) -> csr_array:
        """Rows over all variables, from their entries."""
        rows = np.concatenate([term[0] for term in terms])
        columns = np.concatenate([term[1] for term in terms])
        factors = np.concatenate([np.zeros(len(term[0])) + term[2] for term in terms])
        block = csr_array((factors, (rows, columns)), shape=(count, len(self.costs)))
        block.eliminate_zeros()
        return block

    def rows(self, count: int, *terms: Term, low: Numbers, high: Numbers = np.inf) -> None:
        """Add permanent rows."""
        self._add(self.matrix(count, *terms), np.zeros(count) + low, np.zeros(count) + high)
        self._permanent_rows += count

    def cuts(self, count: int, *terms: Term, low: Numbers) -> None:
        """Add to the pool rows that must come to `low` or more."""
        if count:
            block = self.matrix(count, *terms)
            self._pool = csr_array(vstack([self._pool, block], format="csr"))
            self._pool_low = np.append(self._pool_low, np.zeros(count) + low)
            norm = np.sqrt(block.multiply(block).sum(axis=1))
            self._pool_norm = np.append(self._pool_norm, norm.clip(min=1e-9))

    def enforce(self, values: Floats, least_violation: float = _LEAST_VIOLATION) -> bool:
        """Move the pool's cuts that these values break most into the LP. Say if there were any."""
        distance = (self._pool_low - self._pool @ values) / self._pool_norm
        distance[self._active] = 0
        broken = np.flatnonzero(distance > least_violation)
        if not len(broken):
            return False
        # A cut is often found twice, and both copies are then broken by the very same amount.
        distinct = np.unique(-distance[broken] - 1e-9 * self._fingerprints(broken), True)[1]
        chosen = broken[distinct[: max(_CUTS_AT_ONCE, len(self.costs) // 10)]]
        self._add(self._pool[chosen], self._pool_low[chosen], np.full(len(chosen), np.inf))
        self._active = np.append(self._active, chosen)
        self._idle = np.append(self._idle, np.zeros_like(chosen))
        return True

    def _fingerprints(self, cuts: Ints) -> Floats:
        fingerprints: Floats = (self._pool @ np.sin(np.arange(len(self.costs))))[cuts]
        return fingerprints

    def retire_idle_cuts(self, values: Floats) -> None:
        """Given the last solution, take the cuts that have long been slack back into the pool."""
        is_slack = (np.asarray(self._pool @ values) > self._pool_low + 1e-6)[self._active]
        self._idle = np.where(is_slack, self._idle + 1, 0)
        idle = np.flatnonzero(self._idle >= _IDLE_SOLVES)
        if len(idle) >= _RETIRED_AT_ONCE:
            self._highs.deleteRows(len(idle), self._permanent_rows + idle)
            self._active = np.delete(self._active, idle)
            self._idle = np.delete(self._idle, idle)

    def set_bounds(self, variables: Ints, lower: Mask, upper: Mask) -> None:
        limits = lower.astype(float), upper.astype(float)
        self._highs.changeColsBounds(len(variables), variables, *limits)

    def solve(self, cutoff: float, deadline: float) -> LpSolution | None:
        """The optimum, warm-started from the last. None if there is no solution under `cutoff`."""
        self._highs.setOptionValue("objective_bound", cutoff)
        status = solve_lp(self._highs, deadline)
        if status in (_Status.kUnknown, _Status.kSolveError, _Status.kNotset):
            self._highs.clearSolver()  # A warm start can go wrong where a cold one does not.
            status = solve_lp(self._highs, deadline)
        if status in (_Status.kInfeasible, _Status.kObjectiveBound):
            return None
        if status != _Status.kOptimal:
            raise OutOfTimeError(f"the LP ended with {self._highs.modelStatusToString(status)}")
        objective = self._highs.getObjectiveValue()
        if objective >= cutoff:
            return None
        solution = self._highs.getSolution()
        return LpSolution(objective, np.array(solution.col_value), np.array(solution.col_dual))

    def probe(self, cutoff: float, deadline: float) -> LpSolution | None:
        """Solve, and then go back to the basis from before."""
        basis = self._highs.getBasis()
        solution = self.solve(cutoff, deadline)
        if basis.valid:
            self._highs.setBasis(basis)
        return solution

    def _add(self, block: csr_array, low: Floats, high: Floats) -> None:
        self._highs.addRows(len(low), low, high, block.nnz, block.indptr, block.indices, block.data)
