"""Model networks that the controller is told nothing of, and the frames of their hosts."""

import struct
from dataclasses import replace
from ipaddress import IPv4Network, IPv6Address

import numpy as np

from emulation.layout import wired
from netmodel.network import Link, Network, Node
from ryuapp.settings import Discovery
from tests.support.rig import SETTINGS, InlinePlanner, Rig

DISCOVERING = replace(SETTINGS, discovery=Discovery(accept_unknown=True))
EVERYONE = b"\xff" * 6


def flat(network):
    """The same network with one host at each edge, all in one subnet."""

    def lone_host(edge):
        return replace(edge, prefix=IPv4Network(edge.prefix[-2]))

    nodes = (replace(node, edge=tuple(map(lone_host, node.edge))) for node in network.nodes)
    return replace(network, nodes=tuple(nodes))


def kite():
    """s1, s2 and s3 have hosts and form a triangle. s4 has none, and joins s1 and s3."""
    nodes = tuple(Node(f"s{n}", "metro", 1000) for n in (1, 2, 3, 4))
    pairs = [(1, 2), (2, 3), (1, 3), (1, 4), (3, 4)]
    links = tuple(Link(f"s{a}-s{b}", f"s{a}", f"s{b}", 100, 100) for a, b in pairs)
    return flat(wired(Network("kite", nodes, links), np.array([0, 1, 2])))


def discovering(network=None, planner=None, settings=DISCOVERING, described=None, **arguments):
    network, planner = network or kite(), planner or InlinePlanner()
    return Rig(network, planner, settings=settings, described=described, is_flat=True, **arguments)


def discovered(*arguments, **keywords):
    """A rig in which every host has announced itself, and has its rules."""
    rig = discovering(*arguments, **keywords)
    rig.run_until(lambda: rig.status.ready)
    for host in rig.model.hosts:
        send(rig, host, announcement(host))
    return rig.settle()


def asleep(*arguments, **keywords):
    """The kite with s4 and one side of the triangle asleep."""
    rig = discovered(*arguments, **keywords)
    rig.run_until(lambda: len(rig.model.links_down()) == 3 and rig.status.ready)
    return rig


def send(rig, host, frame):
    """Return, by host, the frames that arrive within a moment."""
    rig.model.heard.clear()
    rig.model.switches[host.dpid].receive(host.port, frame)
    rig.run_for(0.1)
    return {each: frames for each in rig.model.hosts if (frames := rig.model.heard[each[:2]])}


def arp(operation, sender_mac, sender, target_mac, target, to=EVERYONE):
    header = to + sender_mac + struct.pack("!HHHBBH", 0x806, 1, 0x800, 6, 4, operation)
    return header + sender_mac + bytes(sender) + target_mac + bytes(target)


def request(host, address):
    return arp(1, host.mac, host.address.packed, bytes(6), address.packed)


def announcement(host):
    return request(host, host.address)


def ipv4(host, to, target, protocol=17, payload=bytes(8), source=None):
    addresses = (source or host.address).packed + target.packed
    header = struct.pack("!BxH4xBBxx", 0x45, 20 + len(payload), 64, protocol) + addresses
    return to + host.mac + b"\x08\x00" + header + payload


def solicitation(host, source, target):
    to = b"\x33\x33\xff" + IPv6Address(target).packed[-3:]
    header = struct.pack("!B3xHBB", 0x60, 24, 58, 255) + IPv6Address(source).packed + bytes(16)
    return (
        to + host.mac + b"\x86\xdd" + header + bytes([135]) + bytes(7) + IPv6Address(target).packed
    )
