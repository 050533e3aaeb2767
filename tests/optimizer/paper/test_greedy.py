from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from netmodel.errors import NoPlanError
from netmodel.paths import forest_loads, shortest_paths, stranded
from optimizer.methods import plan
from optimizer.options import Options
from optimizer.problem import Problem
from optimizer.routing.capacity import OverloadError
from optimizer.routing.incremental import ShortestRouting
from tests.support.networks import a_to_z, diamond, random_case, seeds


@given(seeds)
@settings(max_examples=150)
def test_rerouting_equals_routing_afresh(seed):
    network, traffic = random_case(seed, 14, 30)
    problem = Problem(network, traffic, Options(alpha=1, seed=seed))
    routing, rng = ShortestRouting(problem), np.random.default_rng(seed)
    for _ in range(12):
        links = rng.permutation(np.flatnonzero(routing.links_on))[: rng.integers(1, 4)]
        links_on = routing.links_on.copy()
        links_on[links] = False
        _, forest = shortest_paths(network, problem.terminals, links_on, seed)
        loads = forest_loads(network, forest, problem.demand)
        whole = not stranded(forest, problem.terminals, problem.terminals).any()
        fits = whole and (loads <= network.arc_capacity_mbps).all()
        assert routing.remove(links) == fits
        if fits:
            assert np.array_equal(routing.forest, forest)
            assert routing.loads_mbps == pytest.approx(loads, abs=1e-9)


def test_ties_depend_on_the_seed():
    network = replace(diamond(), links=tuple(replace(k, weight=1) for k in diamond().links))
    everything, z = np.ones(4, dtype=bool), np.array([1])
    assert {shortest_paths(network, z, everything, s)[1][0, 0] for s in range(20)} == {0, 4}


@pytest.mark.parametrize(
    ("method", "asleep"), [("mp-mp", "dear"), ("lf-lf", "cheap"), ("ll-r", "cheap")]
)
def test_the_order_decides(method, asleep):
    assert plan(diamond(), a_to_z(10), Options(method)).nodes_off == {asleep}


def test_traffic_that_needs_a_split_is_not_called_infeasible():
    with pytest.raises(NoPlanError, match="does fit with split routing") as caught:
        plan(diamond(), a_to_z(80), Options("mp-mp"))
    assert not isinstance(caught.value, OverloadError)
