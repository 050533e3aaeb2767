"""Guarding a plan against what link loads leave unknown of the traffic."""

from abc import ABC, abstractmethod

import numpy as np

from netmodel.arrays import Floats
from netmodel.link_loads import EstimatedTraffic, pair_fractions
from netmodel.plan import Routes
from netmodel.tomogravity import likely_errors
from netmodel.worst_case import LoadBounds
from optimizer.igp.state import Igp
from optimizer.problem import Problem

_DEVIATIONS = 3.0
_OVERSHOOT = 1.08
"""A load that is off by that many standard deviations may reach this multiple of alpha."""
_MOST_MATRICES = 48
_MOST_CELLS = 10_000_000


class Risk(ABC):
    """A test of routes under other matrices that fit the same loads as the estimate."""

    def __init__(self, problem: Problem, igp: Igp, traffic: EstimatedTraffic, limit: float) -> None:
        self._igp = igp
        self._traffic = traffic
        ends = traffic.indices(problem.network)
        self._cells = np.ix_(np.searchsorted(problem.terminals, ends), ends)
        room = min(_MOST_MATRICES, _MOST_CELLS // problem.demand.size + 2)
        self._demands = np.zeros((*problem.demand.shape, room))
        # A link that may be over the limit already, such as one with no counter, gets no worse.
        capacity = problem.network.arc_capacity_mbps
        self._limit_mbps = np.maximum(limit * capacity, traffic.evidence.high_mbps)
        self._limit_mbps += 1e-7 * capacity

    @abstractmethod
    def allows(self, routes: Routes, deadline: float) -> bool:
        """False too if the time runs out."""

    def _keep(self, place: int, matrix: Floats) -> None:
        self._demands[..., place][self._cells] = matrix.reshape(self._traffic.mbps.shape).T


class Margin(Risk):
    """Leaves each link room for the likely error of its estimated load (a chance constraint)."""

    def __init__(self, problem: Problem, igp: Igp, traffic: EstimatedTraffic) -> None:
        super().__init__(problem, igp, traffic, min(1.0, problem.options.alpha * _OVERSHOOT))
        fractions, measured = traffic.evidence.tomography.fractions, traffic.evidence.measured
        count = self._demands.shape[2] - 1
        errors = likely_errors(fractions, measured, traffic.mbps, count, problem.options.seed)
        for place, matrix in enumerate([traffic.mbps, *errors]):
            self._keep(place, matrix)

    def allows(self, routes: Routes, deadline: float) -> bool:
        loads_mbps = self._igp.loads_mbps(routes, self._demands)
        deviation_mbps = np.sqrt((loads_mbps[:, 1:] ** 2).mean(axis=1))
        return bool((loads_mbps[:, 0] + _DEVIATIONS * deviation_mbps <= self._limit_mbps).all())


class WorstCaseGuard(Risk):
    """Keeps each link within alpha under every matrix that fits (robust optimization).

    The matrices that broke earlier routes are tried first, since they need no solver.
    """

    def __init__(self, problem: Problem, igp: Igp, traffic: EstimatedTraffic) -> None:
        super().__init__(problem, igp, traffic, problem.options.alpha)
        self._bounds = LoadBounds(traffic.evidence.tomography)
        self._keep(0, traffic.mbps)
        self._last_of_use = np.zeros(self._demands.shape[2])
        self._trials = 0

    def allows(self, routes: Routes, deadline: float) -> bool:
        self._trials += 1
        fullness = self._igp.loads_mbps(routes, self._demands) / self._limit_mbps[:, None]
        if fullness.max() > 1:
            self._last_of_use[fullness.max(axis=0).argmax()] = self._trials
            return False
        evidence = self._traffic.evidence
        fractions = pair_fractions(routes, self._traffic.nodes)
        doubtful = np.flatnonzero(self._bounds.known_mbps(fractions, evidence) > self._limit_mbps)
        for arc in doubtful[np.argsort(-fullness[doubtful].max(axis=1))].tolist():
            solved = self._bounds.solve(fractions, arc, evidence, deadline)
            if solved is None:
                return False
            highest_mbps, matrix = solved
            if highest_mbps > self._limit_mbps[arc]:
                stalest = int(self._last_of_use.argmin())
                self._keep(stalest, matrix)
                self._last_of_use[stalest] = self._trials
                return False
        return True


def risk_of(problem: Problem, igp: Igp) -> Risk | None:
    """None if the traffic is known."""
    traffic = problem.traffic
    if not isinstance(traffic, EstimatedTraffic) or not traffic.total_mbps:
        return None
    kind = WorstCaseGuard if problem.options.worst_case else Margin
    return kind(problem, igp, traffic)
