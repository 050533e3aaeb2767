"""The highest utilization that some routes could reach, under any matrix that fits the evidence.

For one arc this is an LP: maximize its load over all matrices that keep the measured loads. Every
figure is computed from a solution of the dual LP and checked outside the solver, so it is a proven
upper bound even if the solver is inexact or runs out of time.
"""

import time
from dataclasses import dataclass
from functools import lru_cache

import highspy
import numpy as np
from scipy.sparse import csr_array, vstack

from netmodel.arrays import Floats
from netmodel.link_loads import EstimatedTraffic, Evidence, Tomography, pair_fractions
from netmodel.plan import Routes
from netmodel.traffic import Traffic


@dataclass(frozen=True)
class WorstCase:
    """No matrix that fits the evidence loads any link more than this."""

    utilization: float
    link: str
    is_exact: bool
    """Whether some matrix reaches it. If not, time ran out, and it is only an upper bound."""
    is_all_measured: bool


def worst_case(routes: Routes, traffic: Traffic, time_limit_s: float) -> WorstCase | None:
    """None if the traffic is known, and not estimated from link loads.

    It solves the LP of the arc with the highest bound, until that bound is the LP's own.
    """
    if not isinstance(traffic, EstimatedTraffic):
        return None
    deadline = time.monotonic() + time_limit_s
    network, evidence = routes.network, traffic.evidence
    bounds, fractions = _bounds(evidence.tomography), _fractions(routes, traffic.nodes)
    used = bounds.known_mbps(fractions, evidence) / network.arc_capacity_mbps
    solved: set[int] = set()
    while (arc := int(used.argmax())) not in solved:
        tightened = bounds.solve(fractions, arc, evidence, deadline)
        if tightened is None:
            break
        used[arc] = min(used[arc], tightened[0] / network.arc_capacity_mbps[arc])
        solved.add(arc)
    is_all_measured = bool(evidence.measured.all())
    return WorstCase(float(used[arc]), network.arc_name(arc), arc in solved, is_all_measured)


# A simulation asks about the same routes at each interval, and the dual solutions last.
_fractions = lru_cache(maxsize=2)(pair_fractions)


@lru_cache(maxsize=1)
def _bounds(tomography: Tomography) -> "LoadBounds":
    return LoadBounds(tomography)


class LoadBounds:
    """Upper bounds on the load of each arc under new routes, given as their `pair_fractions`.

    A dual solution is a price for each measured arc. If each pair pays, along its old routes, at
    least its share of the new arc, then the priced loads bound the new one. Whatever is left
    unpaid is charged at the most that the pair could send, so any prices give a true bound.
    """

    def __init__(self, tomography: Tomography) -> None:
        self._old = tomography.fractions
        self._lp = _MatrixLp(tomography)
        self._latest: dict[int, tuple[Floats, csr_array]] = {}
        """By arc, its latest prices and what each pair pays at those."""

    def known_mbps(self, fractions: csr_array, evidence: Evidence) -> Floats:
        """Bounds that need no solver."""
        ceilings = self._lp.ceilings_mbps(evidence)
        # An arc carries at most its old load, and the traffic that moves onto it.
        arrivals = csr_array(fractions - self._old).maximum(0)
        mbps = np.minimum(
            evidence.high_mbps + _most_mbps(arrivals, ceilings, evidence),
            _most_mbps(fractions, ceilings, evidence),
        )
        if self._latest:
            arcs = list(self._latest)
            prices, paid = zip(*self._latest.values(), strict=True)
            unpaid = csr_array(fractions[arcs] - vstack(paid)).maximum(0)
            priced = np.array([_priced(each, evidence) for each in prices])
            mbps[arcs] = np.minimum(mbps[arcs], priced + unpaid @ ceilings)
        return np.asarray(mbps)

    def solve(
        self, fractions: csr_array, arc: int, evidence: Evidence, deadline: float
    ) -> tuple[float, Floats] | None:
        """The arc's highest load and a matrix that reaches it, or None if the time runs out."""
        shares = fractions[[arc]].toarray()[0]
        solution = self._lp.maximize(shares, evidence, deadline)
        if solution is None:
            return None
        prices, matrix = solution
        paid = self._old.T @ prices
        self._latest[arc] = prices, csr_array(paid[None])
        unpaid = (shares - paid).clip(min=0)
        return _priced(prices, evidence) + unpaid @ self._lp.ceilings_mbps(evidence), matrix


def _most_mbps(shares: csr_array, ceilings: Floats, evidence: Evidence) -> Floats:
    """By arc, a bound on these shares of the demands: no router sends more than its links carry.

    The same holds for what it receives, and the lower of the two bounds is taken.
    """
    network, names = evidence.tomography.network, evidence.tomography.nodes
    ends = [network.node_index[name] for name in names]
    entries = shares.tocoo()
    arcs, pairs = (np.asarray(axis, dtype=np.intp) for axis in entries.coords)
    mbps = entries.data * ceilings[pairs]
    size = len(network.tails) * len(names)
    bounds = []
    for end, side in zip(np.divmod(pairs, len(names)), (network.tails, network.heads), strict=True):
        by_end = np.bincount(arcs * len(names) + end, mbps, size).reshape(-1, len(names))
        attached_mbps = np.bincount(side, evidence.high_mbps, len(network.nodes))[ends]
        bounds.append(np.minimum(by_end, attached_mbps).sum(axis=1))
    return np.asarray(np.minimum(*bounds), dtype=float)


def _priced(prices: Floats, evidence: Evidence) -> float:
    return float(prices @ np.where(prices > 0, evidence.high_mbps, evidence.low_mbps))


class _MatrixLp:
    """The matrices that fit some evidence, as an LP that starts each time from its last basis."""

    def __init__(self, tomography: Tomography) -> None:
        self._by_pair = csr_array(tomography.fractions.T)
        self._evidence: Evidence | None = None
        self._ceilings = np.zeros(0)
        self._unit_mbps = 1.0
        pairs, arcs = self._by_pair.shape
        self._routed = np.diff(self._by_pair.indptr) > 0
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = arcs, pairs
        model.sense_ = highspy.ObjSense.kMaximize
        model.col_cost_, model.col_lower_ = np.zeros(pairs), np.zeros(pairs)
        model.col_upper_ = np.where(self._routed, np.inf, 0.0)
        model.row_lower_, model.row_upper_ = np.zeros(arcs), np.zeros(arcs)
        model.a_matrix_.start_ = self._by_pair.indptr
        model.a_matrix_.index_ = self._by_pair.indices
        model.a_matrix_.value_ = self._by_pair.data
        self._highs = highspy.Highs()
        self._highs.silent()
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_strategy", 4)  # Primal: only the objective changes.
        self._highs.passModel(model)

    def ceilings_mbps(self, evidence: Evidence) -> Floats:
        """The most that each pair could send, by the least loaded arc of its routes."""
        self._take(evidence)
        return self._ceilings

    def maximize(
        self, shares: Floats, evidence: Evidence, deadline: float
    ) -> tuple[Floats, Floats] | None:
        """The dual price of each arc, and the matrix as one row."""
        seconds_left = deadline - time.monotonic()
        if seconds_left <= 0:
            return None
        self._take(evidence)
        highs = self._highs
        highs.changeColsCost(len(shares), np.arange(len(shares), dtype=np.int32), shares)
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds_left)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = highs.getSolution()
        return np.array(solution.row_dual), np.array(solution.col_value) * self._unit_mbps

    def _take(self, evidence: Evidence) -> None:
        if evidence is self._evidence:
            return
        self._evidence = evidence
        by_pair = self._by_pair
        self._ceilings = np.zeros(by_pair.shape[0])
        allowed = evidence.high_mbps[by_pair.indices] / by_pair.data
        starts = by_pair.indptr[:-1][self._routed]
        self._ceilings[self._routed] = np.minimum.reduceat(allowed, starts)
        self._unit_mbps = float(evidence.high_mbps.mean()) or 1.0  # It keeps the numbers near 1.
        arcs = np.arange(by_pair.shape[1], dtype=np.int32)
        low, high = evidence.low_mbps / self._unit_mbps, evidence.high_mbps / self._unit_mbps
        self._highs.changeRowsBounds(len(arcs), arcs, low, high)  # type: ignore[attr-defined]
