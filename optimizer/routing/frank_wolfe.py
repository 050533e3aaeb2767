"""Flow deviation (the Frank-Wolfe method), for networks where many links are nearly full.

There the exact LP slows to a crawl. This gets within a few percent of it quickly, at the cost of
more splits.
"""

from collections.abc import Iterator

import numpy as np

from netmodel.arrays import Floats
from netmodel.paths import cheapest_forest, forest_flows
from optimizer.routing.kernel import Kernel

_STEPS = 0.5 ** np.arange(1, 12, 0.5)


def flow_deviation(
    kernel: Kernel, flows: Floats, rounds: int
) -> Iterator[tuple[Floats, Floats, float]]:
    """Improve `flows`, by target and arc, in place.

    Each round yields the utilizations, a price for each arc's whole capacity, and the least peak
    that those prices prove.
    """
    capacity = kernel.capacity_mbps
    used = flows.sum(axis=0) / capacity
    for done in range(rounds):
        steepness = (8 + done / 3) / used.max()
        prices = np.exp(steepness * (used - used.max())) + 1e-9
        forest = cheapest_forest(kernel, kernel.terminals, prices / capacity)
        trees = forest_flows(kernel, forest, kernel.demand).toarray()
        extreme = trees.sum(axis=0) / capacity
        trials = used + _STEPS[:, None] * (extreme - used)
        best = np.logaddexp.reduce(steepness * trials, axis=1).argmin()
        flows += _STEPS[best] * (trees - flows)
        used = trials[best]
        yield used, prices, float(prices @ extreme / prices.sum())
