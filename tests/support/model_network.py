"""Model switches, the cables between them, and hosts. Cables can be cut, or lose frames."""

import random
import struct
from collections import defaultdict
from ipaddress import IPv4Address
from typing import NamedTuple

from tests.support import wire
from tests.support.model_switch import Switch

PACKET_BYTES = 125
_ANY_GATEWAY = bytes.fromhex("020000ffffff")
_MOST_HOPS = 32


class Host(NamedTuple):
    dpid: int
    port: int
    address: IPv4Address
    mac: bytes


class Model:
    def __init__(self, network, is_flat=False):
        """In a flat network, frames are addressed to their host's own MAC."""
        self.now, self.is_flat, self.speed_kbps = 1000.0, is_flat, 100_000
        dpid = {node.id: node.dpid for node in network.nodes}
        self.ends = {k.id: ((dpid[k.a], k.port_a), (dpid[k.b], k.port_b)) for k in network.links}
        self.peers = {a: b for ends in self.ends.values() for a, b in (ends, ends[::-1])}
        self.hosts = [
            Host(
                node.dpid,
                edge.port,
                edge.prefix[-2] if edge.prefix.num_addresses > 1 else edge.prefix[0],
                bytes.fromhex((edge.mac or f"020000aa{node.dpid:04x}").replace(":", "")),
            )
            for node in network.nodes
            for edge in node.edge
        ]
        ends = [*self.peers, *(host[:2] for host in self.hosts)]
        self.switches = {
            d: Switch(self, d, [p for at, p in ends if at == d]) for d in dpid.values()
        }
        self.cut, self.stuck, self.unsolicited = set(), set(), []
        self.dead, self.filters_lldp, self.ready_at = set(), False, {}
        self.wake_s = {end: k.wake_s for k in network.links for end in self.ends[k.id]}
        self.loss, self.mtu = {}, {}
        """By the end that sends, the share of frames that are lost, and the largest packet."""
        self.heard = defaultdict(list)
        """By edge port, the frames that have left by it, LLDP aside."""
        self.lldp_heard, self.names = {}, {}
        self._random, self._hops = random.Random(0), 0

    def next_hop_mac(self, host):
        return host.mac if self.is_flat else _ANY_GATEWAY

    def is_live(self, dpid, port):
        end = dpid, port
        for each in (end, self.peers.get(end, end)):
            is_off = self.switches[each[0]].disabled.get(each[1], True) or each[0] in self.dead
            if is_off or each in self.cut or each in self.ready_at:
                return False
        return True

    def is_sound(self, end):
        return self.is_live(*end) and end not in self.loss and end not in self.mtu

    def advance(self, seconds):
        self.now += seconds
        for end in [end for end, time in self.ready_at.items() if time <= self.now]:
            del self.ready_at[end]
            self.announce(*end)
            self.announce(*self.peers[end])

    # Frames and traffic

    def transmit(self, dpid, port, frame):
        end, is_lldp = (dpid, port), frame[12:14] == b"\x88\xcc"
        if not self.is_live(*end):
            return
        self.switches[dpid].count(port, "tx", len(frame), 1)
        if end not in self.peers:
            if is_lldp:
                self.lldp_heard[end] = frame
            else:
                self.heard[end].append(frame)
            return
        is_lost = self._random.random() < self.loss.get(end, 0) or (is_lldp and self.filters_lldp)
        if not is_lost and len(frame) - 14 <= self.mtu.get(end, 9000):
            self._hops += 1
            assert self._hops < _MOST_HOPS, "a frame loops"
            far, in_port = self.peers[end]
            self.switches[far].receive(in_port, frame)
            self._hops -= 1

    def carry(self, source, target, octets):
        """Count a stream of packets in every rule and port on its way."""
        self._carry(source.dpid, source.port, target, octets, 0)

    def _carry(self, dpid, in_port, target, octets, hops):
        if hops > len(self.switches) or not self.is_live(dpid, in_port):
            return
        switch = self.switches[dpid]
        switch.count(in_port, "rx", octets, octets / PACKET_BYTES)
        switch.count_in_rules(switch.hits(in_port, target), octets, octets / PACKET_BYTES)
        weights = switch.outputs(in_port, target)
        for port, weight in weights.items():
            share = octets * (weight or 1) / (sum(weights.values()) or 1)
            if self.is_live(dpid, port) and port != in_port:
                switch.count(port, "tx", share, share / PACKET_BYTES)
                if (dpid, port) in self.peers:
                    left = share * (1 - self.loss.get((dpid, port), 0))
                    self._carry(*self.peers[dpid, port], target, left, hops + 1)

    def carry_foreign(self, link, octets):
        """Traffic that the operator's own rules forward, from the link's first end."""
        near, far = self.ends[link]
        if self.is_live(*near):
            self.switches[near[0]].count(near[1], "tx", octets, octets / PACKET_BYTES)
            self.switches[far[0]].count(far[1], "rx", octets, octets / PACKET_BYTES)

    # Changes

    def set_power(self, dpid, on):
        """A switch comes back with empty tables, and its ports enabled."""
        switch = self.switches[dpid] = Switch(self, dpid, self.switches[dpid].disabled)
        self.dead = self.dead - {dpid} if on else self.dead | {dpid}
        for port in switch.disabled:
            self.announce(*self.peers.get((dpid, port), (dpid, port)))

    def set_disabled(self, end, disabled, tell_own_switch=True):
        """A controller hears nothing of its own port-mod from the switch that it sent it to."""
        switch = self.switches[end[0]]
        if switch.disabled[end[1]] and not disabled and self.wake_s.get(end):
            self.ready_at[end] = self.now + self.wake_s[end]
        switch.disabled[end[1]] = disabled
        if tell_own_switch:
            self.announce(*end)
        if end in self.peers:
            self.announce(*self.peers[end])

    def swap_cables(self, one, other):
        """Plug each of two ports into the other's far end."""
        far, other_far = self.peers[one], self.peers[other]
        self.peers |= {one: other_far, other_far: one, other: far, far: other}

    def plug(self, *ends, name=None):
        """Add a port for a host, or two with a cable between them, and any new switch."""
        if name:
            self.ends[name] = ends
            self.peers |= {ends[0]: ends[1], ends[1]: ends[0]}
        for dpid, port in ends:
            self.switches.setdefault(dpid, Switch(self, dpid, [])).disabled[port] = False
        for end in ends:
            self.announce(*end)

    def unplug(self, *ends):
        """Delete ports, as Mininet does with those of a link that is deleted."""
        for dpid, port in ends:
            body = struct.pack("!B7x", 1) + self.switches[dpid].describe(port)
            self.unsolicited.append((dpid, wire.message(wire.PORT_STATUS, 0, body)))
        for dpid, port in ends:
            del self.switches[dpid].disabled[port]
            self.peers.pop((dpid, port), None)
        self.ends = {link: pair for link, pair in self.ends.items() if pair[0] not in ends}

    def announce(self, dpid, port):
        body = struct.pack("!B7x", 2) + self.switches[dpid].describe(port)
        self.unsolicited.append((dpid, wire.message(wire.PORT_STATUS, 0, body)))

    def set_cut(self, link, cut):
        self.cut = self.cut | {*self.ends[link]} if cut else self.cut - {*self.ends[link]}
        for end in self.ends[link]:
            self.announce(*end)

    def wipe(self, dpid, is_lost=lambda table: True):
        switch = self.switches[dpid]
        switch.change_tables()
        switch.flows = {key: flow for key, flow in switch.flows.items() if not is_lost(key[0])}

    # Judging

    def forget_caches(self):
        for switch in self.switches.values():
            switch.past = []

    def links_down(self):
        ends = self.ends
        return {k for k in ends if any(self.switches[d].disabled[p] for d, p in ends[k])}

    def check_reachable(self, is_wanted=lambda source, target: True):
        """Follow every branch from every host to every other."""
        for goal in self.hosts:
            sound = set()
            for source in self.hosts:
                if source[:2] != goal[:2] and is_wanted(source.dpid, goal.dpid):
                    self._follow(source.dpid, source.port, goal, (), sound)

    def _follow(self, dpid, in_port, goal, path, sound):
        assert dpid not in path, f"a loop through {path} toward {goal}"
        if (dpid, in_port) not in sound:
            for port in self.switches[dpid].possible_outputs(in_port, goal):
                assert self.is_sound((dpid, port)), f"port {port} of {dpid} is down and in use"
                if (dpid, port) != goal[:2]:
                    assert (dpid, port) in self.peers, f"{goal} is delivered to the wrong host"
                    self._follow(*self.peers[dpid, port], goal, (*path, dpid), sound)
            sound.add((dpid, in_port))
