"""The search for frugal links that a judge accepts: greedy passes, then ruin and recreate.

Every step starts from links that the judge has accepted, so there is a plan at any deadline.
"""

import time
from collections.abc import Sequence

import numpy as np

from netmodel.arrays import Floats, Ints, Mask
from netmodel.plan import Plan
from optimizer.igp.judges import EcmpJudge, Judge, links_at
from optimizer.igp.oscillation import oscillate
from optimizer.igp.state import State
from optimizer.paper.greedy import LINK_ORDERS, NODE_ORDERS

_LONGEST_STRIDE = 32
_PATIENCE_PER_LINK = 12
"""The search ends after this many moves for each link have found no better plan."""
_LARGEST_REGION = 8
_TEMPERATURE = 0.25
"""A worse plan is accepted with a chance of 1/e if it draws this many typical links more."""


class Search:
    """Holds the best links so far, which at first are all of them."""

    def __init__(self, judge: Judge) -> None:
        self.best = self._everything = judge.everything()
        self._passes_done: set[tuple[str, bool]] = set()
        self.judge = judge
        self._problem = problem = judge.problem
        self._network = network = problem.network
        self._rng = np.random.default_rng(problem.options.seed)
        self._ends = network.tails.reshape(-1, 2)
        self._links_at = [links_at(problem, node) for node in range(len(network.nodes))]
        self._each_link = np.arange(len(network.links))[:, None]
        self._may_sleep = np.flatnonzero(~problem.pinned_nodes)
        self._typical_w = float(network.link_power_w.mean()) if network.links else 0.0
        off_now = problem.options.links_off_now
        self.in_force = None
        if off_now is not None:
            self.in_force = np.array([k.id not in off_now for k in network.links], dtype=bool)
            self.in_force |= problem.pinned_links

    @property
    def best_w(self) -> float:
        return self._problem.power_w(self.best.links_on)

    def greedy(self, heuristic: str, deadline: float, *, links_only: bool = False) -> None:
        """The paper's Algorithm 1 in one of its orders, such as `mp-mp`, with this judge's test."""
        if (heuristic, links_only) in self._passes_done:
            return
        node_order, link_order = heuristic.split("-")
        state = self._everything
        if not links_only:
            keys = NODE_ORDERS[node_order](self._network, _flow(state), self._rng)
            nodes = [node for node in _ascending(keys) if not self._problem.pinned_nodes[node]]
            state = self._prune(state, [self._links_at[node] for node in nodes], deadline)
        keys = LINK_ORDERS[link_order](self._network, _flow(state), self._rng)
        self._offer(self._prune(state, list(self._each_link[_ascending(keys)]), deadline))
        if time.monotonic() < deadline:
            self._passes_done.add((heuristic, links_only))

    def approach(self, plan: Plan, deadline: float, *, go_further: bool = True) -> None:
        """Get as near to another plan's links as the judge allows, by adaptive group testing.

        All its sleeping links are tried at once. A group that is refused is tried in halves.
        """
        wanted = plan.links_on | self._problem.pinned_links
        state = self.judge.approved(wanted, deadline, plan.routes) or self._everything
        sleepers = np.flatnonzero(state.links_on & ~wanted)
        idle = ~self._problem.nodes_needed(wanted)
        # A sleeping router's links stay together, and the dearest routers go first.
        owner = np.where(idle[self._ends], self._ends, -1).max(axis=1)[sleepers]
        router_w = np.where(owner < 0, 0.0, self._network.node_power_w[owner])
        order = np.lexsort((-self._network.link_power_w[sleepers], owner, -router_w))
        groups = np.array_split(sleepers[order], 2)[::-1]
        while groups and time.monotonic() < deadline:
            group = groups.pop()
            trial = self.judge.without(state, group) if len(group) else None
            if trial and self.judge.confirms(trial, deadline):
                state = trial
            elif len(group) > 1:
                groups += reversed(np.array_split(group, 2))
        if go_further:
            state = self._prune(state, self._by_power(state.links_on, noise=0.0), deadline)
        self._offer(state)

    def adopt(self, links_on: Mask, deadline: float) -> None:
        """Take these links as they are, if the judge accepts them."""
        state = self.judge.approved(links_on, deadline)
        if state:
            self._offer(state)

    def cross_over(self, start: Mask, deadline: float) -> None:
        """From links that may break the limits, walk to ones that no valid steps lead to."""
        if isinstance(self.judge, EcmpJudge):
            for state in oscillate(self.judge, start, self._rng, deadline):
                is_better = self._cost(state) < self._cost(self.best)
                if is_better and self.judge.confirms(state, deadline):
                    self._offer(self._prune(state, self._by_power(state.links_on, 0.0), deadline))

    def improve(self, enough_w: float, deadline: float) -> None:
        """Ruin and recreate, with the acceptance rule of simulated annealing.

        A move wakes some links, and then tries all devices in a noisy order of their power.
        """
        current, fruitless = self.best, 0
        patience = len(self._network.links)
        if self.in_force is None:  # A plan in force has had a search of its own.
            patience *= _PATIENCE_PER_LINK
        while fruitless < patience and self.best_w > enough_w and time.monotonic() < deadline:
            if current.links_on.all():
                return
            fruitless += 1
            woken = self._some_sleepers(current.links_on)
            ruined = self.judge.igp.converged(current.links_on | woken)
            removals = self._by_power(ruined.links_on, self._rng.choice([0.2, 0.6]), woken)
            trial = self._prune(ruined, removals, deadline)
            if trial is ruined:  # No step was accepted, and the judge has not seen this one.
                continue
            allowance_w = self._rng.exponential(_TEMPERATURE * self._typical_w)
            if self._cost(trial) <= self._cost(current) + allowance_w:
                current = trial
            if self._offer(trial):
                fruitless = 0

    def _offer(self, state: State) -> bool:
        is_better = self._cost(state) < self._cost(self.best) * (1 - 1e-12)
        if is_better:
            self.best = state
        return is_better

    def _cost(self, state: State) -> float:
        """The power, and a trifle for each change to the plan in force, to settle ties."""
        changes = 0 if self.in_force is None else np.count_nonzero(state.links_on ^ self.in_force)
        return self._problem.power_w(state.links_on) + 1e-6 * self._typical_w * int(changes)

    def _prune(self, state: State, removals: Sequence[Ints], deadline: float) -> State:
        """Put each group of links to sleep in turn, if the judge allows it.

        Where confirming is slow, several steps are confirmed at once, and redone if that fails.
        """
        judge = self.judge
        longest_stride = _LONGEST_STRIDE if judge.is_slow_to_confirm else 1
        stride = longest_stride
        confirmed = state
        steps: list[int] = []  # The places in `removals` of the steps since then.
        place = 0
        while place < len(removals) and time.monotonic() < deadline:
            links = self._with_dead_ends(state.links_on, removals[place])
            trial = judge.without(state, links) if len(links) else None
            if trial:
                state = trial
                steps.append(place)
            place += 1
            if not steps or (len(steps) < stride and place < len(removals)):
                continue
            if judge.confirms(state, deadline):
                confirmed = state
                stride = min(2 * stride, longest_stride)
            else:
                state = confirmed
                place = steps[0] + 1 if len(steps) == 1 else steps[0]
                stride = max(1, len(steps) // 2)
            steps = []
        return confirmed

    def _with_dead_ends(self, links_on: Mask, links: Ints) -> Ints:
        """Those of these links that may sleep, and the links that would then lead nowhere."""
        problem = self._problem
        links = np.compress(links_on[links] & ~problem.pinned_links[links], links)
        if not len(links) or not len(self._may_sleep):
            return links
        left = links_on.copy()
        left[links] = False
        pending = self._ends[links].ravel().tolist()
        while pending:
            node = pending.pop()
            if not problem.pinned_nodes[node]:
                own = self._links_at[node][left[self._links_at[node]]]
                if len(own) == 1:
                    left[own] = False
                    pending += self._ends[own[0]].tolist()
        return np.flatnonzero(links_on & ~left)

    def _by_power(self, links_on: Mask, noise: float, woken: Mask | None = None) -> list[Ints]:
        """The routers and links that are on, the dearest first. The woken tend to be last."""
        network, rng = self._network, self._rng
        link_w = (network.link_power_w + 1e-3 * self._typical_w) * links_on
        node_w = network.node_power_w + np.bincount(
            network.tails, np.repeat(link_w, 2), len(network.nodes)
        )
        if woken is not None:
            discount = rng.choice([0.01, 0.3])
            link_w[woken] *= discount
            node_w[~self._problem.nodes_needed(links_on & ~woken)] *= discount
        nodes = self._may_sleep[self._problem.nodes_needed(links_on)[self._may_sleep]]
        links = np.flatnonzero(links_on)
        removals = [self._links_at[node] for node in nodes] + list(self._each_link[links])
        watts = np.concatenate([node_w[nodes], link_w[links]])
        watts *= rng.lognormal(0, noise, len(watts))
        return [removals[place] for place in _ascending(-watts)]

    def _some_sleepers(self, links_on: Mask) -> Mask:
        """Sleeping links to wake: a few anywhere, or those in a region around one."""
        rng = self._rng
        asleep = np.flatnonzero(~links_on)
        woken = np.zeros(len(links_on), dtype=bool)
        woken[rng.choice(asleep, rng.integers(1, 4))] = True
        if rng.random() < 0.5:
            region = self._ends[rng.choice(np.flatnonzero(woken))].tolist()
            for _ in range(rng.integers(_LARGEST_REGION)):
                link = rng.choice(self._links_at[rng.choice(region)])
                region += self._ends[link].tolist()
            woken |= np.isin(self._ends, region).all(axis=1)
        # A router that wakes is of use only with ways in and out.
        idle = ~self._problem.nodes_needed(links_on)
        for node in np.unique(self._ends[woken]):
            if idle[node]:
                woken[self._links_at[node]] = True
        return woken & ~links_on


def _flow(state: State) -> Floats:
    return np.asarray(state.loads_mbps.reshape(-1, 2).sum(axis=1))


def _ascending(keys: Floats | Ints) -> list[int]:
    # Rounding keeps equal flows equal, however they were added up.
    return [int(index) for index in np.argsort(keys.round(6), kind="stable")]
