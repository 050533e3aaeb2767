"""Split routing over a given set of links: the multicommodity flow LP, by column generation.

The master LP mixes shortest-path trees for each target (Dantzig-Wolfe decomposition). Pricing adds
a tree when the dual prices of full links make it attractive, and a link's capacity row is added
once the link overflows, so the LP stays small. In a basic solution most targets keep a single
tree, which means few splits.
"""

import math
import time
from collections.abc import Callable

import highspy
import numpy as np
from scipy.sparse import csr_array, vstack

from netmodel.arrays import Floats, Ints, Mask
from netmodel.paths import cheapest_forest, forest_flows
from netmodel.plan import Routes
from optimizer.problem import Problem
from optimizer.routing.frank_wolfe import flow_deviation
from optimizer.routing.kernel import Kernel
from optimizer.routing.shares import shares_of

SLACK = 1e-7
"""How far over a limit a utilization may come out, well inside the verifier's tolerance."""

_SHORT_ENOUGH = 0.01
_STEEPNESS = 3.0
_MEMORY = 0.85
_MANY_ROWS = 100
_FRANK_WOLFE_ROUNDS = 100


class MulticommodityFlow:
    """Holds a routing over links that connect the terminals, and improves it on request."""

    def __init__(self, problem: Problem, links_on: Mask) -> None:
        self._network = network = problem.network
        self.kernel = kernel = Kernel(problem, links_on)
        self._fixed = kernel.fixed_mbps / network.arc_capacity_mbps
        self.least_peak = float(self._fixed.max(initial=0))
        """No routing over these links has a lower peak utilization."""
        self._forest = cheapest_forest(kernel, kernel.terminals, kernel.weight)
        self._trees = forest_flows(kernel, self._forest, kernel.demand)
        self._owners = np.arange(len(kernel.terminals))
        self._mix = np.ones(len(kernel.terminals))
        self._used: Floats = self._mix @ self._trees / kernel.capacity_mbps
        self._unit = float(self._used.max(initial=0))  # It keeps the LP's numbers near 1.
        self._rows = np.zeros(0, dtype=np.intp)
        self._prices = np.zeros(len(kernel.arcs))
        self.proof = np.zeros(len(kernel.arcs))
        """The prices on the kernel's arcs, for a whole capacity each, that prove `least_peak`."""
        self._lp: highspy.Highs | None = None

    @property
    def utilization(self) -> Floats:
        """Of each arc of the network."""
        used = self._fixed.copy()
        used[self.kernel.arcs] = self._used
        return used

    @property
    def peak(self) -> float:
        return float(self.utilization.max(initial=0))

    @property
    def bottleneck(self) -> int:
        """An arc that holds the peak up."""
        if self.proof.any():
            return int(self.kernel.arcs[self.proof.argmax()])
        return int(self.utilization.argmax())

    @property
    def is_hard(self) -> bool:
        """Whether so many links have come close to full that the LP is slow."""
        return len(self._rows) >= _MANY_ROWS

    def fits(self, limit: float, deadline: float = math.inf, *, insist: bool = True) -> bool:
        """Rebalance until the peak is within the limit, or that is proven impossible.

        Unless it must `insist`, it answers no to a large problem that is too close to call.
        """
        limit += SLACK

        def unsettled() -> bool:
            return self.least_peak <= limit < self.peak and time.monotonic() < deadline

        self._balance(lambda: unsettled() and not self.is_hard)
        if unsettled() and self.is_hard:
            self._deviate_flows(unsettled)
            self._balance(lambda: insist and unsettled())
        return self.peak <= limit

    def balance(self, deadline: float = math.inf) -> float:
        """Lower the peak utilization as far as it goes, and return it."""
        self._balance(lambda: time.monotonic() < deadline)
        return self.peak

    def _deviate_flows(self, go_on: Callable[[], bool]) -> None:
        """Run Frank-Wolfe. Each target's flow then joins the LP as if it were one more tree."""
        flows = self._flows().toarray()
        for used, prices, least in flow_deviation(self.kernel, flows, _FRANK_WOLFE_ROUNDS):
            self._used = used
            self._prove(least, prices)
            if not go_on():
                break
        self._mix[:] = 0
        self._add_trees(csr_array(flows), np.ones(len(flows), dtype=bool), None)
        self._mix[-len(flows) :] = 1

    def _prove(self, least_peak: float, prices: Floats) -> None:
        if least_peak > self.least_peak:
            self.least_peak, self.proof = least_peak, prices

    def _balance(self, go_on: Callable[[], bool]) -> None:
        """Column generation for the least peak, with smoothed dual prices."""
        capacity = self.kernel.capacity_mbps
        steady = np.zeros(len(capacity))
        while go_on() and self.peak > self.least_peak * (1 + SLACK):
            worth = self._solve()
            crowding = np.exp(_STEEPNESS * (self._used / self._used.max() - 1)) + 1e-3
            crowding /= crowding.sum()
            # The dual prices alone swing from one extreme to another. Trees found under a running
            # mean, which also shuns the links that are nearly full, are of more lasting use.
            steady = _MEMORY * steady + (1 - _MEMORY) * (self._prices + 3 * crowding)
            for prices in (steady, self._prices + crowding * 1e-8):
                trees = self._cheapest(prices / capacity)
                self._prove(float((trees @ (prices / capacity)).sum() / prices.sum()), prices)
                better = trees @ (self._prices / capacity) / self._unit < worth - 1e-10
                if self._add_trees(trees, better, None):
                    break
            else:
                return

    def shorten(self, limit: float, deadline: float = math.inf) -> None:
        """Given a routing that fits, shorten its paths without passing the limit."""
        if self._lp is None or time.monotonic() > deadline:
            return  # The shortest paths fit, or there is no time.
        kernel = self.kernel
        length = kernel.weight / (self._mix @ self._trees @ kernel.weight)
        costs = np.append(0.0, self._trees @ length)
        self._lp.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        ceiling = max(limit, self._used.max()) / self._unit
        self._lp.changeColBounds(0, ceiling, ceiling)
        while True:
            worth = self._solve()
            if time.monotonic() > deadline:
                return
            price = length + self._prices / kernel.capacity_mbps / self._unit
            trees = self._cheapest(price)
            gain = worth - trees @ price
            if gain.sum() < _SHORT_ENOUGH or not self._add_trees(trees, gain > 1e-9, length):
                return

    def routes(self) -> Routes:
        kernel = self.kernel
        return kernel.unfold(shares_of(kernel, kernel.terminals, self._flows(), self._forest))

    def _flows(self) -> csr_array:
        chosen = np.flatnonzero(self._mix > 0)
        shape = (len(self.kernel.terminals), len(self._mix))
        mix = csr_array((self._mix[chosen], (self._owners[chosen], chosen)), shape)
        return csr_array(mix @ self._trees)

    def _cheapest(self, price: Floats) -> csr_array:
        """Pricing: each target's flow on its shortest-path tree under these arc prices."""
        kernel = self.kernel
        return forest_flows(kernel, cheapest_forest(kernel, kernel.terminals, price), kernel.demand)

    def _solve(self) -> Floats:
        """Solve the restricted master LP, and return the dual value of each target."""
        lp = self._lp or self._start()
        targets = len(self.kernel.terminals)
        while True:
            lp.run()
            solution = lp.getSolution()
            if lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return np.full(targets, -np.inf)  # Keep the last routing, and add no tree.
            values = np.array(solution.col_value)
            mix = values[1:].clip(0)
            used = mix @ self._trees / self.kernel.capacity_mbps
            over = np.setdiff1d(np.flatnonzero(used > values[0] * self._unit), self._rows)
            if not len(over):
                duals = np.array(solution.row_dual)
                self._mix, self._used = mix, used
                self._prices[self._rows] = (-duals[targets:]).clip(0)
                return duals[:targets]
            self._add_rows(over[np.argsort(-used[over])[:50]])

    def _start(self) -> highspy.Highs:
        """Column 0 is the peak utilization. The first rows make each target's mix add up to 1."""
        self._lp = lp = highspy.Highs()
        lp.silent()
        lp.setOptionValue("presolve", "off")
        lp.setOptionValue("simplex_strategy", 0)  # Primal after new trees, dual after new rows.
        lp.setOptionValue("primal_feasibility_tolerance", 1e-9)
        lp.setOptionValue("dual_feasibility_tolerance", 1e-9)
        count = len(self._owners)
        lp.addVars(count + 1, np.zeros(count + 1), np.full(count + 1, np.inf))
        lp.changeColCost(0, 1.0)
        ones, each = np.ones(count), np.arange(count, dtype=np.int32)
        lp.addRows(count, ones, ones, count, each, each + 1, ones)
        return lp

    def _usage(self, trees: csr_array, arcs: Ints) -> Floats:
        mbps: Floats = trees[:, arcs].toarray()
        return mbps / (self.kernel.capacity_mbps[arcs] * self._unit)

    def _add_rows(self, arcs: Ints) -> None:
        assert self._lp is not None
        rows = csr_array(np.column_stack([-np.ones(len(arcs)), self._usage(self._trees, arcs).T]))
        lower, upper = np.full(len(arcs), -np.inf), np.zeros(len(arcs))
        self._lp.addRows(len(arcs), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data)
        self._rows = np.append(self._rows, arcs)

    def _add_trees(self, trees: csr_array, wanted: Mask, length: Floats | None) -> bool:
        assert self._lp is not None
        owners = np.flatnonzero(wanted)
        if not (count := len(owners)):
            return False
        trees = trees[owners]
        membership = owners[:, None] == np.arange(len(wanted))
        new = csr_array(np.hstack([membership, self._usage(trees, self._rows)]))
        costs = np.zeros(count) if length is None else trees @ length
        lower, upper = np.zeros(count), np.full(count, np.inf)
        self._lp.addCols(count, costs, lower, upper, new.nnz, new.indptr, new.indices, new.data)
        self._trees = vstack([self._trees, trees], format="csr")
        self._owners = np.append(self._owners, owners)
        self._mix = np.append(self._mix, np.zeros(count))
        return True


def fits(problem: Problem, links_on: Mask) -> bool:
    """Whether these links connect the terminals and can carry the traffic within alpha."""
    return problem.connects(links_on) and MulticommodityFlow(problem, links_on).fits(
        problem.options.alpha
    )


def route(problem: Problem, links_on: Mask, deadline: float = math.inf) -> Routes | None:
    """Short routes over these links that keep within alpha, if any are found in time."""
    if not problem.connects(links_on):
        return None
    flow = MulticommodityFlow(problem, links_on)
    if not flow.fits(problem.options.alpha, deadline):
        return None
    flow.shorten(problem.options.alpha, min(deadline, problem.deadline))
    return flow.routes()
