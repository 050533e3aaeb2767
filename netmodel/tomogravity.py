"""Estimating a traffic matrix from link loads, by tomogravity (Zhang, Roughan and others, 2003).

A gravity model is the first guess. The estimate is the matrix nearest to it, in Kullback-Leibler
divergence, that explains the loads. The classic method takes each router's total from its customer
ports. Those are not known here, so the gravity model is itself fitted to the loads.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_array

from netmodel.arrays import Floats, Mask

_GRAVITY_ROUNDS = 60
_NEWTON_STEPS = 40
_NOISE = 1e-3
"""The share by which a load may be missed at little cost, so that loads need not be consistent."""
_FLOOR = 1e-2
"""Loads below this share of the mean load are fitted no more closely than one of that size."""


def tomogravity(fractions: csr_array, loads_mbps: Floats, measured: Mask) -> Floats:
    """A square matrix whose traffic, routed by `fractions`, gives the measured arcs these loads."""
    count = round(fractions.shape[1] ** 0.5)
    routing = fractions[np.flatnonzero(measured)]
    explained = routing.sum(axis=1) > 0  # No route crosses the other arcs.
    routing, loads = routing[np.flatnonzero(explained)], loads_mbps[measured][explained]
    if not loads.any():
        return np.zeros((count, count))
    unit_mbps = loads.mean()
    prior = _gravity(routing, loads / unit_mbps, count)
    estimate = _nearest(routing, loads / unit_mbps, prior.ravel())
    return np.asarray(estimate.reshape(count, count) * unit_mbps)


def _gravity(routing: csr_array, loads: Floats, count: int) -> Floats:
    """The product of a size for each source and for each target that explains the loads best.

    This is expectation maximization for Poisson counts, on the sources and the targets in turn.
    """
    by_pair = csr_array(routing.T)
    crossings = by_pair.sum(axis=1).reshape(count, count)
    matrix = 1 - np.eye(count)
    matrix *= loads.sum() / (matrix * crossings).sum()
    for _ in range(_GRAVITY_ROUNDS):
        for axis in (0, 1):
            ratios = loads / (routing @ matrix.ravel()).clip(min=1e-300)
            wanted = (matrix * (by_pair @ ratios).reshape(count, count)).sum(axis, keepdims=True)
            present = (matrix * crossings).sum(axis, keepdims=True)
            # A router none of whose traffic is measured keeps the size that it has.
            matrix *= np.divide(wanted, present, out=np.ones_like(wanted), where=present > 0)
    # A pair that the model all but rules out could never grow to explain a load.
    return np.asarray(matrix + 1e-3 * matrix.mean() * (1 - np.eye(count)))


def _nearest(routing: csr_array, loads: Floats, prior: Floats) -> Floats:
    """Minimize the divergence from the prior plus the squared misfit, by Newton's method.

    It works on the dual, which has one variable for each arc: the matrix is the prior times the
    exponential of those variables, added up along each pair's routes.
    """
    by_pair = csr_array(routing.T)
    slack = _NOISE * np.maximum(loads, _FLOOR)

    def dual(prices: Floats) -> tuple[float, Floats]:
        matrix = prior * np.exp((by_pair @ prices).clip(max=200))
        return float(matrix.sum() - loads @ prices + slack @ prices**2 / 2), matrix

    prices = np.zeros(len(loads))
    value, matrix = dual(prices)
    for _ in range(_NEWTON_STEPS):
        gradient = routing @ matrix - loads + slack * prices
        if (np.abs(gradient) <= slack).all():
            break
        hessian = (routing.multiply(matrix) @ by_pair).toarray() + np.diag(slack)
        step = -cho_solve(cho_factor(hessian), gradient)
        for length in 0.5 ** np.arange(40):  # Backtracking line search.
            trial_value, trial = dual(prices + length * step)
            if trial_value <= value + 1e-4 * length * (gradient @ step):
                prices, value, matrix = prices + length * step, trial_value, trial
                break
        else:
            break
    return matrix


def likely_errors(
    fractions: csr_array, measured: Mask, estimate_mbps: Floats, count: int, seed: int
) -> Floats:
    """Random errors that the estimate might have, and that the measured loads would not show.

    There is one to a row, with the cells of a matrix side by side.

    Each demand's variance is taken to be in proportion to its size, as the divergence above
    implies, with a typical demand as uncertain as it is large. The part of an error that would
    change a measured load is projected out (the posterior of a linear Gaussian model).
    """
    demands = estimate_mbps.ravel()
    variance = demands * (demands @ demands) / demands.sum()
    routing = fractions[np.flatnonzero(measured)]
    covariance = (routing.multiply(variance) @ routing.T).toarray()
    ridge = 1e-8 * covariance.diagonal() + 1e-12 * variance.max()
    factor = cho_factor(covariance + np.diag(ridge))
    errors = np.random.default_rng(seed).normal(size=(count, len(demands))) * np.sqrt(variance)
    return np.asarray(errors - variance * (routing.T @ cho_solve(factor, routing @ errors.T)).T)
