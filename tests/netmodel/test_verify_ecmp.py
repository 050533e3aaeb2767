"""The judges of ECMP, its protection and delay, beside plain code that lists every path."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies

import greenisp
from netmodel.delay import worst_added_delay, worst_stretch
from netmodel.ecmp import ecmp_routes
from netmodel.plan import Plan
from tests.support.networks import a_to_z, diamond, random_igp_case, seeds
from tests.support.reference import holds_under_ecmp, under_ecmp


def ecmp_plan(network, traffic, off, **claims):
    links_on = np.array([link.id not in off for link in network.links])
    routes = ecmp_routes(network, traffic.terminals(network), links_on)
    plan = replace(Plan.all_on(routes, 0.5, 0), routing="ecmp", **claims)
    return replace(plan, links_off=frozenset(off), power_w=network.power_w((), off))


@settings(max_examples=150)
@given(seeds, strategies.sampled_from(["none", "link", "node"]), strategies.sampled_from([1, 99]))
def test_it_accepts_exactly_the_plans_that_hold(seed, protect, limit_ms):
    network, traffic = random_igp_case(seed, 7, 14, peak=0.8)
    rng = np.random.default_rng(seed)
    off = {k.id for k in network.links if rng.random() < 0.15 and not k.always_on}
    plan = ecmp_plan(network, traffic, off, protect=protect, max_added_delay_ms=limit_ms)
    left = [link for link in network.links if link.id not in off]
    if not holds_under_ecmp(network, traffic, left, 1, protect, limit_ms):
        with pytest.raises(greenisp.InvalidPlanError):
            greenisp.verify(network, traffic, plan, alpha=1)
        return
    peak, _, after_ms = under_ecmp(network, traffic, left)
    assert greenisp.verify(network, traffic, plan, alpha=1) == pytest.approx(peak)
    before_ms = under_ecmp(network, traffic, network.links)[2]
    added_ms = max([0, *(after_ms[pair] - before_ms[pair] for pair in after_ms)])
    worst = worst_added_delay(plan.routes, traffic)
    assert (worst.added if worst else 0) == pytest.approx(added_ms, abs=1e-6)


def test_a_split_plan_can_be_judged_as_the_igp_would_run_it():
    plan = greenisp.route(diamond(), a_to_z(60), greenisp.Options(), ())
    assert greenisp.verify(diamond(), a_to_z(60), plan) <= 0.5 + 1e-6
    with pytest.raises(greenisp.InvalidPlanError, match=r"a-dear .* is at 60.00%"):
        greenisp.verify(diamond(), a_to_z(60), plan, routing="ecmp")
    with pytest.raises(greenisp.InvalidPlanError, match=r"not ECMP's.*a-cheap.*would give it 0%"):
        greenisp.verify(diamond(), a_to_z(60), replace(plan, routing="ecmp"))


def test_the_pair_that_is_stretched_most_is_named():
    direct = greenisp.Link("direct", "a", "z", 100, 1)
    network = replace(diamond(), links=(*diamond().links, direct))
    worst = worst_stretch(ecmp_plan(network, a_to_z(1), {"direct"}).routes, a_to_z(1))
    assert (worst.source, worst.target, worst.before, worst.after) == ("a", "z", 1, 2)
