"""Whether a set of links will do: within alpha, within the delay limit, and after any failure."""

import math
import time
from abc import ABC, abstractmethod

import numpy as np

from netmodel.arrays import Floats, Ints, Mask
from netmodel.paths import NO_ARC, cheapest_forest
from netmodel.plan import Routes
from optimizer.igp.risk import risk_of
from optimizer.igp.state import Igp, State
from optimizer.problem import Problem
from optimizer.routing.capacity import OverloadError
from optimizer.routing.ecmp import equal_cost_routes

SLACK = 1e-7
"""How far over a limit a figure may come out, well inside the verifier's tolerance."""

_MOST_NAMED = 3
_RECENT_FAILURES = 4
_QUICK_CELLS = 2_000_000
"""Up to this many terminals times routers times links, trying every failure is quick."""


class Judge(ABC):
    """It has quick tests for every step of a search, and slow ones that a result must pass too."""

    is_slow_to_confirm = False
    """Whether a search should take several steps before it calls `confirms`."""

    def __init__(self, problem: Problem, igp: Igp) -> None:
        self.problem = problem
        self.igp = igp
        self._budget_ms = delay_budget_ms(problem)
        self.risk = risk_of(problem, igp)

    @abstractmethod
    def everything(self) -> State:
        """The state with all links on. Raises NoPlanError if even that will not do."""

    @abstractmethod
    def passed(self, state: State) -> State | None:
        """The state, if it passes the quick tests."""

    @abstractmethod
    def without(self, state: State, links: Ints) -> State | None:
        """The state with these links asleep too, if that passes the quick tests."""

    @abstractmethod
    def confirms(self, state: State, deadline: float) -> bool:
        """Whether a state that has passed the quick tests passes the slow ones, in time."""

    @abstractmethod
    def routes(self, state: State) -> Routes:
        """The routes of a state that has passed."""

    def approved(
        self, links_on: Mask, deadline: float, routes: Routes | None = None
    ) -> State | None:
        """The state of these links, if it passes all tests. `routes` are known to fit on them."""
        state = self.passed(self.igp.converged(links_on))
        return state if state and self.confirms(state, deadline) else None

    def _fits(self, state: State) -> bool:
        return bool(state.utilization.max(initial=0) <= self.problem.options.alpha + SLACK)

    def _is_prompt(self, state: State) -> bool:
        return self._budget_ms is None or bool((state.delay_ms() <= self._budget_ms).all())


def delay_budget_ms(problem: Problem) -> Floats | None:
    """By target and source, the longest delay allowed. It is infinite where there is no traffic."""
    limit_ms = problem.options.max_added_delay_ms
    if limit_ms is None:
        return None
    baseline_ms = Igp(problem).converged(problem.everything).delay_ms()
    return np.where(problem.demand > 0, baseline_ms + limit_ms + SLACK, np.inf)


class EcmpJudge(Judge):
    """For the routes that the IGP itself finds."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, Igp(problem))
        self.failures = Failures(problem, self.igp)
        cells = problem.demand.size * len(problem.network.links)
        self.is_slow_to_confirm = bool(self.failures.names or self.risk) and cells > _QUICK_CELLS
        self.is_slow_to_confirm |= problem.options.worst_case
        self._is_safe: dict[bytes, bool] = {}
        self._limit = problem.options.alpha + SLACK

    def everything(self) -> State:
        state = self.igp.converged(self.problem.everything)
        used = state.utilization
        over = [int(arc) for arc in np.argsort(-used) if used[arc] > self._limit]
        if not over:
            return state
        network = self.problem.network
        places = [f"{network.arc_name(arc)} is at {used[arc]:.1%}" for arc in over[:_MOST_NAMED]]
        if over[_MOST_NAMED:]:
            places.append(f"and {len(over) - _MOST_NAMED} more are over alpha")
        least = math.ceil(used.max() * 1e4 - 1e-3) / 1e4
        remedy = f"The least alpha that fits is {least:g}"
        if least > 1:
            remedy += ", so scale the traffic down with --load or --scale"
        raise OverloadError(
            f"under ECMP the traffic does not fit within alpha {self.problem.options.alpha:g} "
            f"even with everything on: link {', '.join(places)}. {remedy}"
        )

    def passed(self, state: State) -> State | None:
        return state if self._fits(state) and state.connects and self._is_prompt(state) else None

    def without(self, state: State, links: Ints) -> State | None:
        used, cut = state.after(links, most_cut=0)
        if cut or used.max() > self._limit or self.failures.still_need(state, links):
            return None
        trial = state.without(links)
        if not self._is_prompt(trial):
            return None
        if self.is_slow_to_confirm and not self.failures.survives_nearby(trial, links):
            return None
        return trial

    def confirms(self, state: State, deadline: float) -> bool:
        if not self.failures.survives_all(state, deadline):
            return False
        if self.risk is None:
            return True
        key = np.packbits(state.links_on).tobytes()
        if key not in self._is_safe:
            self._is_safe[key] = self.risk.allows(state.ecmp_routes(), deadline)
        return self._is_safe[key]

    def excess(self, state: State) -> float:
        """How far connected links are from passing: 0, or the overloads and delays as shares."""
        excess = float((state.utilization / self._limit - 1).clip(min=0).sum())
        if self._budget_ms is not None:
            late = (state.delay_ms() / self._budget_ms - 1).clip(0, 1)
            excess += float(late.max() + late.mean() * len(late))
        return excess

    def routes(self, state: State) -> Routes:
        return equal_cost_routes(self.problem.network, self.problem.terminals, state.links_on)


class Failures:
    """The single failures that a plan must survive once the IGP has reconverged (N-1).

    A plan may do as badly as the whole network would, and no worse. Most trials fail, so the
    failure that broke an earlier one is remembered and tried first.
    """

    def __init__(self, problem: Problem, igp: Igp) -> None:
        network, protect = problem.network, problem.options.protect
        self._problem = problem
        self._igp = igp
        self.names: list[str] = []
        self._links: list[Ints] = []
        if protect != "none":
            self.names += [f"link {link.id}" for link in network.links]
            self._links += list(np.arange(len(network.links))[:, None])
        if protect == "node":
            self.names += [f"router {node.id}" for node in network.nodes]
            self._links += [links_at(problem, node) for node in range(len(network.nodes))]
        self._order = list(range(len(self.names)))
        self._whole: State | None = None
        self._in_whole: dict[int, tuple[float, int]] = {}
        self._needed_for: dict[bytes, int] = {}
        self._latest_links = b""

    def still_need(self, state: State, links: Ints) -> bool:
        """Whether the failure that kept these links on the last time still does."""
        self._latest_links = links.tobytes()
        failure = self._needed_for.get(self._latest_links)
        if failure is None:
            return False
        both = np.array(list({*links.tolist(), *self._links[failure].tolist()}))
        return not self._is_no_worse(state, both, failure)

    def survives_nearby(self, state: State, links: Ints) -> bool:
        """Try the likeliest failures: on the way around links that just slept, and recent ones."""
        if not self.names:
            return True
        network = self._problem.network
        awake = np.zeros(len(network.nodes), dtype=bool)
        awake[network.tails[np.repeat(state.links_on, 2)]] = True
        ends = np.unique(network.tails.reshape(-1, 2)[links])
        ends = ends[awake[ends]]
        suspects = self._order[:_RECENT_FAILURES]
        if len(ends) > 1:
            hops = np.where(np.repeat(state.links_on, 2), 1.0, np.inf)
            tree = cheapest_forest(network, ends[:1], hops)[0]
            for node in ends[1:].tolist():
                while (arc := int(tree[node])) != NO_ARC:
                    node = int(network.heads[arc])
                    suspects.append(arc // 2)
                    if self._problem.options.protect == "node":
                        suspects.append(len(network.links) + node)
        return all(self._survives(state, failure) for failure in dict.fromkeys(suspects))

    def survives_all(self, state: State, deadline: float) -> bool:
        """False too if the time runs out."""
        for failure in self._order.copy():
            if time.monotonic() > deadline or not self._survives(state, failure):
                return False
        return True

    def weak_spot(self, state: State) -> str | None:
        """The name of a device whose loss these links would not survive."""
        return None if self.survives_all(state, math.inf) else self.names[self._order[0]]

    def worst_overload(self, deadline: float) -> float | None:
        """The highest utilization that any failure excuses, or None if the time runs out."""
        worst = 1.0
        for failure in range(len(self.names)):
            if time.monotonic() > deadline:
                return None
            worst = max(worst, self._whole_network_after(failure)[0])
        return worst

    def _survives(self, state: State, failure: int) -> bool:
        links = self._links[failure]
        if not state.links_on[links].any() or self._is_no_worse(state, links, failure):
            return True
        self._order.remove(failure)
        self._order.insert(0, failure)
        self._needed_for[self._latest_links] = failure
        return False

    def _is_no_worse(self, state: State, links: Ints, failure: int) -> bool:
        if failure not in self._in_whole:
            used, cut = state.after(links, most_cut=0)
            if not cut and used.max() <= 1 + SLACK:
                return True
        limit, most_cut = self._whole_network_after(failure)
        used, cut = state.after(links, most_cut)
        return cut <= most_cut and bool(used.max() <= limit + SLACK)

    def _whole_network_after(self, failure: int) -> tuple[float, int]:
        """The utilization that the failure excuses, and how many pairs it cuts apart anyway."""
        if failure not in self._in_whole:
            self._whole = self._whole or self._igp.converged(self._problem.everything)
            used, cut = self._whole.after(self._links[failure], self._problem.demand.size)
            self._in_whole[failure] = float(used.max(initial=1)), cut
        return self._in_whole[failure]


def links_at(problem: Problem, node: int) -> Ints:
    return np.flatnonzero(problem.network.tails == node) // 2
