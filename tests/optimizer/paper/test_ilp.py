import os
import time

import numpy as np
import pytest
from hypothesis import given, settings

from netmodel.errors import InputError, NoPlanError
from netmodel.network import Link, Network, Node
from netmodel.scenarios import builtin
from netmodel.scenarios.isp import isp
from netmodel.traffic import Traffic
from optimizer.methods import plan
from optimizer.options import Options
from optimizer.paper.greedy import HEURISTICS
from optimizer.paper.ilp import methods, supervise
from optimizer.paper.ilp.reduction import Reduction
from optimizer.paper.ilp.solve import build, solve
from optimizer.problem import Problem
from optimizer.routing.capacity import OverloadError
from optimizer.routing.multicommodity import fits
from tests.support.networks import a_to_z, diamond, random_case, seeds
from tests.support.programs import SHARED, needs_shared
from tests.support.reference import exhaustive_power_w


def ask_here(problem, formulation, start=None):
    """With no starting plan to fall back on, and no process to start."""
    return next(supervise._job(problem, formulation, None, problem.deadline))


@pytest.mark.parametrize("solver", ["highs", "cbc"])
@given(seeds)
@settings(max_examples=40)
def test_the_methods_agree_with_exhaustive_search(solver, seed):
    network, traffic = random_case(seed, 7, 10)
    best_w = exhaustive_power_w(network, traffic, 0.5)

    def run(method):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(methods, "ask", ask_here)
            patch.setattr(methods, "suits_dreyfus_wagner", lambda _: False)
            return plan(network, traffic, Options(method, solver=solver, gap=0))

    assert run("steiner").power_w == exhaustive_power_w(network, traffic, np.inf)
    if best_w is None:
        with pytest.raises(OverloadError):
            run("opt-v1")
        return
    for method in ("opt-v0", "opt-v1", "opt-v2"):
        exact = run(method)
        assert (exact.power_w, exact.status) == (best_w, "optimal")
    assert run("steiner").power_w <= best_w <= run("opt-v3").power_w
    for method in HEURISTICS:
        try:
            assert run(method).power_w >= best_w
        except NoPlanError as error:
            assert "split routing" in str(error)  # noqa: PT017


def dual_homed(mbps):
    """Three access routers on two metros, whose links to the Internet hold 50 within alpha."""
    nodes = [Node("net", "peering", 0), Node("m", "metro", 10), Node("n", "metro", 20)]
    nodes += [Node(name, "access", 2) for name in "abc"]
    ends = [("net", "m"), ("net", "n"), *((name, metro) for name in "abc" for metro in "mn")]
    links = [Link(a + b, a, b, 100, 1) for a, b in ends]
    spare = Link("spare", "net", "m", 1, 99)  # Without it, the peering router would be a twin too.
    network = Network("pop", tuple(nodes), (spare, *links))
    demands = np.zeros((4, 4))
    demands[0, 1:], demands[1, 2] = mbps, 5
    return network, Traffic(("net", "a", "b", "c"), demands)


def test_twins_merge_by_equations_11_to_16():
    merged = Reduction(Problem(*dual_homed(10), Options())).problem
    assert merged.network.nodes[-1].power_w == 6
    assert [(k.capacity_mbps, k.power_w) for k in merged.network.links[3:]] == [(290, 3)] * 2
    assert merged.traffic.mbps.tolist() == [[0, 30], [0, 0]]


def test_opt_v3_maps_back_to_one_link_for_each_router_and_claims_no_bound():
    result = plan(*dual_homed(20), Options("opt-v3"))
    assert (result.power_w, result.lower_bound_w, result.status) == (41, None, "feasible")


def overrunning(*_):
    time.sleep(200)
    yield


def crashing(*_):
    os.abort()
    yield


@pytest.mark.parametrize("job", [overrunning, crashing])
def test_a_failing_solver_leaves_the_plan_in_hand(monkeypatch, caplog, job):
    monkeypatch.setattr(supervise, "_job", job)
    limit_s = 0.5 if job is overrunning else 100
    result = plan(diamond(), a_to_z(10), Options("opt-v2", time_limit_s=limit_s))
    assert (result.nodes_off, result.timed_out, result.lower_bound_w) == ({"dear"}, True, None)
    assert ("signal 6" in caplog.text) == (job is crashing)


def test_a_model_too_large_is_refused_with_a_pointer():
    network, traffic, _ = builtin("isp")
    with pytest.raises(InputError, match=r"flow variables.*--method auto or opt-v3$"):
        plan(network, traffic, Options("opt-v0"))


def test_an_overload_names_the_bottleneck_and_the_least_alpha():
    with pytest.raises(OverloadError, match=r"bottleneck is link .*least alpha that fits is 0.6$"):
        plan(diamond(), a_to_z(120), Options("opt-v1"))


@pytest.mark.parametrize("solver", ["highs", "cbc"])
def test_the_isp_at_night(solver):
    network, traffic, _ = builtin("isp")
    reduced, tree = (
        plan(network, traffic.scaled(0.38), Options(method, time_limit_s=100, solver=solver))
        for method in ("opt-v3", "steiner")
    )
    assert reduced.saving >= 0.35
    assert reduced.power_w == tree.power_w


@needs_shared
@pytest.mark.parametrize(("name", "optimum"), [("001", 503), ("009", 926), ("027", 188)])
def test_published_steiner_optima(name, optimum):
    lines = [line.split() for line in (SHARED / f"data/steiner/instance{name}.gr").open()]
    edges = [line[1:] for line in lines if line[:1] == ["E"]]
    terminals = {line[1] for line in lines if line[:1] == ["T"]}
    names = sorted({end for edge in edges for end in edge[:2]})
    nodes = tuple(Node(n, "access" if n in terminals else "core", 0) for n in names)
    links = tuple(Link(str(i), a, b, 1, float(cost)) for i, (a, b, cost) in enumerate(edges))
    result = plan(Network(name, nodes, links), Traffic.none(), Options("steiner", time_limit_s=100))
    assert (result.power_w, result.status) == (optimum, "optimal")


def test_an_lp_solution_is_not_taken_for_an_answer():
    problem = Reduction(Problem(*isp(10, 4), Options(solver="highs"))).problem
    answer = solve(build(problem, "opt-v2", problem.deadline), None, 0)
    assert answer.links_on is None or fits(problem, answer.links_on)
