from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from optimizer.cuts.cutsets import CutSetSeparator


@pytest.mark.parametrize("need_mbps", [99.999, 100, 100.001, 100.01, 100.2, 130, 150.02])
def test_rounded_cuts_keep_every_set_of_links_that_fits(need_mbps):
    room_mbps = np.array([50, 50, 50, 20, 400])
    tails = np.tile([0, 1], 5)
    graph = SimpleNamespace(tails=tails, heads=1 - tails, transit=np.ones(2, dtype=bool))
    mbps = np.array([[0, need_mbps], [0, 0]])
    cutsets = CutSetSeparator(graph, room_mbps, np.arange(2), mbps, np.random.default_rng(0))
    choices = np.array(list(product([0, 1], repeat=5)))
    for x in (np.zeros(5), np.array([1, 1, 0, 0, 0.0]), np.full(5, 0.1)):
        rows, bounds = cutsets.violated(x, 10)
        assert len(bounds) or x @ room_mbps > 0.99 * need_mbps
        assert (choices[choices @ room_mbps >= need_mbps] @ rows.T >= bounds - 1e-9).all()
