"""Branch and cut over the relaxation: the search for a lower bound.

A MILP solver would have to start again each time that its optimum turned out not to carry the
traffic. This search adds such cuts, and those of connectivity and cut sets, anywhere in its tree.
"""

import heapq
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from netmodel.arrays import Floats, Ints, Mask
from optimizer.auto.lp import LpSolution
from optimizer.auto.relaxation import Relaxation

_WHOLE = 1e-5
_ROOT_PROGRESS = 1e-3
"""The root is cut for as long as three rounds raise it by this share."""
_SEPARATION_SHARE = 0.3
"""Of the time, for finding new cuts below the root."""
_FREE_SEPARATION_S = 0.2
"""Until this is spent the clock decides nothing, so a quick search is the same each time."""
_POOL_ROUNDS = 2
_CANDIDATES = 3
_PLUNGE = 0.05
"""A child is taken next if it is within this share of the gap from the best bound."""


@dataclass(frozen=True)
class _Branch:
    """How a node came from its parent: a variable's move to 0 (side 0) or to 1."""

    side: int
    device: int
    distance: float
    parent_objective: float


@dataclass(order=True)
class _Node:
    """A part of the search: each device's bounds, and the least objective within them."""

    objective: float
    lower: Mask = field(compare=False)
    upper: Mask = field(compare=False)
    branch: _Branch | None = field(compare=False, default=None)


class _Pseudocosts:
    """For each side and device, how much moving it there has raised the objective."""

    def __init__(self, costs: Floats) -> None:
        self._costs = np.abs(costs) + 0.01
        self._sums = np.zeros((2, len(costs)))
        self.counts = np.zeros((2, len(costs)))

    def record(self, branch: _Branch, objective: float) -> None:
        gain = max(0.0, objective - branch.parent_objective)
        self._sums[branch.side, branch.device] += gain / branch.distance
        self.counts[branch.side, branch.device] += 1

    def gains(self, values: Floats) -> Floats:
        """The estimate by side and device. One never tried is judged by its power."""
        per_cost = (self._sums.sum() + 1e-9) / ((self.counts * self._costs).sum() + 1e-9)
        rates = np.where(self.counts > 0, self._sums / self.counts.clip(1), per_cost * self._costs)
        gains: Floats = rates * np.array([values, 1 - values])
        return gains


class BranchAndCut:
    """Best-bound search with reliability branching and reduced-cost fixing.

    `cutoff_w()` is the power from which a plan is of no interest. `examine(values)` is given each
    whole solution. It adds cuts against one that does not work, and may lower the cutoff.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        cutoff_w: Callable[[], float],
        examine: Callable[[Floats], None],
        deadline: float,
    ) -> None:
        self._relaxation, self._lp = relaxation, relaxation.lp
        self._cutoff_w, self._examine, self._deadline = cutoff_w, examine, deadline
        self._devices = devices = relaxation.devices
        self._pseudocosts = _Pseudocosts(self._lp.costs[devices])
        self._open = [_Node(-math.inf, relaxation.pinned, np.ones(len(devices), dtype=bool))]
        self._unresolved = math.inf
        """The least objective of a whole solution that could be neither used nor cut off."""
        self._started = time.monotonic()
        self._separation_s = 0.0

    @property
    def _cutoff(self) -> float:
        return self._relaxation.objective(self._cutoff_w())

    def search(self) -> Iterator[tuple[float, Floats | None]]:
        """Yield the bound in watts as it rises, with the LP solution of each node that branches.

        The bound holds for the plans under the cutoff, so it is infinite once there are none.
        """
        node: _Node | None = self._open.pop()
        while node is not None:
            solution = None
            for solution in self._tightened(node):
                if solution is not None:
                    node.objective = max(node.objective, solution.objective)
                    yield self._bound_w(node), None
            children = [] if solution is None else self._children(node, solution)
            if solution is not None and children:
                yield self._bound_w(node), solution.values
            node = self._next(children)
        yield self._bound_w(), None

    def _bound_w(self, *in_hand: _Node) -> float:
        objectives = [node.objective for node in (*in_hand, *self._open[:1])]
        return self._relaxation.watts(min([self._unresolved, *objectives]))

    def _next(self, children: list[_Node]) -> _Node | None:
        """The first child if it is promising, since its LP is nearly solved. Else the best node."""
        for child in children[1:]:
            heapq.heappush(self._open, child)
        if children:
            best = min(node.objective for node in (children[0], *self._open[:1]))
            if children[0].objective <= best + _PLUNGE * (self._cutoff - best):
                return children[0]
            heapq.heappush(self._open, children[0])
        if self._open and self._open[0].objective >= self._cutoff:
            self._open.clear()
        if self._open and self._open[0].objective <= self._unresolved + 1e-9:
            return heapq.heappop(self._open)
        return None

    def _tightened(self, node: _Node) -> Iterator[LpSolution | None]:
        """Solve a node's LP and cut it, in rounds. The last is None if the node can be dropped."""
        self._lp.set_bounds(self._devices, node.lower, node.upper)
        is_root = node.objective == -math.inf
        history: list[float] = []
        rounds = 0
        while solution := self._lp.solve(self._cutoff, self._deadline):
            yield solution
            if rounds == 0 and node.branch:
                self._pseudocosts.record(node.branch, solution.objective)
            rounds += 1
            values = solution.values
            if not len(self._fractional(values)):
                if self._cut_off_whole(values):
                    continue
                return
            if is_root:
                self._lp.retire_idle_cuts(values)
            if (is_root or rounds <= _POOL_ROUNDS) and self._lp.enforce(values):
                continue
            history.append(solution.objective)
            if not (self._is_worth_separating(history, is_root) and self._separate(values)):
                return
        yield None

    def _is_worth_separating(self, history: list[float], is_root: bool) -> bool:
        if is_root:
            return len(history) < 4 or history[-1] > history[-4] * (1 + _ROOT_PROGRESS)
        allowed_s = max(_FREE_SEPARATION_S, _SEPARATION_SHARE * (time.monotonic() - self._started))
        return len(history) == 1 and self._separation_s < allowed_s

    def _separate(self, values: Floats) -> bool:
        began = time.monotonic()
        self._relaxation.separate(values)
        self._separation_s += time.monotonic() - began
        return self._lp.enforce(values)

    def _cut_off_whole(self, values: Floats) -> bool:
        """Try ever dearer ways to rule out a whole solution."""
        if self._lp.enforce(values) or self._separate(values):
            return True
        self._examine(values)
        return self._lp.enforce(values)

    def _fractional(self, values: Floats) -> Ints:
        on = values[self._devices]
        return np.flatnonzero(np.minimum(on, 1 - on) > _WHOLE)

    def _children(self, node: _Node, solution: LpSolution) -> list[_Node]:
        """Split a node in two, the more promising first. Children over the cutoff are left out."""
        objective, on = solution.objective, solution.values[self._devices]
        fractional = self._fractional(solution.values)
        if not len(fractional):
            if objective < self._cutoff:
                self._unresolved = min(self._unresolved, objective)
            return []
        self._lp.retire_idle_cuts(solution.values)
        reduced_costs = solution.reduced_costs[self._devices]
        room = self._cutoff - objective
        lower = node.lower | ((on > 1 - _WHOLE) & (-reduced_costs > room) & node.upper)
        upper = node.upper & ~((on < _WHOLE) & (reduced_costs > room) & ~node.lower)

        device, gains, proven = self._choose(node, on, fractional, objective)
        children = []
        for side in np.argsort(gains).tolist():
            if proven[side] < self._cutoff:
                branch = _Branch(side, device, abs(side - on[device]), objective)
                child = _Node(max(node.objective, proven[side]), lower.copy(), upper.copy(), branch)
                child.lower[device] = child.upper[device] = bool(side)
                children.append(child)
        return children

    def _choose(
        self, node: _Node, on: Floats, fractional: Ints, objective: float
    ) -> tuple[int, Floats, Floats]:
        """The device to branch on, with each side's estimated gain and proven objective.

        A candidate with no pseudocosts yet has both its sides solved (strong branching).
        """
        gains = self._pseudocosts.gains(on)
        proven = np.full(gains.shape, objective)
        candidates = fractional[np.argsort(-_score(gains[:, fractional]))[:_CANDIDATES]]
        for device in candidates.tolist():
            if self._pseudocosts.counts[:, device].all():
                continue
            one = slice(device, device + 1)
            cutoff = self._cutoff
            for side in (0, 1):
                fixed = np.array([side], dtype=bool)
                self._lp.set_bounds(self._devices[one], fixed, fixed)
                solution = self._lp.probe(cutoff, self._deadline)
                proven[side, device] = cutoff if solution is None else solution.objective
                gains[side, device] = proven[side, device] - objective
                branch = _Branch(side, device, abs(side - on[device]), objective)
                self._pseudocosts.record(branch, proven[side, device])
            self._lp.set_bounds(self._devices[one], node.lower[one], node.upper[one])
        device = int(candidates[_score(gains[:, candidates]).argmax()])
        return device, gains[:, device], proven[:, device]


def _score(gains: Floats) -> Floats:
    """The product rule: a branch is good if both of its sides gain."""
    score: Floats = gains.clip(min=1e-4).prod(axis=0)
    return score
