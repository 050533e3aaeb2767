"""Flow deviation (the Frank-Wolfe method), for networks where many links are nearly full.

There the exact LP slows to a crawl. This gets within a few percent of it quickly, at the cost of
more splits.
"""

from collections.abc import Iterator

import numpy as np

from netmodel.arrays import Floats
from optimizer.routing.trees import TreeFinder, Trees

_STEPS = 0.5 ** np.arange(1, 12, 0.5)


def flow_deviation(
    finder: TreeFinder, capacity_mbps: Floats, used: Floats, rounds: int
) -> Iterator[tuple[Trees, float, Floats]]:
    """Lower a soft maximum of the utilizations, starting from `used`.

    Each round yields new trees, the part of all flow that should move onto them, and the prices,
    for each arc's whole capacity, under which they are the cheapest.
    """
    for done in range(rounds):
        steepness = (8 + done / 3) / used.max()
        prices = np.exp(steepness * (used - used.max())) + 1e-9
        trees = finder.cheapest(prices / capacity_mbps)
        extreme = trees.loads_mbps(len(used)) / capacity_mbps
        trials = used + _STEPS[:, None] * (extreme - used)
        best = np.logaddexp.reduce(steepness * trials, axis=1).argmin()
        used = trials[best]
        yield trees, float(_STEPS[best]), prices
