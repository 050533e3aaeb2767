import os
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, example, given, settings

from benchmarks.baselines import plain_mp_mp
from netmodel.errors import NoPlanError
from netmodel.network import Network, Node
from netmodel.scenarios import builtin
from netmodel.traffic import Traffic
from optimizer.auto import partner
from optimizer.auto.annealing import Annealer
from optimizer.auto.bounding import prove
from optimizer.cuts.subproblem import Subproblem
from optimizer.incumbent import Incumbent
from optimizer.methods import plan
from optimizer.options import Options
from optimizer.paper.greedy import GreedyRun
from optimizer.problem import Problem
from optimizer.routing.capacity import OverloadError
from optimizer.routing.multicommodity import fits
from tests.support.networks import a_to_z, diamond, random_case, seeds
from tests.support.reference import exhaustive_power_w


def solvable(seed):
    network, traffic = random_case(seed, 8, 11)
    traffic = traffic.scaled(1 + seed % 3 / 2)
    best_w = exhaustive_power_w(network, traffic, 0.5)
    assume(best_w is not None)
    return Problem(network, traffic, Options(gap=0, seed=seed, time_limit_s=100)), best_w


@given(seeds)
@settings(max_examples=200)
@example(90608)
def test_no_bound_is_above_the_optimum_and_the_last_meets_it(seed):
    problem, best_w = solvable(seed)
    incumbent, rng = Incumbent(problem), np.random.default_rng(seed)
    for _ in prove(Subproblem(incumbent, rng), rng):
        assert incumbent.bound_w <= best_w + 1e-4
    assert incumbent.bound_w == incumbent.power_w == pytest.approx(best_w, abs=1e-4)


@given(seeds)
def test_the_search_holds_only_plans_that_work_and_learns_nothing_false(seed):
    problem, best_w = solvable(seed)
    incumbent = Incumbent(problem)
    annealer = Annealer(incumbent, np.random.default_rng(seed))
    annealer.offer(problem.pinned_links, problem.deadline)
    for step in range(30):
        assert fits(problem, incumbent.best.links_on)
        annealer.move(step / 30, problem.deadline)
    assert incumbent.power_w == problem.power_w(incumbent.best.links_on) >= best_w
    assert (incumbent.best.links_on @ annealer.pool.columns >= 1 - 1e-6).all()


@given(seeds)
@settings(max_examples=60)
def test_auto_proves_small_networks_optimal(seed):
    problem, best_w = solvable(seed)
    result = plan(problem.network, problem.traffic, problem.options)
    assert (result.power_w, result.status, result.timed_out) == (best_w, "optimal", False)


@given(seeds)
def test_mp_mp_decides_as_the_plain_algorithm_does(seed):
    problem = Problem(*random_case(seed, 14, 30), Options(seed=seed))
    run = GreedyRun(problem, "mp-mp")
    run.finish()
    assert np.array_equal(run.routing.links_on, plain_mp_mp(problem))


def test_the_isp_at_peak_is_proven_near_optimal():
    network, traffic, _ = builtin("isp", 3)
    result = plan(network, traffic, Options(gap=0.01, seed=3, time_limit_s=100))
    assert result.gap <= 0.01
    assert not result.timed_out
    assert result.power_w < plan(network, traffic, Options("mp-mp", seed=3)).power_w


@pytest.mark.parametrize("name", ["6/10/30@20", "10/20/280"], ids=["in process", "by the worker"])
def test_it_is_no_worse_than_the_heuristics(name):
    """Any plan is within this gap, so only the wait for the heuristics keeps the search going."""
    network, traffic, alpha = builtin(f"synthetic:{name}")
    options = Options(alpha=alpha, gap=0.99, time_limit_s=100)
    result = plan(network, traffic, options)
    for method in ("mp-mp", "lf-lf"):
        with suppress(NoPlanError):
            assert result.power_w <= plan(network, traffic, replace(options, method=method)).power_w


@pytest.mark.parametrize("protect", ["none", "node"])
def test_the_bound_knows_that_terminals_carry_no_transit(protect):
    network, traffic, _ = builtin("isp:3/3")
    nodes = tuple(replace(node, transit=not node.is_terminal) for node in network.nodes)
    options = Options(gap=0.02, time_limit_s=100, protect=protect)
    assert plan(replace(network, nodes=nodes), traffic.scaled(0.5), options).gap <= 0.02


def test_a_lone_router_needs_no_protection():
    network = Network("lone", (Node("a", "access", 7),), ())
    assert plan(network, Traffic.none(), Options(protect="node")).power_w == 7


@pytest.mark.parametrize("asleep", ["cheap", "dear"])
def test_among_equals_it_keeps_the_plan_in_force(asleep):
    network = replace(diamond(), nodes=tuple(replace(n, power_w=5) for n in diamond().nodes))
    off = frozenset({f"a-{asleep}", f"{asleep}-z"})
    assert plan(network, a_to_z(10), Options(links_off_now=off)).links_off == off


def test_among_equals_it_prefers_short_paths():
    network = replace(diamond(), nodes=tuple(replace(n, power_w=5) for n in diamond().nodes))
    assert plan(network, a_to_z(10), Options()).nodes_off == {"cheap"}


def test_with_no_time_it_still_gives_a_plan_and_a_true_bound():
    result = plan(diamond(), a_to_z(80), Options(time_limit_s=1e-6))
    assert (result.power_w, result.peak_utilization <= 0.5 + 1e-6) == (79, True)
    assert result.lower_bound_w <= 79


def test_an_overload_is_reported():
    with pytest.raises(OverloadError):
        plan(diamond(), a_to_z(101), Options())


def test_the_worker_gets_the_problem_as_it_was_before_the_search_began():
    problem = Problem(diamond(), a_to_z(10), Options(time_limit_s=100))
    helper = partner.Partner(Incumbent(problem), problem.pinned_links)
    problem.demand[:] = 1e9
    first = next(partner.search_for_plans(helper._pickled_problem, problem.pinned_links))
    assert problem.power_w(first.links_on) == 27


def crashing(*_):
    os.abort()
    yield


def test_a_crashed_worker_costs_neither_the_plan_nor_the_bound(monkeypatch, caplog):
    monkeypatch.setattr(partner, "search_for_plans", crashing)
    network, traffic, _ = builtin("isp")
    result = plan(network, traffic, Options(gap=0.02, time_limit_s=100))
    assert result.gap <= 0.02
    assert "signal 6" in caplog.text
