from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from netmodel.errors import NoPlanError
from netmodel.scenarios import builtin
from netmodel.traffic import Traffic
from optimizer.methods import plan
from optimizer.options import Options
from optimizer.problem import Problem
from optimizer.protection.audit import weak_spot
from optimizer.protection.connectivity import TwoConnectivity, with_forced_links_pinned
from optimizer.protection.failures import FailureScenarios
from tests.support import reference
from tests.support.networks import a_to_z, diamond, random_case, seeds
from tests.support.programs import greenisp, greenisp_json

protections = st.sampled_from(["link", "node"])


def survives(network, traffic, links, protect):
    """By the plain reference code: after each failure, these links do all that all links could."""
    losses = [{link.id} for link in network.links]
    if protect == "node":
        losses += [{k.id for k in network.links if n.id in (k.a, k.b)} for n in network.nodes]
    for lost in losses:
        whole, left = ([k for k in each if k.id not in lost] for each in (network.links, links))
        mbps = np.zeros_like(traffic.mbps)
        for (i, a), (j, b) in combinations(enumerate(traffic.nodes), 2):
            if reference.connected(network, [a, b], whole):
                if not reference.connected(network, [a, b], left):
                    return False
                mbps[i, j], mbps[j, i] = traffic.mbps[i, j], traffic.mbps[j, i]
        after = Traffic(traffic.nodes, mbps)
        peak = reference.least_peak(network, after, left) if mbps.any() else 0
        if peak > 1.001 and peak > reference.least_peak(network, after, whole) * 1.001:
            return False
    return True


def planned(network, traffic, options):
    try:
        return plan(network, traffic, options)
    except NoPlanError:
        return None


@given(seeds, protections, st.sampled_from([1, 2.5]))
@settings(max_examples=40)
def test_protected_plans_survive_and_weak_ones_are_found_out(seed, protect, factor):
    network, traffic = random_case(seed)
    traffic, options = traffic.scaled(factor), Options("mp-mp", alpha=1, protect=protect)
    for chosen in (options, replace(options, protect="none")):
        if result := planned(network, traffic, chosen):
            links = [link for link in network.links if link.id not in result.links_off]
            is_safe = survives(network, traffic, links, protect)
            assert is_safe == (weak_spot(traffic, result, options) is None)
            assert is_safe or chosen.protect == "none"


@pytest.mark.parametrize("seed", range(24))
def test_auto_finds_and_proves_the_cheapest_protection(seed):
    network, traffic = random_case(seed, most_nodes=6, most_links=9)
    traffic, protect = traffic.scaled(2), ("link", "node")[seed % 2]
    result = planned(network, traffic, Options(alpha=1, protect=protect, time_limit_s=100))
    if result is None:
        assert reference.least_peak(network, traffic, network.links) > 1
        return

    def power_w(links):
        off = network.link_index.keys() - {link.id for link in links}
        return network.power_w(network.idle_nodes(off), off)

    def works(links):
        fits = (
            reference.connected(network, traffic.nodes, links)
            and reference.least_peak(network, traffic, links) <= 1
        )
        return fits and survives(network, traffic, links, protect)

    choices = product(*([k] if k.always_on else [k, None] for k in network.links))
    best = next(filter(works, sorted(([k for k in c if k] for c in choices), key=power_w)))
    assert result.power_w == result.lower_bound_w == pytest.approx(power_w(best))


@given(seeds, protections)
def test_the_cuts_of_two_connectivity_keep_every_protected_set_of_links(seed, protect):
    network, traffic = random_case(seed, most_nodes=8, most_links=13)
    silent, rng = traffic.scaled(0), np.random.default_rng(seed)
    problem = Problem(network, silent, Options(protect=protect))
    links = list(network.links)
    for link in rng.permutation(links):  # Down to a set with nothing to spare.
        fewer = [k for k in links if k is not link]
        is_whole = reference.connected(network, silent.nodes, fewer)
        if not link.always_on and is_whole and survives(network, silent, fewer, protect):
            links = fewer
    links_on = np.array([link in links for link in network.links])
    assert links_on[with_forced_links_pinned(problem).pinned_links].all()
    assert not list(FailureScenarios(problem).disconnections(links_on))
    devices_on = np.concatenate([links_on, problem.nodes_needed(links_on)])
    for _ in range(5):
        x, y = rng.random(len(network.links)), rng.random(len(network.nodes))
        rows, bounds = TwoConnectivity(problem).violated(x, y)
        assert (rows @ devices_on >= bounds).all()
        assert (rows @ np.concatenate([x, y]) < bounds).all()


def test_the_protected_bound_counts_the_second_paths():
    network, traffic, _ = builtin("isp:4/3")
    result = plan(network, traffic, Options(protect="node", gap=0.1, time_limit_s=100))
    assert result.lower_bound_w >= 0.9 * result.power_w > 1.2 * result.unprotected_power_w


def test_protection_states_its_cost():
    result = plan(diamond(), a_to_z(10), Options("mp-mp", protect="link"))
    assert (result.power_w, result.unprotected_power_w, result.protection_cost_w) == (79, 27, 52)


def test_check_holds_a_plan_to_the_protection_that_it_claims(tmp_path):
    file, small = tmp_path / "plan.json", ["isp:1/2", "--method=mp-mp", "--scale=0.3"]
    assert greenisp_json("plan", *small, "--protect=node", "--out", file)["protection_cost_w"] > 0
    greenisp("check", "isp:1/2", "--scale=0.3", "--plan", file)
    greenisp("plan", *small, "--out", file)
    file.write_text(file.read_text().replace('"protect": "none"', '"protect": "link"'))
    assert (
        "claims protection"
        in greenisp("check", "isp:1/2", "--scale=0.3", "--plan", file, status=1).stderr
    )
