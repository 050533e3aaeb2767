"""Switches and links that no file describes, or that a file describes only in part."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from emulation.layout import wired
from ryuapp.settings import Discovery
from tests.support.flat import (
    DISCOVERING,
    announcement,
    asleep,
    discovered,
    discovering,
    flat,
    kite,
    send,
)
from tests.support.model_network import Host
from tests.support.networks import random_case, seeds


def cables(network):
    dpid = {node.id: node.dpid for node in network.nodes}
    return sorted(sorted([(dpid[k.a], k.port_a), (dpid[k.b], k.port_b)]) for k in network.links)


def edges(network):
    return {(node.dpid, edge) for node in network.nodes for edge in node.edge}


@given(seeds)
@settings(max_examples=6)
def test_any_network_is_found_whole_and_sleeps_with_no_loss(seed):
    network, traffic = random_case(seed)
    network = flat(wired(network, traffic.terminals(network)))
    rig = discovered(network, seed=seed)
    rig.run_for(6)
    found = rig.status.network_file
    assert (cables(found), edges(found), rig.status.alerts) == (cables(network), edges(network), {})
    awake = [node for node, state in rig.status.nodes.items() if state == "on"]
    assert len(network.links) - len(rig.model.links_down()) == len(awake) - 1, "a tree is left"


def test_capacity_is_the_ports_speed_unless_it_is_given(caplog):
    caplog.set_level("INFO")
    assert {link.capacity_mbps for link in discovered().status.network.links} == {100}
    assert "100 Mbit/s is its ports' speed" in caplog.text
    given = replace(DISCOVERING, discovery=Discovery(accept_unknown=True, capacity_mbps=7))
    assert {link.capacity_mbps for link in discovered(settings=given).status.network.links} == {7}


def test_the_switch_of_a_silent_host_never_sleeps():
    rig = discovering()
    rig.run_until(lambda: len(rig.model.links_down()) == 3)
    rig.run_for(2)
    assert rig.status.nodes == {"s1": "on", "s2": "on", "s3": "on", "s4": "asleep"}


@pytest.mark.parametrize("terminals", [[], [0]])
def test_a_lone_switch_is_no_trouble(terminals):
    network = flat(wired(replace(kite(), nodes=kite().nodes[:1], links=()), np.array(terminals)))
    rig = discovering(network)
    rig.mbps = {}
    rig.run_for(20)
    assert (rig.status.ready, rig.status.alerts) == (True, {})
    rig.engine.stop()
    rig.run_until(lambda: rig.engine.finished)
    assert rig.engine.shortfall is None


def test_a_new_switch_joins_and_the_others_lose_nothing():
    rig = asleep()
    rig.model.plug((5, 1), (2, 7), name="s2-s5")
    rig.model.plug((5, 2))
    rig.connect(5)
    rig.run_until(lambda: rig.status.nodes.get("s5") == "on" and rig.told("at the edge"))
    rig.run_until(lambda: rig.status.ready)
    newcomer = Host(5, 2, rig.model.hosts[0].address + 5000, bytes.fromhex("020000000505"))
    send(rig, newcomer, announcement(newcomer))
    rig.run_until(lambda: rig.status.ready)
    rig.model.hosts.append(newcomer)
    assert rig.delivers()


def test_a_link_that_is_deleted_is_forgotten_and_routed_around():
    rig = asleep()
    rig.checking = False
    used = min(rig.model.ends.keys() - rig.model.links_down())
    rig.model.unplug(*rig.model.ends[used])
    rig.run_until(rig.delivers, within_s=1)
    rig.run_for(3)
    assert (used in rig.status.links, rig.status.alerts) == (False, {})


def test_a_cable_that_is_plugged_elsewhere_is_followed():
    rig = discovered(settings=replace(DISCOVERING, dry_run=True))
    rig.checking = False
    one, other = rig.model.ends["s1-s2"][0], rig.model.ends["s1-s4"][0]
    for cut in (True, False):
        rig.model.set_cut("s1-s2", cut)
        rig.model.set_cut("s1-s4", cut)
        rig.run_for(0.2)
        if cut:
            rig.model.swap_cables(one, other)
    rig.run_for(8)
    assert (rig.delivers(), rig.status.alerts) == (True, {})
    assert sorted([one, rig.model.peers[one]]) in cables(rig.status.network)


def test_a_switch_that_has_left_is_forgotten():
    rig = discovered(settings=replace(DISCOVERING, dry_run=True, poll_s=10))
    rig.set_power(4, False)
    rig.run_until(lambda: "failure" in rig.status.alerts)
    rig.run_until(lambda: "s4" not in rig.status.nodes and not rig.status.alerts, within_s=65)


def test_a_partial_file_gives_names_and_figures_and_discovery_the_rest():
    network = kite()
    nodes = tuple(replace(node, edge=(), dpid=None, power_w=7) for node in network.nodes)
    links = [
        replace(k, id=k.id.upper(), port_a=None, port_b=None, capacity_mbps=33)
        for k in network.links
    ]
    ghost = replace(links[0], id="ghost", a="s2", b="s4")
    rig = asleep(described=replace(network, nodes=nodes, links=(*links, ghost)))
    found = rig.status.network_file
    assert (cables(found), edges(found)) == (cables(network), edges(network))
    assert {(k.id, k.capacity_mbps) for k in found.links} == {(k.id, 33) for k in links}
    assert found.full_power_w == 4 * 7 + 5 * 100
    assert "link ghost, which LLDP has not found" in rig.status.alerts["cabling"]


def test_lldp_that_hosts_make_up_or_pass_on_makes_no_link():
    rig = asleep()
    first, second, _ = rig.model.hosts
    genuine = rig.model.lldp_heard[first[:2]]
    made_up = genuine.replace(b"greenisp:%016x" % 1, b"greenisp:%016x" % 4)
    assert made_up != genuine
    for frame in (made_up, genuine[:70], b"\x01" * 12 + b"\x88\xcc"):
        assert send(rig, second, frame) == {}
    assert rig.status.alerts == {}
    send(rig, second, genuine)
    rig.run_for(1)
    assert cables(rig.status.network) == cables(kite())
    assert "hosts have been seen there" in rig.status.alerts["cabling"]


def test_a_cable_between_two_ports_of_one_switch_carries_nothing():
    rig = asleep()
    rig.model.plug((2, 7), (2, 8), name="loop")
    rig.run_until(lambda: "that is a loop" in rig.status.alerts.get("cabling", ""))
    first, *others = rig.model.hosts
    assert send(rig, first, announcement(first).replace(b"\x08\x06", b"\x90\x00")).keys() == {
        *others
    }
    assert rig.status.hosts == 3


def test_switches_are_called_by_their_bridges_names_even_if_they_come_late():
    rig = asleep()
    rig.model.names = {1: "s1x1", 3: "s1x1", 4: "s1"}
    rig.start()
    rig.run_until(lambda: rig.status.ready)
    assert list(rig.status.nodes) == ["s1x1", "s2", "s3", "s4"]
    rig.start()
    rig.disconnect(2)
    rig.run_for(3)
    rig.model.names[2] = "west"
    rig.connect(2)
    rig.run_until(lambda: rig.told("are kept, with 1 router and 3 links asleep"))
    assert {"s1x1-west", "west-s3"} <= rig.status.links.keys()


def test_a_new_cable_gets_no_traffic_before_it_has_passed_a_probe():
    rig = asleep()
    rig.model.mtu[2, 7] = 1400
    rig.model.plug((1, 7), (2, 7), name="narrow")
    rig.model.set_cut("s1-s2", "s1-s2" in rig.model.links_down())
    rig.run_until(lambda: "--mtu" in rig.status.alerts.get("cabling", ""))
    rig.run_for(8)
    assert rig.status.links["s1:7-s2:7"] == "failed"


@pytest.mark.parametrize("ends", [1, 2], ids=["one way", "both ways"])
def test_a_discovered_link_that_is_dead_stays_a_link_with_an_alert(ends):
    rig = discovered(settings=replace(DISCOVERING, dry_run=True, poll_s=10))
    rig.model.loss = dict.fromkeys(rig.model.ends["s1-s4"][:ends], 1.0)
    for cut in (True, False):
        rig.model.set_cut("s1-s4", cut)
        rig.run_for(1)
    rig.run_for(40)
    assert (rig.status.links["s1-s4"], "failure" in rig.status.alerts) == ("failed", True)


def test_lldp_that_a_host_has_kept_is_worth_nothing_later():
    rig = discovered(settings=replace(DISCOVERING, poll_s=10))
    first, second, _ = rig.model.hosts
    kept = rig.model.lldp_heard[first[:2]]
    rig.run_for(31)
    send(rig, second, kept)
    rig.run_for(1)
    assert rig.status.alerts == {}


def test_a_controller_that_no_switch_reaches_says_what_to_do():
    rig = discovering()
    for dpid in list(rig.sessions):
        rig.disconnect(dpid)
    rig.run_until(lambda: "--controller remote" in rig.status.alerts.get("alone", ""), 16)
    rig.connect(1)
    rig.run_until(lambda: "alone" not in rig.status.alerts, 1)
