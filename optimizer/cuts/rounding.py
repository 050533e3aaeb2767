"""Mixed-integer rounding (MIR) of covering inequalities over links that are on or off."""

from collections.abc import Iterable

import numpy as np
from scipy.sparse import csr_array

from netmodel.arrays import Floats

_LEAST_VIOLATION = 0.02
_SLIVER = 1e-3
"""A demand that passes a whole number of units by less is not worth the huge factors it brings."""


def rounded_cuts(
    room: csr_array, need: Floats, divisors: Iterable[float], x: Floats, most: int
) -> tuple[csr_array, Floats]:
    """From valid rows `room @ x >= need`, stronger rows `A @ x >= b` that `x` breaks, worst first.

    Each row is divided by each divisor and by its own need, and rounded up. That is tried again
    with the links that are mostly on counted from their upper bound (complemented MIR). Each row's
    most violated rounding is kept.
    """
    room, need = _nearly_tight(room, need, x)
    count, links = len(need), room.indices
    rows = np.repeat(np.arange(count), np.diff(room.indptr))
    capped = np.minimum(room.data, need[rows])
    best_distance = np.zeros(count)
    best_factors, best_bounds = np.zeros(len(rows)), np.zeros(count)
    units = [need, *(np.minimum(need, divisor) for divisor in divisors)]
    for flipped in (np.zeros(len(rows), dtype=bool), x[links] > 0.99, x[links] > 0.5):
        signed = np.where(flipped, -capped, capped)
        rest = need - np.bincount(rows, capped * flipped, count)
        for unit in units:
            bounds = np.ceil(rest / unit - _SLIVER)
            last_unit = (rest / unit - bounds + 1).clip(max=1)
            whole, part = np.divmod(signed / unit[rows], 1)
            factors = np.abs(whole + np.minimum(1, part / last_unit[rows]))
            bounds += np.bincount(rows, factors * flipped, count)
            violation = bounds - np.bincount(rows, factors * x[links], count)
            distance = violation / np.sqrt(np.bincount(rows, factors**2, count) + 1e-9)
            better = (distance > best_distance * 1.001) & (violation > _LEAST_VIOLATION)
            best_distance[better], best_bounds[better] = distance[better], bounds[better]
            np.copyto(best_factors, factors, where=better[rows])
    chosen = np.argsort(-best_distance)[: min(most, np.count_nonzero(best_distance))]
    cuts = csr_array((best_factors, links, room.indptr), shape=room.shape)
    return cuts[chosen], best_bounds[chosen]


def _nearly_tight(room: csr_array, need: Floats, x: Floats) -> tuple[csr_array, Floats]:
    """A row that `x` meets even with its fractional links off has no rounding that `x` breaks."""
    kept = np.flatnonzero(room @ np.floor(x + 1e-6) < need)
    return room[kept], need[kept]
