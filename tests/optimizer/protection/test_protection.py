from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from netmodel.errors import NoPlanError
from netmodel.traffic import Traffic
from optimizer.methods import plan
from optimizer.options import Options
from optimizer.protection.audit import weak_spot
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


@pytest.mark.parametrize("seed", range(6))
def test_auto_finds_and_proves_the_cheapest_protection(seed):
    network, traffic = random_case(seed, most_nodes=6, most_links=9)
    traffic, protect = traffic.scaled(2), ("link", "node")[seed % 2]
    result = plan(network, traffic, Options(alpha=1, protect=protect))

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
