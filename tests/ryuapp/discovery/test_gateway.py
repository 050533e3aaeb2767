"""Routed subnets, for which the controller is the gateway."""

from dataclasses import replace
from ipaddress import IPv4Address

import pytest

from ryuapp.openflow.messages import FrameSeen
from ryuapp.openflow.rules import ROUTE
from tests.ryuapp.control.test_engine import CHEAP, lab
from tests.support import flat
from tests.support.flat import arp, ipv4, request, send
from tests.support.rig import InlinePlanner, Rig

GATEWAY_MAC = bytes.fromhex("02676973702e")
GATEWAY = IPv4Address("198.18.0.1")
PING = bytes([8, 0, 0, 0, 1, 2, 3, 4]) + b"hello"


def routed(with_macs=True):
    network = lab()
    nodes = (replace(n, edge=tuple(replace(e, mac=None) for e in n.edge)) for n in network.nodes)
    described = network if with_macs else replace(network, nodes=tuple(nodes))
    return Rig(network, InlinePlanner(), described=described).settle()


def reply(host, address):
    return arp(2, GATEWAY_MAC, address.packed, host.mac, host.address.packed, host.mac)


def sums_to_zero(data):
    words = data + bytes(len(data) % 2)
    total = sum(int.from_bytes(words[at : at + 2]) for at in range(0, len(words), 2))
    return (total & 0xFFFF) + (total >> 16) == 0xFFFF


@pytest.mark.parametrize(
    ("sender", "is_answered"),
    [("198.18.0.254", True), ("0.0.0.0", False), ("198.18.0.9", False)],
    ids=["gateway", "probe", "gratuitous"],
)
def test_a_port_with_one_device_gets_an_answer_for_any_address(sender, is_answered):
    rig, asked = routed(), IPv4Address("198.18.0.9")
    host = rig.model.hosts[0]
    answers = send(rig, host, request(host._replace(address=IPv4Address(sender)), asked))
    assert answers == ({host: [reply(host, asked)]} if is_answered else {})
    assert send(rig, host, request(host, asked)[:30]) == {}


def test_the_switch_repeats_the_answer_with_no_controller_and_after_a_restart():
    rig = routed()
    host = rig.model.hosts[0]
    send(rig, host, request(host, GATEWAY))
    rig.run_for(0.5)
    rig.start()
    rig.settle().run_for(3)
    rig.controllers[0].is_paused = True
    assert send(rig, host, request(host, GATEWAY)) == {host: [reply(host, GATEWAY)]}


def test_in_a_subnet_of_hosts_a_neighbor_gets_the_first_chance_to_answer():
    rig = routed(with_macs=False)
    host = rig.model.hosts[0]
    assert send(rig, host, request(host, GATEWAY)) == {host: [reply(host, GATEWAY)]}
    assert send(rig, host, request(host, GATEWAY + 6)) == {}
    rig.run_for(1)
    assert send(rig, host, request(host, GATEWAY + 6)) == {host: [reply(host, GATEWAY + 6)]}


def test_a_host_whose_mac_is_not_filed_is_asked_for():
    rig = routed(with_macs=False)
    west, east = rig.model.hosts
    packet = ipv4(west, GATEWAY_MAC, east.address)
    assert (
        arp(1, GATEWAY_MAC, bytes(4), bytes(6), east.address.packed)
        in send(rig, west, packet)[east]
    )
    send(rig, east, arp(2, east.mac, east.address.packed, GATEWAY_MAC, bytes(4), GATEWAY_MAC))
    rig.run_until(lambda: rig.status.ready)
    assert send(rig, west, packet) == {east: [east.mac + packet[6:]]}


def test_the_gateway_answers_its_first_ping_and_no_one_elses():
    rig = routed()
    host = rig.model.hosts[0]
    rig.model.switches[host.dpid].receive(host.port, request(host, GATEWAY))
    *_, answer = send(rig, host, ipv4(host, GATEWAY_MAC, GATEWAY, 1, PING))[host]
    assert (
        answer[:12] + answer[26:34] == host.mac + GATEWAY_MAC + GATEWAY.packed + host.address.packed
    )
    assert (answer[34], answer[38:]) == (0, PING[4:])
    assert sums_to_zero(answer[14:34])
    assert sums_to_zero(answer[34:])
    send(rig, host, request(host, GATEWAY + 76))
    assert send(rig, host, ipv4(host, GATEWAY_MAC, GATEWAY + 76, 1, PING)) == {}


@pytest.mark.parametrize(("icmp_type", "answers"), [(8, 1), (11, 0)], ids=["ping", "error"])
def test_an_expired_ttl_is_reported_unless_the_packet_is_an_error_itself(icmp_type, answers):
    rig = routed()
    west, east = rig.model.hosts
    packet = ipv4(west, GATEWAY_MAC, east.address, 1, bytes([icmp_type]) + PING[1:])
    expired = FrameSeen(CHEAP, 1, packet, ROUTE, has_expired=True)
    rig.controllers[0].send(rig.engine.handle(expired, rig.model.now))
    rig.run_for(0.1)
    heard = [(frame[26:30], frame[34], frame[42:]) for frame in rig.model.heard[west[:2]]]
    assert heard == [(GATEWAY.packed, 11, packet[14:42])] * answers


def test_broadcasts_stay_in_their_subnet():
    rig = routed()
    west, _ = rig.model.hosts
    assert send(rig, west, flat.solicitation(west, "fe80::1", "fe80::2")) == {}


def test_a_stream_to_an_absent_host_does_not_cut_its_subnet_off_from_the_gateway():
    rig = routed(with_macs=False)
    west, east = rig.model.hosts
    for _ in range(2100):
        rig.model.switches[west.dpid].receive(west.port, ipv4(west, GATEWAY_MAC, east.address - 1))
    rig.run_for(1)
    heard = rig.totals.packet_ins
    send(rig, west, ipv4(west, GATEWAY_MAC, east.address - 1))
    assert (rig.totals.packet_ins, rig.status.alerts) == (heard, {})
    assert send(rig, east, request(east, GATEWAY + 256)) == {east: [reply(east, GATEWAY + 256)]}
