"""The search for plans: ruin and recreate, with acceptance by simulated annealing."""

import time

import numpy as np

from netmodel.arrays import Floats, Mask
from netmodel.paths import parts
from optimizer.auto.repair import RepairHeuristic
from optimizer.cuts.pool import CutPool
from optimizer.problem import Problem

_NOISE = 0.3
_HEAT = 0.01
"""At first, a step may be worse by about this share of the power that is free to change."""
_SHUNNED = 20.0


class Annealer:
    """Ruins a plan in one place, repairs it, and keeps it unless it is much worse.

    `best` is None until the first offer has been repaired.
    """

    def __init__(
        self, problem: Problem, rng: np.random.Generator, pool: CutPool | None = None
    ) -> None:
        self._problem, self._network, self._rng = problem, problem.network, rng
        self._repairer = RepairHeuristic(problem, rng, pool or CutPool(problem, rng))
        self._fixed_w = problem.power_w(problem.pinned_links)
        off = problem.options.links_off_now
        self.previous = (
            None
            if off is None
            else np.array([k.id not in off for k in self._network.links], dtype=bool)
        )
        self.best: Mask | None = None
        self._best_rank = (np.inf, 0, 0.0)
        self._current, self._current_w = problem.everything, np.inf

    @property
    def best_w(self) -> float:
        return self._best_rank[0]

    def offer(self, links_on: Mask, deadline: float) -> None:
        """Repair a set of links from elsewhere, and go on from it if it is the better."""
        price_w = self._network.link_power_w
        self._take(self._repairer.repair(links_on, price_w, self._current_w, deadline))

    def move(self, cooled: float, deadline: float) -> None:
        """`cooled` runs from 0 to 1 as the time is used up."""
        links_on, price_w = self._ruined()
        heat_w = _HEAT * (self.best_w - self._fixed_w) * (1.05 - cooled)
        limit_w = self._current_w + heat_w * self._rng.exponential()
        self._take(self._repairer.repair(links_on, price_w, limit_w, deadline))

    def undo_needless_changes(self, deadline: float) -> None:
        """Take back each connected patch of changes from the previous plan that saves nothing."""
        if self.best is None or self.previous is None:
            return
        problem, ends = self._problem, self._network.tails.reshape(-1, 2)
        changed = np.flatnonzero(self.best != self.previous)
        patch = parts(self._network, self.best != self.previous)[ends[changed, 0]]
        for number in np.unique(patch):
            links_on = self.best.copy()
            links_on[changed[patch == number]] ^= True
            links_on |= problem.pinned_links
            if round(problem.power_w(links_on), 6) <= self.best_w and time.monotonic() < deadline:
                self._take(links_on if problem.connects(links_on) else None, deadline)

    def adopt(self, links_on: Mask, length: float = np.inf) -> None:
        """Go on from links that work. At equal power, fewer changes win, and then shorter paths."""
        self._current, self._current_w = links_on, round(self._problem.power_w(links_on), 6)
        changes = 0 if self.previous is None else int((links_on != self.previous).sum())
        if (rank := (self._current_w, changes, length)) < self._best_rank:
            self.best, self._best_rank = links_on, rank

    def _take(self, links_on: Mask | None, deadline: float = np.inf) -> None:
        if (
            links_on is not None
            and (length := self._repairer.pool.check(links_on, deadline)) is not None
        ):
            self.adopt(links_on, length)

    def _ruined(self) -> tuple[Mask, Floats]:
        """The current links with one change, and prices that keep the repair from undoing it."""
        network, rng = self._network, self._rng
        links_on = self._current.copy()
        floor_w = network.link_power_w.mean() * 0.05 + 1e-9
        price_w = (network.link_power_w + floor_w) * rng.lognormal(0, _NOISE, len(links_on))
        ends = network.tails.reshape(-1, 2)
        awake = self._problem.nodes_needed(links_on)
        kind = rng.random()
        if kind < 0.2:  # Put a router to sleep.
            chosen = (
                ends == self._pick(awake & ~self._problem.pinned_nodes, network.node_power_w)
            ).any(axis=1)
            links_on[chosen] = False
            price_w[chosen] = price_w[chosen] * _SHUNNED + network.node_power_w.max()
        elif kind < 0.55:  # Put a few links to sleep.
            for _ in range(rng.integers(1, 4)):
                link = self._pick(links_on, network.link_power_w)
                links_on[link] = False
                price_w[link] *= _SHUNNED
        elif kind < 0.75:  # Wake all the links of a router, and let them push others out.
            node = rng.integers(len(awake))
            chosen = (
                (ends == node).any(axis=1) & (awake[ends] | (ends == node)).all(axis=1) & ~links_on
            )
            chosen &= rng.random(len(chosen)) < 0.7
            links_on[chosen] = True
            price_w[chosen] = 0
        else:  # Clear a neighborhood.
            near = np.arange(len(awake)) == rng.choice(np.flatnonzero(awake))
            for _ in range(rng.integers(1, 4)):
                near[
                    network.heads[near[network.tails] & (rng.random(len(network.tails)) < 0.5)]
                ] = True
            links_on[near[ends].all(axis=1)] = False
        return links_on, price_w

    def _pick(self, among: Mask, power_w: Floats) -> int:
        """One of these at random, the dear ones more often."""
        weight = np.sqrt(power_w + 1e-9) * among
        return int(self._rng.choice(len(among), p=weight / weight.sum() if among.any() else None))
