import numpy as np
import pytest
from hypothesis import given, settings

from netmodel.scenarios import builtin
from netmodel.traffic import Trace
from netmodel.verify import arc_loads_mbps
from optimizer.options import Options
from optimizer.problem import Problem
from optimizer.routing import multicommodity
from optimizer.routing.capacity import scale_for_load
from optimizer.routing.multicommodity import MulticommodityFlow, route
from tests.support.networks import a_to_z, diamond, random_case, seeds
from tests.support.reference import least_peak


@given(seeds)
@settings(max_examples=150)
def test_the_least_peak_equals_a_plain_lp(seed):
    network, traffic = random_case(seed, 12, 24)
    problem = Problem(network, traffic, Options())
    links_on = (np.random.default_rng(seed).random(len(network.links)) < 0.8) | problem.pinned_links
    if not problem.connects(links_on):
        links_on = problem.everything
    expected = least_peak(
        network, traffic, [k for k, on in zip(network.links, links_on, strict=True) if on]
    )
    flow = MulticommodityFlow(problem, links_on)
    assert flow.balance() == pytest.approx(expected, abs=1e-6)
    assert flow.least_peak <= expected + 1e-9
    flow.shorten(expected * 1.1)
    plan = problem.plan(links_on, flow.routes(), capped=False)
    assert plan.peak_utilization <= expected * 1.1 + 1e-6
    loads = arc_loads_mbps(plan.routes, traffic)
    assert (loads <= flow.utilization * network.arc_capacity_mbps + 1e-6).all()


@pytest.mark.parametrize(
    ("mbps", "shares"),
    [(50, {"a-dear": 1}), (80, {"a-dear": 0.625, "a-cheap": 0.375}), (101, None)],
)
def test_only_the_overflow_takes_the_long_way(mbps, shares):
    problem = Problem(diamond(), a_to_z(mbps), Options())
    routes = route(problem, problem.everything)
    assert (routes and routes.tables()["z"]["a"]) == (shares and pytest.approx(shares))


def test_load_is_a_share_of_the_most_that_fits():
    assert scale_for_load(diamond(), a_to_z(10), 0.8, 0.5) == pytest.approx(8)
    network, traffic, _ = builtin("isp:2/2")
    scaled = traffic.scaled(scale_for_load(network, traffic, 0.8, 0.5))
    assert least_peak(network, scaled, network.links) == pytest.approx(0.4)


def test_the_peak_of_a_trace_is_its_hardest_matrix_not_its_largest():
    mbps = np.array([[[0, 30], [30, 0]], [[0, 50], [0, 0]], [[0, 0], [0, 0]]], dtype=float)
    trace = Trace((1, 2, 3), ("a", "z"), mbps, np.ones(3), mbps.sum(axis=(1, 2)), np.ones(3))
    assert scale_for_load(diamond(), trace, 1, 0.5) == pytest.approx(2)


@given(seeds)
def test_frank_wolfe_decides_as_the_lp_does(seed):
    network, traffic = random_case(seed, 12, 24)
    problem, least = (
        Problem(network, traffic, Options()),
        least_peak(network, traffic, network.links),
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(multicommodity, "_HARD_WORK", 0)
        assert not MulticommodityFlow(problem, problem.everything).fits(least * 0.99 - 1e-6)
        flow = MulticommodityFlow(problem, problem.everything)
        assert flow.fits(least * 1.001)
    assert flow.least_peak <= least + 1e-9
    plan = problem.plan(problem.everything, flow.routes(), capped=False)
    assert plan.peak_utilization <= least * 1.001 + 1e-6
