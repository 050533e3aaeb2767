"""A thin layer over HiGHS: blocks of variables and rows, given as arrays."""

import time
from collections.abc import Iterator
from queue import SimpleQueue
from threading import Thread

import highspy
import numpy as np
from scipy.sparse import csr_array

from netmodel.arrays import Floats, Ints, Mask

Numbers = float | Floats | Mask
Term = tuple[Ints, Ints, Numbers]
"""Rows, variables and factors."""


class Milp:
    """A mixed-integer program that grows between solves. All variables lie from 0 to 1."""

    def __init__(self, seed: int) -> None:
        self._highs = highspy.Highs()
        self._highs.silent()
        self._highs.setOptionValue("random_seed", seed % 2**31)
        self._whole = np.zeros(0, dtype=np.int32)
        self._costs = np.zeros(0)

    def variables(self, cost: Floats, lower: Numbers = 0.0, *, whole: bool = False) -> Ints:
        """Add variables that range up to 1, and return their numbers."""
        count = len(cost)
        numbers = self._highs.getNumCol() + np.arange(count, dtype=np.int32)
        self._highs.addVars(count, np.zeros(count) + lower, np.ones(count))
        self._highs.changeColsCost(count, numbers, cost)
        self._costs = np.append(self._costs, cost)
        if whole:
            self._whole = np.append(self._whole, numbers)
        return numbers.astype(np.intp)

    def rows(
        self, count: int, *terms: Term, low: Numbers = -np.inf, high: Numbers = np.inf
    ) -> None:
        rows, columns = (np.concatenate([term[i] for term in terms]) for i in (0, 1))
        factors = np.concatenate([np.zeros(len(term[0])) + term[2] for term in terms])
        block = csr_array((factors, (rows, columns)), shape=(count, self._highs.getNumCol()))
        block.eliminate_zeros()
        limits = np.zeros(count) + low, np.zeros(count) + high
        self._highs.addRows(count, *limits, block.nnz, block.indptr, block.indices, block.data)

    def objective(self, values: Floats) -> float:
        return float(self._costs @ values)

    def relaxed(self, deadline: float) -> tuple[float, Floats] | None:
        """The optimum of the LP and its solution, warm-started from the last."""
        self._set_whole(False)
        # An LP's time limit counts from the first solve, and a MILP's from its own start.
        self._run(deadline + self._highs.getRunTime())
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        return self._highs.getObjectiveValue(), np.array(self._highs.getSolution().col_value)

    def search(self, deadline: float, gap: float) -> Iterator[tuple[float, Floats | None]]:
        """Solve to an absolute gap. Yield the bound as it rises, and each better solution."""
        highs = self._highs
        self._set_whole(True)
        # HiGHS would complete the LP's solution by a restricted MILP, and report that one's bounds.
        highs.clearSolver()
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("mip_abs_gap", gap)
        news: SimpleQueue[tuple[float, Floats | None] | None] = SimpleQueue()
        highs.cbMipInterrupt.subscribe(lambda e: news.put((e.data_out.mip_dual_bound, None)))
        highs.cbMipImprovingSolution.subscribe(
            lambda e: news.put((e.data_out.mip_dual_bound, np.array(e.data_out.mip_solution)))
        )

        def run() -> None:
            try:
                self._run(deadline)
            finally:
                news.put(None)

        Thread(target=run, daemon=True).start()
        yield from iter(news.get, None)
        highs.clearCallbacks()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            yield highs.getInfo().mip_dual_bound, np.array(highs.getSolution().col_value)

    def _run(self, deadline: float) -> None:
        self._highs.setOptionValue("time_limit", max(1e-3, deadline - time.monotonic()))
        self._highs.run()

    def _set_whole(self, whole: bool) -> None:
        kinds = np.full(len(self._whole), whole, dtype=np.uint8)
        self._highs.changeColsIntegrality(len(kinds), self._whole, kinds)
