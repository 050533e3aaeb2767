from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from netmodel.congestion import Congestion
from netmodel.errors import GreenispError, InvalidPlanError
from netmodel.network import Link, Network, Node
from netmodel.paths import cheapest_forest, forest_routes
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from netmodel.verify_protection import verify_protection
from tests.support.networks import a_to_z, diamond, random_case, seeds
from tests.support.reference import connected, least_peak


def plan_without(network, traffic, links_off, protect):
    on = np.repeat([link.id not in links_off for link in network.links], 2)
    terminals = traffic.terminals(network)
    forest = cheapest_forest(network, terminals, np.where(on, network.arc_weight, np.inf))
    routes = forest_routes(network, terminals, forest)
    return Plan("hand", 1, frozenset(), frozenset(links_off), routes, 0, 0, 0, protect=protect)


def judge(network, traffic, links_off, protect="link", **options):
    plan = plan_without(network, traffic, links_off, protect)
    verify_protection(network, traffic, plan, **options)


def bundle(*capacities):
    links = (Link(f"l{i}", "a", "z", mbps, 1, i + 1) for i, mbps in enumerate(capacities))
    return Network("bundle", diamond().nodes[:2], tuple(links))


def test_a_lone_path_is_refused():
    with pytest.raises(
        InvalidPlanError, match=r"link a-cheap breaks it: 'a' no longer reaches 'z'"
    ):
        judge(diamond(), a_to_z(0), {"a-dear", "dear-z"})
    judge(diamond(), a_to_z(0), {"a-dear", "dear-z"}, "none")


def test_doubled_links_do_not_protect_their_router():
    spares = tuple(replace(link, id=f"{link.id}-2") for link in diamond().links[:2])
    network = replace(diamond(), links=diamond().links + spares)
    judge(network, a_to_z(10), {"a-dear", "dear-z"})
    with pytest.raises(InvalidPlanError, match="the loss of router cheap"):
        judge(network, a_to_z(10), {"a-dear", "dear-z"}, "node")


def test_the_spare_links_must_carry_the_traffic():
    judge(bundle(100, 30, 30, 100), a_to_z(60), {"l3"})
    with pytest.raises(InvalidPlanError, match=r"link l0 breaks it: .* 100\.10% of its capacity"):
        judge(bundle(100, 30, 30, 100), a_to_z(60.06), {"l3"})


def test_an_overload_passes_only_if_the_whole_network_has_it_too():
    network = bundle(100, 30, 10)
    spur = replace(
        network,
        nodes=(*network.nodes, Node("idle", "core", 1)),
        links=(*network.links, Link("spur", "a", "idle", 100, 1)),
    )
    judge(spur, a_to_z(80), {"spur"})
    with pytest.raises(InvalidPlanError, match=r"at 266\.67% .* stays within 200\.00%"):
        judge(spur, a_to_z(80), {"l2"})


def test_no_verdict_is_given_once_the_time_is_up():
    with pytest.raises(GreenispError, match="could not be verified: time ran out"):
        judge(bundle(100, 30, 30, 100), a_to_z(60), {"l3"}, time_limit_s=0)


@given(seeds)
def test_congestion_agrees_with_a_plain_lp(seed):
    network, traffic = random_case(seed)
    peak = least_peak(network, traffic, network.links)
    everything = np.ones(len(network.links), dtype=bool)
    demands = traffic.terminals(network), traffic.toward(network)
    congestion = Congestion(network, everything, network.arc_capacity_mbps, *demands, np.inf)
    assert not peak or not congestion.fits(peak * 0.999)
    assert congestion.fits(peak * 1.0001)
    assert congestion.lower_bound <= peak * 1.0001


def survives_by_definition(network, traffic, links_off, protect):
    failures = [{link.id} for link in network.links]
    if protect == "node":
        failures += ({k.id for k in network.links if n in (k.a, k.b)} for n in network.node_index)
    for lost in failures:
        whole = [link for link in network.links if link.id not in lost]
        left = [link for link in whole if link.id not in links_off]
        joined, kept = (
            [[connected(network, [a, b], links) for a in traffic.nodes] for b in traffic.nodes]
            for links in (whole, left)
        )
        if joined != kept:
            return False
        rest = Traffic(traffic.nodes, traffic.mbps * joined)
        peak = least_peak(network, rest, left)
        if peak > 1 and peak > least_peak(network, rest, whole) * 1.0001:
            return False
    return True


def test_verdicts_follow_the_definition():
    verdicts = []
    for seed in range(100):
        network, traffic = random_case(seed, most_nodes=6, most_links=12)
        traffic = traffic.scaled(1 + 2 * (seed % 5))
        protect = ("link", "node")[seed % 2]
        if not connected(network, traffic.nodes, network.links[:-1]):
            continue
        links_off = {network.links[-1].id}
        try:
            judge(network, traffic, links_off, protect)
            verdicts.append("passes")
        except InvalidPlanError as error:
            verdicts.append("overloaded" if "capacity" in str(error) else "cut")
        expected = survives_by_definition(network, traffic, links_off, protect)
        assert (verdicts[-1] == "passes") == expected, seed
    assert min(map(verdicts.count, ("passes", "overloaded", "cut"))) >= 5
