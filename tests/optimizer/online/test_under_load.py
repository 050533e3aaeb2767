from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from netmodel.network import Link, Node
from netmodel.scenarios.isp import isp
from netmodel.traffic import Traffic
from netmodel.verify import peak_utilization, verify
from optimizer.methods import plan
from optimizer.online.fallback import blind_plan, fallback_plan
from optimizer.online.policy import Policy, Request, decide
from optimizer.online.relief import relief_plan
from optimizer.options import Options, PolicyOptions
from tests.support.networks import a_to_z, random_case, seeds, three_ways

OPTIONS = Options("mp-mp")


def surges(*mbps, network=None, options=OPTIONS):
    """What the guard answers to each measurement after the first."""
    network = network or three_ways()
    policy, running = Policy(network, options, PolicyOptions()), plan(network, a_to_z(1), OPTIONS)
    policy.observe(a_to_z(mbps[0]), 0)
    for poll, rate in enumerate(mbps[1:], start=1):
        policy.observe(a_to_z(rate), 10 * poll)
        yield (running := policy.step(running, 10 * poll).plan)


def test_a_surge_wakes_the_cheapest_way_and_then_everything():
    first, second = surges(50, 65, 125)
    assert first.nodes_off == {"dear"}
    assert verify(three_ways(), a_to_z(65 * 65 / 50), first) <= 0.5
    assert second is None


def test_a_surge_that_may_be_much_larger_than_it_shows_wakes_everything():
    assert list(surges(20, 65)) == [None]


def test_a_surge_does_not_wait_for_a_slow_device_because_it_is_cheap():
    nodes = tuple(replace(n, wake_s=60 * (n.id == "fair")) for n in three_ways().nodes)
    assert list(surges(50, 65, network=replace(three_ways(), nodes=nodes))) == [None]


def test_routes_that_an_igp_would_not_take_are_no_relief():
    assert list(surges(50, 65, options=replace(OPTIONS, routing="ecmp"))) == [None]


def test_a_surge_toward_one_pop_leaves_the_others_asleep():
    network, peak = isp(4, 4)
    night = peak.scaled(0.3)
    asleep = plan(network, night, OPTIONS)
    mbps = night.mbps.copy()
    mbps[0, [peak.nodes.index(f"acc1-{i}") for i in range(4)]] += 1100
    surge = Traffic(peak.nodes, mbps)
    assert peak_utilization(asleep.routes, surge) > 0.6
    relief = relief_plan(asleep, surge, 0.5, 0.43)
    assert verify(network, surge, relief) <= 0.5
    assert relief.saving > 0.7 * asleep.saving


@given(seeds)
@settings(max_examples=30)
def test_relief_only_adds_devices_and_is_within_alpha(seed):
    network, traffic = random_case(seed)
    asleep = plan(network, traffic.scaled(0.01), OPTIONS)
    traffic = traffic.scaled(0.65 / (peak_utilization(asleep.routes, traffic) or 1))
    if relief := relief_plan(asleep, traffic, 0.5, 0.43):
        assert verify(network, traffic, relief) <= 0.5 + 1e-6
        assert relief.links_off <= asleep.links_off
        assert relief.nodes_off <= asleep.nodes_off


def test_one_link_without_headroom_does_not_keep_the_rest_awake():
    ways = three_ways()
    nodes = (*ways.nodes, Node("stub", "access", 10))
    network = replace(ways, nodes=nodes, links=(*ways.links, Link("thin", "stub", "a", 10, 1)))
    traffic = Traffic(("stub", "z"), [[0, 4.9], [0, 0]])
    all_on = fallback_plan(network, traffic, OPTIONS, 0.5)
    asleep = decide(Request("due", traffic, all_on, 1.0, 0.15), OPTIONS).plan
    assert asleep.nodes_off == {"fair", "dear"}
    assert asleep.routes.network is network
    assert verify(network, traffic, asleep) == pytest.approx(0.49)
    assert decide(Request("due", traffic, asleep, 1.0, 0.15), OPTIONS).plan is None


def test_a_recent_high_wakes_nothing_and_keeps_on_what_it_needs():
    options, network, traffic = Options(), three_ways(), a_to_z(10)
    asleep, all_on = plan(network, traffic, OPTIONS), fallback_plan(network, traffic, OPTIONS, 0.5)
    request = Request("due", traffic, asleep, 1.0, 0.15, highs=a_to_z(80))
    assert decide(request, options).plan is None
    assert decide(replace(request, current=all_on), options).plan.nodes_off == {"dear"}


def test_routes_made_blind_are_idler_than_shortest_paths():
    network, peak = isp(4, 4)
    peaks = []
    for seed in range(3):
        options = Options(seed=seed)
        blind = blind_plan(network, peak.terminals(network), options)
        shortest = fallback_plan(network, peak, options, np.inf)
        peaks.append([peak_utilization(each.routes, peak) for each in (blind, shortest)])
    blind_peak, shortest_peak = np.mean(peaks, axis=0)
    assert blind_peak < 0.9 * shortest_peak
