"""A walk that may break the limits on its way (simulated annealing with strategic oscillation).

Under ECMP a frugal set of links may keep to a delay limit while every set between it and the whole
network breaks that limit. No search that only takes valid steps would get there.
"""

import time
from collections.abc import Iterator

import numpy as np

from netmodel.arrays import Ints, Mask
from optimizer.igp.judges import EcmpJudge
from optimizer.igp.state import State

_MOVES_PER_LINK = 800
_TEMPERATURE = 0.3
"""In typical links' watts, as the penalty is."""
_PENALTY_STEP = 1.01
_LEAST_PENALTY, _MOST_PENALTY = 0.1, 100.0


def oscillate(
    judge: EcmpJudge, start: Mask, rng: np.random.Generator, deadline: float
) -> Iterator[State]:
    """Yield each state on the way that passes the judge's quick tests.

    The penalty for excess grows while the walk is outside the limits, and shrinks while inside.
    """
    problem = judge.problem
    typical_w = float(problem.network.link_power_w.mean()) or 1.0
    free = np.flatnonzero(~problem.pinned_links)
    ends = problem.network.tails.reshape(-1, 2)
    state = judge.igp.converged(start | problem.pinned_links)
    cost = problem.power_w(state.links_on) / typical_w
    excess, penalty = judge.excess(state), 1.0
    for _ in range(_MOVES_PER_LINK * len(free)):
        if time.monotonic() > deadline:
            return
        penalty *= _PENALTY_STEP if excess else 1 / _PENALTY_STEP
        if not _LEAST_PENALTY <= penalty <= _MOST_PENALTY:
            penalty = _LEAST_PENALTY  # At the top it is stuck, and starts afresh.
        links_on = _neighbor(state.links_on, free, rng)
        trial_cost = problem.power_w(links_on) / typical_w
        allowed = cost + penalty * excess + rng.exponential(_TEMPERATURE)
        degrees = np.bincount(ends[links_on].ravel(), minlength=len(problem.network.nodes))
        if trial_cost > allowed or not degrees[problem.terminals].all():
            continue  # It would be refused whatever its routes are.
        trial = judge.igp.converged(links_on)
        if not trial.connects:
            continue
        trial_excess = judge.excess(trial)
        if trial_cost + penalty * trial_excess < allowed:
            state, cost, excess = trial, trial_cost, trial_excess
            if not excess:
                yield state


def _neighbor(links_on: Mask, free: Ints, rng: np.random.Generator) -> Mask:
    """One link wakes or sleeps, or it swaps with one that is the other way."""
    changed = links_on.copy()
    link = free[rng.integers(len(free))]
    changed[link] = not links_on[link]
    others = free[links_on[free] != links_on[link]]
    if len(others) and rng.random() < 0.6:
        changed[others[rng.integers(len(others))]] = links_on[link]
    return changed
