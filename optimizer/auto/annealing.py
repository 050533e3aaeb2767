"""The search for plans: ruin and recreate, with acceptance by simulated annealing."""

import time

import numpy as np

from netmodel.arrays import Floats, Mask
from netmodel.paths import parts
from optimizer.auto.repair import RepairHeuristic
from optimizer.cuts.pool import CutPool
from optimizer.cuts.subproblem import Subproblem
from optimizer.incumbent import Incumbent
from optimizer.protection.subproblem import ProtectedSubproblem

_NOISE = 0.3
_HEAT = 0.01
"""At first, a step may be worse by about this share of the power that is free to change."""
_SHUNNED = 20.0
_TRUST = 0.9


class Annealer:
    """Ruins a plan in one place, repairs it, and goes on from it unless it is much worse.

    Each plan that works is offered to the incumbent.
    """

    def __init__(self, incumbent: Incumbent, rng: np.random.Generator) -> None:
        self._incumbent, self._rng = incumbent, rng
        self._problem = problem = incumbent.problem
        self._network = problem.network
        kind = Subproblem if problem.options.protect == "none" else ProtectedSubproblem
        self.subproblem = kind(incumbent, rng)
        self.pool = CutPool(self.subproblem)
        self._repairer = RepairHeuristic(problem, rng, self.pool)
        self._fixed_w = problem.power_w(problem.pinned_links)
        self._current, self._current_w = problem.everything, problem.network.full_power_w
        self._least_w = self._current_w
        """Of the plans that it has gone on from."""

    def offer(self, links_on: Mask, deadline: float) -> None:
        """Repair a set of links from elsewhere, and go on from it if it is the better."""
        price_w = self._network.link_power_w
        self._take(self._repairer.repair(links_on, price_w, self._current_w, deadline))

    def follow(self, hint: Floats, deadline: float) -> None:
        """The same for a fractional solution. The more a link is on in it, the cheaper it seems."""
        price_w = self._network.link_power_w * (1 - _TRUST * hint)
        self._take(self._repairer.repair(hint > 0.5, price_w, self._current_w, deadline))

    def go_on_from(self, links_on: Mask) -> None:
        """Take up links that are known to work, if they are better than any that it has had."""
        if self._problem.power_w(links_on) < self._least_w:
            self._take(links_on)

    def move(self, cooled: float, deadline: float) -> None:
        """`cooled` runs from 0 to 1 as the time is used up."""
        links_on, price_w = self._ruined()
        heat_w = _HEAT * (self._least_w - self._fixed_w) * (1.05 - cooled)
        limit_w = self._current_w + heat_w * self._rng.exponential()
        self._take(self._repairer.repair(links_on, price_w, limit_w, deadline))

    def undo_needless_changes(self, deadline: float) -> None:
        """Take back each connected patch of changes from the previous plan that saves nothing."""
        incumbent, problem = self._incumbent, self._problem
        if incumbent.best is None or incumbent.previous is None:
            return
        is_changed = incumbent.best.links_on != incumbent.previous
        changed = np.flatnonzero(is_changed)
        patch = parts(self._network, is_changed)[self._network.tails[2 * changed]]
        for number in np.unique(patch):
            links_on = incumbent.best.links_on.copy()
            links_on[changed[patch == number]] ^= True
            links_on |= problem.pinned_links
            is_no_dearer = round(problem.power_w(links_on), 6) <= incumbent.power_w
            if is_no_dearer and time.monotonic() < deadline:
                self.subproblem.reject(links_on, deadline)

    def _take(self, links_on: Mask | None) -> None:
        if links_on is not None:
            self._current, self._current_w = links_on, self._problem.power_w(links_on)
            self._least_w = min(self._least_w, self._current_w)

    def _ruined(self) -> tuple[Mask, Floats]:
        """The current links with one change, and prices that keep the repair from undoing it."""
        power_w, links_on = self._network.link_power_w, self._current.copy()
        floor_w = power_w.mean() * 0.05 + 1e-9
        price_w = (power_w + floor_w) * self._rng.lognormal(0, _NOISE, len(links_on))
        ruins = (self._drop_router, self._drop_links, self._wake_router, self._clear_neighborhood)
        ruin = ruins[self._rng.choice(len(ruins), p=(0.2, 0.35, 0.2, 0.25))]
        ruin(links_on, price_w)
        return links_on, price_w

    def _drop_router(self, links_on: Mask, price_w: Floats) -> None:
        network = self._network
        may_sleep = self._problem.nodes_needed(links_on) & ~self._problem.pinned_nodes
        links = np.flatnonzero(network.tails == self._pick(may_sleep, network.node_power_w)) // 2
        links_on[links] = False
        price_w[links] = price_w[links] * _SHUNNED + network.node_power_w.max()

    def _drop_links(self, links_on: Mask, price_w: Floats) -> None:
        for _ in range(self._rng.integers(1, 4)):
            link = self._pick(links_on & ~self._problem.pinned_links, self._network.link_power_w)
            links_on[link] = False
            price_w[link] *= _SHUNNED

    def _wake_router(self, links_on: Mask, price_w: Floats) -> None:
        """Most of its links to routers that are awake come on for free, and push others out."""
        network, awake = self._network, self._problem.nodes_needed(links_on)
        node = self._rng.integers(len(awake))
        links = np.flatnonzero((network.tails == node) & awake[network.heads]) // 2
        links = links[~links_on[links] & (self._rng.random(len(links)) < 0.7)]
        links_on[links] = True
        price_w[links] = 0

    def _clear_neighborhood(self, links_on: Mask, price_w: Floats) -> None:
        tails, heads, rng = self._network.tails, self._network.heads, self._rng
        awake = self._problem.nodes_needed(links_on)
        near = np.arange(len(awake)) == rng.choice(np.flatnonzero(awake))
        for _ in range(rng.integers(1, 4)):
            followed = near[tails] & (rng.random(len(tails)) < 0.5)
            near[heads[followed]] = True
        links_on[near[tails[::2]] & near[heads[::2]]] = False

    def _pick(self, among: Mask, power_w: Floats) -> int:
        """One of these at random, the dear ones more often."""
        weight = np.sqrt(power_w + 1e-9) * among
        return int(self._rng.choice(len(among), p=weight / weight.sum() if among.any() else None))
