"""Hosts on one flat subnet: learning them, relaying for them, and the limits on both."""

from dataclasses import replace
from ipaddress import IPv4Address

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ryuapp import timers
from ryuapp.discovery import frames
from ryuapp.settings import Discovery
from tests.support import flat
from tests.support.flat import DISCOVERING, EVERYONE, announcement, asleep, discovered, ipv4, send
from tests.support.rig import SETTINGS

BROADCAST = IPv4Address("255.255.255.255")


def limited(**limits):
    return replace(DISCOVERING, discovery=Discovery(accept_unknown=True, **limits))


def neighbor_of(host, number):
    return host._replace(address=host.address - number, mac=b"\x02\xaa" + number.to_bytes(4))


def addresses(rig):
    nodes = rig.status.network_file.nodes
    return {edge.prefix[0]: (node.dpid, edge.port) for node in nodes for edge in node.edge}


def test_a_broadcast_reaches_each_other_host_once_while_links_sleep():
    rig = asleep()
    first, second, third = rig.model.hosts
    frame = ipv4(first, EVERYONE, BROADCAST)
    assert send(rig, first, frame) == {second: [frame], third: [frame]}
    assert send(rig, second, frame) == {}, "a copy that a bridge brings back goes no further"
    assert addresses(rig)[first.address] == first[:2]


def test_a_first_packet_is_delivered_and_teaches_its_sender():
    rig = flat.discovering()
    rig.run_until(lambda: rig.status.ready)
    first, second, _ = rig.model.hosts
    there, back = ipv4(first, second.mac, second.address), ipv4(second, first.mac, first.address)
    assert send(rig, first, there)[second] == [there]
    assert send(rig, second, back) == {first: [back]}
    assert addresses(rig) == {first.address: first[:2], second.address: second[:2]}


def test_known_hosts_resolve_with_no_controller():
    rig = asleep()
    first, _, third = rig.model.hosts
    send(rig, third, flat.solicitation(third, "2001:db8::3", "2001:db8::9"))
    rig.run_until(lambda: rig.status.ready)
    rig.controllers[0].is_paused = True
    for asks in (flat.request(first, third.address), flat.solicitation(first, "::", "2001:db8::3")):
        assert send(rig, first, asks) == {third: [third.mac + asks[6:]]}
    assert send(rig, first, flat.request(first, third.address + 1)) == {}


def test_a_request_that_stays_unanswered_goes_to_everyone():
    rig = asleep()
    first, second, third = rig.model.hosts
    assert send(rig, first, flat.request(first, third.address)).keys() == {third}
    rig.run_for(1)
    assert send(rig, first, flat.request(first, third.address)).keys() == {second, third}


def test_a_host_that_moves_to_a_sleeping_switch_is_followed():
    rig = asleep()
    rig.checking = False
    rig.model.unplug(rig.model.hosts[2][:2])
    moved = rig.model.hosts[2] = rig.model.hosts[2]._replace(dpid=4, port=9)
    rig.model.plug(moved[:2])
    rig.run_for(3)
    send(rig, moved, announcement(moved))
    rig.run_until(rig.delivers, within_s=3)
    rig.settle().run_until(lambda: rig.status.nodes["s3"] == "asleep")


def test_a_dhcp_acknowledgment_gives_the_clients_address():
    rig = discovered()
    server, other, _ = rig.model.hosts
    client = neighbor_of(other, 1)
    send(rig, client, ipv4(client, EVERYONE, BROADCAST, source=IPv4Address(0)))
    lease = (bytes(16) + client.address.packed + bytes(8) + client.mac).ljust(240, b"\0")
    udp = bytes([0, 67, 0, 68, 0, 0, 0, 0]) + lease + bytes([0, 54, 1, 0, 53, 1, 5, 255])
    assert other in send(rig, server, ipv4(server, EVERYONE, BROADCAST, payload=udp))
    assert addresses(rig)[client.address] == client[:2]


def test_one_port_cannot_fill_the_table_of_hosts():
    rig = discovered(settings=limited(max_hosts=8))
    first, second, _ = rig.model.hosts
    for number in range(1, 10):
        send(rig, first, announcement(neighbor_of(first, number)))
    assert rig.status.hosts == 2 + 4
    assert "--max-hosts 8" in rig.status.alerts["edge"]
    send(rig, second, announcement(neighbor_of(second, 20)))
    assert rig.status.hosts == 7


def test_a_port_that_floods_the_controller_is_cut_off_from_it_and_still_forwards():
    rig = discovered(settings=limited(max_packet_ins=10))
    first, second, _ = rig.model.hosts
    for number in range(100):
        rig.model.switches[1].receive(first.port, ipv4(first, EVERYONE, BROADCAST + -number))
    rig.run_for(1)
    assert "--max-packet-ins 10" in rig.status.alerts["edge"]
    assert len(rig.model.heard[second[:2]]) < 45
    heard = rig.totals.packet_ins
    assert send(rig, first, ipv4(first, EVERYONE, BROADCAST)) == {}
    assert send(rig, first, flat.request(first, second.address)).keys() == {second}
    assert rig.totals.packet_ins == heard
    rig.run_until(lambda: not rig.status.alerts and rig.status.ready, within_s=7)
    assert second in send(rig, first, ipv4(first, EVERYONE, BROADCAST))


def test_a_host_that_has_long_been_silent_is_forgotten(monkeypatch):
    monkeypatch.setattr(timers, "FORGET_HOST_S", 5)
    rig = discovered()
    first, second, _ = rig.model.hosts
    rig.checking = False
    for _ in range(10):
        send(rig, first, ipv4(first, second.mac, second.address))
        rig.run_for(1)
    assert addresses(rig).keys() == {first.address}


@pytest.mark.parametrize(
    ("wrong", "alert"),
    [
        (
            {"mac": "02:00:00:00:00:99"},
            "with the mac 02:00:00:00:00:99, but it has 02:00:00:00:00:02",
        ),
        ({"port": 9}, "at port 9 of s3, but it is at port 4 of s3"),
    ],
)
def test_where_the_file_is_wrong_the_host_is_reached_and_both_values_are_named(wrong, alert):
    network = flat.kite()
    s1, s2, s3, s4 = network.nodes
    filed = replace(network, nodes=(s1, s2, replace(s3, edge=(replace(s3.edge[0], **wrong),)), s4))
    rig = discovered(described=filed, settings=SETTINGS)
    rig.run_for(1)
    assert alert in rig.status.alerts["edge"]


def test_no_host_can_take_an_address_that_the_file_puts_on_a_live_port():
    rig = discovered(described=flat.kite(), settings=SETTINGS)
    first, second, _ = rig.model.hosts
    send(rig, first, announcement(first._replace(address=second.address)))
    rig.run_for(1)
    assert addresses(rig)[second.address] == second[:2]
    assert "which the network file has at port 3 of s2" in rig.status.alerts["edge"]


@given(
    st.sampled_from([b"\x08\x00\x45", b"\x08\x06\0\x01\x08\0\x06\x04", b"\x86\xdd", b"\x81\0"]),
    st.binary(max_size=90),
)
def test_any_bytes_parse_or_tell_nothing(start, rest):
    frame = frames.parse(bytes(12) + start + rest)
    assert frame is not None or start == b"\x81\0"
    if frame and frame.ipv4:
        assert (
            frames.dhcp_lease(frame.ipv4._replace(protocol=17, payload=b"\0C\0D" + rest * 9))
            is None
        )


def test_everyone_hears_that_an_address_has_moved_to_another_host():
    rig = asleep()
    first, second, third = rig.model.hosts
    claim = announcement(first._replace(address=second.address))
    assert send(rig, first, claim)[third] == [claim]
    assert addresses(rig)[second.address] == first[:2]


def test_a_bug_that_a_frame_sets_off_wakes_everything_and_ends_nothing(monkeypatch):
    rig = asleep()
    rig.crashes_expected = True
    with monkeypatch.context() as patch:
        patch.setattr(frames, "parse", lambda data: 1 / 0)
        send(rig, rig.model.hosts[0], announcement(rig.model.hosts[0]))
    assert (rig.totals.task_crashes, rig.model.links_down()) == (1, set())
    rig.run_until(lambda: len(rig.model.links_down()) == 3)
