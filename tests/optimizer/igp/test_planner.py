"""Plans under ECMP and within a delay limit, judged by plain code that lists every path."""

from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings, strategies

import greenisp
from netmodel import reconvergence
from netmodel.network import Link, Network, Node
from netmodel.traffic import Traffic
from optimizer import methods
from optimizer.igp import judges, planner
from optimizer.igp.search import Search
from optimizer.options import Options
from optimizer.problem import Problem
from tests.support.networks import a_to_z, diamond, random_igp_case, seeds
from tests.support.reference import holds_under_ecmp

ECMP = Options(routing="ecmp")
protections = strategies.sampled_from(["none", "link", "node"])
limits = strategies.sampled_from([None, 0, 2])


def links_on(network, plan):
    return [link for link in network.links if link.id not in plan.links_off]


def without_a_bound(network, traffic, options):
    """`auto`'s own search alone, which saves starting a solver's process for each example."""

    def no_plan(*_):
        raise greenisp.NoPlanError

    return planner.plan(network, traffic, options, no_plan, no_plan)


@settings(max_examples=25)
@given(seeds, protections, limits)
def test_plans_hold_and_never_lose_to_a_plain_greedy(seed, protect, limit_ms):
    network, traffic = random_igp_case(seed)
    options = replace(ECMP, protect=protect, max_added_delay_ms=limit_ms, time_limit_s=100)
    terms = 0.5, protect, np.inf if limit_ms is None else limit_ms
    plan = without_a_bound(network, traffic, options)
    assert holds_under_ecmp(network, traffic, links_on(network, plan), *terms)

    kept = list(network.links)
    for link in sorted(network.links, key=lambda link: -link.power_w):
        rest = [other for other in kept if other is not link]
        if not link.always_on and holds_under_ecmp(network, traffic, rest, *terms):
            kept = rest
    off = {link.id for link in network.links if link not in kept}
    assert plan.power_w <= network.power_w(network.idle_nodes(off), off)


@settings(max_examples=15)
@given(seeds, protections)
def test_confirming_several_steps_at_once_is_as_safe(seed, protect):
    network, traffic = random_igp_case(seed, 9, 16, peak=0.49)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(judges, "_QUICK_CELLS", 0)
        patch.setattr(judges.Failures, "survives_nearby", lambda *_: True)
        plan = methods.plan(network, traffic, replace(ECMP, method="mp-mp", protect=protect))
    assert holds_under_ecmp(network, traffic, links_on(network, plan), 0.5, protect)


@pytest.mark.parametrize(("seed", "protect"), [(1, "none"), (2, "link"), (3, "link"), (5, "node")])
def test_the_bound_is_below_the_true_optimum(seed, protect):
    network, traffic = random_igp_case(seed, 5, 7, peak=0.9)
    plan = methods.plan(network, traffic, replace(ECMP, alpha=1, protect=protect))
    least_w = np.inf
    for choice in product(*([k] if k.always_on else [k, None] for k in network.links)):
        off = {k.id for k in network.links if k not in choice}
        if holds_under_ecmp(network, traffic, list(filter(None, choice)), 1, protect):
            least_w = min(least_w, network.power_w(network.idle_nodes(off), off))
    assert 0 < plan.lower_bound_w <= least_w == plan.power_w


def test_an_overload_with_everything_on_says_where():
    assert greenisp.route(diamond(), a_to_z(60), Options(), ())
    cause = r"under ECMP .* a-dear \(a to dear\) is at 60.0%.* least alpha that fits is 0.6"
    with pytest.raises(greenisp.NoPlanError, match=cause):
        methods.plan(diamond(), a_to_z(60), ECMP)


def test_each_direction_has_its_own_weight():
    links = [replace(k, weight_back=9) if k.id == "dear-z" else k for k in diamond().links]
    network = replace(diamond(), links=tuple(links))
    tables = greenisp.route(network, a_to_z(10), ECMP, ()).routes.tables()
    assert (tables["z"]["a"], tables["a"]["z"]) == ({"a-dear": 1}, {"cheap-z": 1})


def far_diamond():
    """The cheap way is 2 ms longer, and routers draw 1 W asleep."""
    links = (replace(k, length_km=300 if "cheap" in k.id else 100) for k in diamond().links)
    nodes = (replace(node, standby_w=1) for node in diamond().nodes)
    return Network("far", tuple(nodes), tuple(links))


@pytest.mark.parametrize("routing", ["split", "ecmp"])
def test_a_delay_limit_and_its_cost(routing):
    options = Options("mp-mp", routing=routing, max_added_delay_ms=2)
    loose = greenisp.plan(far_diamond(), a_to_z(10), options)
    assert (loose.nodes_off, loose.worst_added_delay_ms, loose.delay_cost_w) == ({"dear"}, 2, 0)
    tight = greenisp.plan(far_diamond(), a_to_z(10), replace(options, max_added_delay_ms=1.9))
    assert (tight.nodes_off, tight.worst_added_delay_ms, tight.delay_cost_w) == ({"cheap"}, 0, 45)


def test_a_pair_with_no_traffic_is_not_held_to_the_limit():
    options = replace(ECMP, method="mp-mp", max_added_delay_ms=0)
    assert greenisp.plan(far_diamond(), a_to_z(0), options).nodes_off == {"dear"}


def test_split_routing_says_when_only_a_detour_would_fit():
    with pytest.raises(greenisp.NoPlanError, match="raise --max-added-delay"):
        greenisp.plan(far_diamond(), a_to_z(60), Options("mp-mp", max_added_delay_ms=1))


def test_split_routing_detours_the_pair_that_can_afford_it():
    """Two pairs overflow one link. The least mean delay would send the wrong one around it."""
    cables = [
        ("a", "m", 100, 1, 1000),
        ("b", "m", 100, 2, 1000),
        ("m", "z", 100, 1, 100),
        ("a", "x", 100, 5, 1000),  # For a, the way through x is 1 ms longer.
        ("x", "z", 300, 5, 1000),
        ("b", "z", 1000, 3, 1000),  # For b this is 4 ms longer, but ECMP takes it already.
    ]
    links = tuple(Link(a + b, a, b, mbps, 1, weight, km) for a, b, km, weight, mbps in cables)
    nodes = tuple(Node(name, "core", 1) for name in "abmxz")
    traffic = Traffic(("a", "b", "z"), [[0, 0, 40], [0, 0, 40], [0, 0, 0]])
    options = Options(max_added_delay_ms=0.5)
    plan = greenisp.route(Network("two", nodes, links), traffic, options, ())
    assert plan.routes.tables()["z"]["a"] == {"am": 1}
    assert plan.routes.tables()["z"]["b"] == pytest.approx({"bm": 0.25, "bz": 0.75})


@settings(max_examples=12)
@given(seeds, strategies.sampled_from([0, 1, 3]))
def test_split_plans_keep_to_the_limit(seed, limit_ms):
    network, traffic = random_igp_case(seed, peak=0.49)
    plan = without_a_bound(network, traffic, Options(max_added_delay_ms=limit_ms))
    assert greenisp.verify(network, traffic, plan, max_added_delay_ms=limit_ms) <= 0.5 + 1e-6


def test_split_routing_with_a_limit_and_protection():
    options = Options("mp-mp", protect="link", max_added_delay_ms=1)
    plan = greenisp.plan(far_diamond(), a_to_z(10), options)
    assert (plan.links_off, plan.protect, plan.worst_added_delay_ms) == (set(), "link", 0)
    assert plan.protection_cost_w == 6


def test_a_method_of_your_own_is_held_to_ecmp_and_then_protected(monkeypatch):
    monkeypatch.setattr(methods, "METHODS", dict(methods.METHODS))
    dear = ["a-dear", "dear-z"]
    greenisp.register_method("own", lambda *given: greenisp.route(*given, dear))
    options = replace(ECMP, method="own")
    assert greenisp.plan(diamond(), a_to_z(10), options).links_off == set(dear)
    assert not greenisp.plan(diamond(), a_to_z(10), replace(options, protect="link")).links_off

    def unequal(network, traffic, _):
        return greenisp.route(network, traffic.scaled(6), Options(), ())

    greenisp.register_method("own", unequal)
    with pytest.raises(greenisp.InvalidPlanError, match="not ECMP's"):
        greenisp.plan(diamond(), a_to_z(10), options)


def test_links_that_are_kept_on_stay_on():
    options = replace(ECMP, method="mp-mp", links_kept_on=frozenset({"a-dear"}))
    assert "a-dear" not in methods.plan(diamond(), a_to_z(10), options).links_off


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"routing": "ospf"}, "none of split, ecmp"),
        ({"max_added_delay_ms": -1}, "0 ms or more"),
        ({"max_added_delay_ms": float("nan")}, "0 ms or more"),
        ({"method": "opt-v3", "routing": "ecmp"}, "no model of ECMP"),
    ],
)
def test_bad_options(arguments, cause):
    with pytest.raises(greenisp.InputError, match=cause):
        Options(**arguments)


def test_a_walk_from_links_that_break_the_limit_finds_the_best():
    """While any of the far links is on, it is the IGP's next choice, and far too long."""
    direct = Link("direct", "a", "z", 100, 50, 1, 100)
    far = (Link(f"far{i}", "a", "z", 100, 1, 2, 5000) for i in range(3))
    near = Link("near", "a", "z", 100, 2, 3, 150)
    network = Network("", (Node("a", "access", 1), Node("z", "access", 1)), (direct, *far, near))
    options = replace(ECMP, max_added_delay_ms=1, time_limit_s=100)
    problem = Problem(network, a_to_z(10), options)
    search = Search(judges.EcmpJudge(problem))
    search.cross_over(np.array([False, True, False, False, False]), problem.deadline)
    assert search.best.links_on.tolist() == [False, False, False, False, True]


@pytest.mark.parametrize(("limit_s", "has_time"), [(10, False), (200, True)])
def test_a_limit_that_the_verifier_would_fill_is_explained(monkeypatch, caplog, limit_s, has_time):
    monkeypatch.setattr(planner, "reconvergence_s", lambda *_: 40.0)
    nodes = Node("a", "access", 1), Node("z", "access", 1)
    network = Network("", nodes, tuple(Link(f"l{i}", "a", "z", 100, 1) for i in range(3)))
    options = replace(ECMP, method="mp-mp", protect="link", time_limit_s=limit_s)
    plan = methods.plan(network, a_to_z(10), options)
    assert len(plan.links_off) == (1 if has_time else 0)
    assert ("about 60 s here" in caplog.text) is not has_time


def test_compiling_the_verifier_is_not_charged_to_the_time_limit(monkeypatch):
    compile_s, clock = iter([1000.0]), planner.time.monotonic
    spent_s = []
    real = reconvergence._reconverge

    def slow_at_first(*arguments):
        spent_s.append(next(compile_s, 0.0))
        real(*arguments)

    monkeypatch.setattr(reconvergence, "_reconverge", slow_at_first)
    monkeypatch.setattr(planner, "time", SimpleNamespace(monotonic=lambda: clock() + sum(spent_s)))
    planner._compile_the_verifier.cache_clear()
    options = replace(ECMP, protect="link", time_limit_s=100)
    assert planner._less_the_verifying(diamond(), a_to_z(10), options).time_limit_s > 50
