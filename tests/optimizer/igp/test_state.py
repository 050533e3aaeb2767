"""The compiled, incremental ECMP beside a plain one that lists every path."""

import numpy as np
import pytest
from hypothesis import given

from optimizer.igp.state import Igp
from optimizer.options import Options
from optimizer.problem import Problem
from tests.support.networks import random_igp_case, seeds
from tests.support.reference import under_ecmp


@given(seeds)
def test_links_go_down_a_few_at_a_time(seed):
    network, traffic = random_igp_case(seed, 9, 18)
    problem = Problem(network, traffic, Options())
    rng = np.random.default_rng(seed)
    state, cut_before = Igp(problem).converged(problem.everything), 0
    for _ in range(3):
        down = rng.choice(len(network.links), rng.integers(1, 3), replace=False)
        used, newly_cut = state.after(down, most_cut=1000)
        state = state.without(down)
        left = [link for link, on in zip(network.links, state.links_on, strict=True) if on]
        peak, cut, delay_ms = under_ecmp(network, traffic, left)
        assert used.max() == pytest.approx(peak, abs=1e-9)
        assert state.utilization == pytest.approx(used, abs=1e-9)
        assert newly_cut == len(cut) - cut_before
        cut_before = len(cut)
        for (source, target), expected in delay_ms.items():
            place = traffic.nodes.index(target), network.node_index[source]
            assert state.delay_ms()[place] == pytest.approx(expected)
