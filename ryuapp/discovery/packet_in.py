"""What the controller does with the hosts' frames that reach it, and how many of them it takes.

Broadcasts, and frames for hosts that have no rules yet, are relayed from edge to edge over the
control channel. They cross no link, so a mesh can have no storm, and sleep can lose none.
"""

import math
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass

from ryuapp import timers
from ryuapp.discovery import frames
from ryuapp.discovery.frames import Frame
from ryuapp.discovery.gateway import Gateway
from ryuapp.discovery.host_tracker import HostTracker
from ryuapp.openflow.messages import End, FrameSeen, SendFrame
from ryuapp.openflow.rules import ARP, CLASSIFY, COUNT
from ryuapp.settings import Discovery
from ryuapp.state.destinations import GATEWAY_MAC
from ryuapp.state.event_log import EventLog
from ryuapp.state.fabric import Fabric
from ryuapp.state.hosts import EdgeEvent
from ryuapp.state.tasks import Scheduler

_PORTS_AT_FULL_RATE = 8
"""All ports together may send as many packet-ins as this many at their limit."""

_PACKET_OUTS_PER_TOKEN = 8
"""Sending a copy of a flooded frame is that much cheaper than taking a frame in."""

_LARGEST_FRAME = 32_000
"""A larger one might not fit in a packet-out with its ports."""

_LINK_LOCAL_GROUP = "01:80:c2:00:00:0"
"""IEEE 802.1D keeps frames for these addresses, such as STP's and LACP's, on their own link."""


@dataclass
class _TokenBucket:
    """A rate limit that allows a burst."""

    rate: float
    tokens: float = 0.0
    filled_at: float = -math.inf

    def take(self, now: float, cost: float) -> bool:
        burst = self.rate * timers.PACKET_IN_BURST_S
        self.tokens = min(burst, self.tokens + (now - self.filled_at) * self.rate)
        self.filled_at = now
        if self.tokens <= 0:
            return False
        self.tokens -= cost
        return True


class _Recent:
    """When each thing was last seen, for as long as that can matter."""

    def __init__(self, span_s: float) -> None:
        self._span_s = span_s
        self._times: dict[Hashable, float] = {}

    def age_s(self, key: Hashable, now: float) -> float:
        age_s = now - self._times.get(key, -math.inf)
        return age_s if age_s <= self._span_s else math.inf

    def note(self, key: Hashable, now: float) -> None:
        self._times.pop(key, None)
        self._times[key] = now
        while self.age_s(oldest := next(iter(self._times)), now) == math.inf:
            del self._times[oldest]


class PacketIns:
    """Learns from frames, answers them as the gateway, or relays them."""

    def __init__(
        self,
        options: Discovery,
        fabric: Fabric,
        events: EventLog,
        tasks: Scheduler,
        tracker: HostTracker,
    ) -> None:
        self._fabric = fabric
        self._hosts = fabric.hosts
        self._totals = events.totals
        self._tasks = tasks
        self._tracker = tracker
        self._gateway = Gateway(fabric, tasks)
        rate = options.max_packet_ins
        self._buckets: defaultdict[Hashable, _TokenBucket] = defaultdict(lambda: _TokenBucket(rate))
        self._overall = _TokenBucket(rate * _PORTS_AT_FULL_RATE)
        self._flooded = _Recent(timers.FLOOD_RETURN_S)
        self._requests = _Recent(timers.REPEAT_S[1])
        self._resolving = _Recent(timers.RESOLVE_AGAIN_S)

    def admit(
        self, place: End | None, cost: float = 1.0, excess: EdgeEvent = EdgeEvent.FLOODED
    ) -> bool:
        """Charge an edge port, or with None the interior. `excess` befalls one that is over."""
        now = self._fabric.clock()
        if not self._buckets[place, excess].take(now, cost):
            if place is not None and place in self._hosts.edges:
                self._hosts.edge_event(place, excess)
        elif self._overall.take(now, cost):
            return True
        self._totals.packet_ins_dropped += 1
        return False

    def hear(self, seen: FrameSeen) -> None:
        self._totals.packet_ins += 1
        if len(seen.frame) > _LARGEST_FRAME or not (frame := frames.parse(seen.frame)):
            return
        place = seen.dpid, seen.port
        port = self._hosts.edges.get(place)
        if seen.has_expired:
            if self.admit(None):
                self._gateway.report_expiry(frame)
        elif seen.table not in (CLASSIFY, COUNT):
            self._at_delivery(frame)
        elif port and port.is_in_use and self.admit(place):
            self._from_edge(place, frame, seen)

    def _at_delivery(self, frame: Frame) -> None:
        """A routed packet is for the gateway, or for a host whose MAC is not known."""
        if not frame.ipv4:
            return
        address = frame.ipv4.target
        described = self._fabric.destinations.described_edge(address)
        if not described:
            return
        place, edge = described
        # It is not that port which sends them, so its own frames are not held against it.
        if not self.admit(place, excess=EdgeEvent.COPIES_FLOODED) or self._gateway.answer_ping(
            frame
        ):
            return
        now = self._fabric.clock()
        if edge.mac is None and self._resolving.age_s(address, now) == math.inf:
            self._resolving.note(address, now)
            self._gateway.resolve(place, address)

    def _from_edge(self, place: End, frame: Frame, seen: FrameSeen) -> None:
        if not self._tracker.is_from_a_host(place, frame) or self._is_echo(place, seen.frame):
            return
        is_bridged = self._hosts.edges[place].is_bridged
        if seen.table == COUNT:
            if frame.ipv4 and frames.dhcp_lease(frame.ipv4):
                self._tracker.learn(place, frame)
            if frame.target_mac == GATEWAY_MAC:
                self._gateway.answer_ping(frame)
            elif is_bridged:
                self._relay(place, frame, seen.frame)
            return
        was_readdressed = is_bridged and frame.asked_for in self._hosts.by_address
        host = self._tracker.learn(place, frame)
        if frame.asked_for:
            is_repeat = self._is_repeat(frame)
            # The switch sent it only to the host that had the address. If that has not answered,
            # or the sender announces the address as its own, then everyone must hear it.
            if was_readdressed and (is_repeat or frame.asked_for == frame.sender):
                self._relay(place, frame, seen.frame)
            if frame.eth_type == ARP:
                self._gateway.answer_arp(place, frame, host, is_repeat=is_repeat)

    def _is_repeat(self, frame: Frame) -> bool:
        if not frame.is_multicast:
            return False
        now = self._fabric.clock()
        request = frame.source_mac, frame.asked_for
        age_s = self._requests.age_s(request, now)
        self._requests.note(request, now)
        return timers.REPEAT_S[0] < age_s < math.inf

    def _is_echo(self, place: End, data: bytes) -> bool:
        """Whether a frame that we flooded has come back, through a bridge between two edges."""
        now = self._fabric.clock()
        was_flooded = self._flooded.age_s(hash(data), now) < math.inf
        return was_flooded and self._flooded.age_s((hash(data), place), now) == math.inf

    def _relay(self, source: End, frame: Frame, data: bytes) -> None:
        if frame.target_mac.startswith(_LINK_LOCAL_GROUP):
            return
        if host := self._hosts.by_mac.get(frame.target_mac):
            if host.place != source:
                self._tasks.send(host.place[0], SendFrame((host.place[1],), data))
            return
        ports: defaultdict[int, list[int]] = defaultdict(list)
        for place, port in self._hosts.edges.items():
            if place != source and port.is_in_use and port.is_bridged:
                ports[place[0]].append(place[1])
        if not self.admit(source, len(ports) / _PACKET_OUTS_PER_TOKEN):
            return
        now = self._fabric.clock()
        self._flooded.note(hash(data), now)
        self._flooded.note((hash(data), source), now)
        for dpid, numbers in ports.items():
            self._tasks.send(dpid, SendFrame(tuple(numbers), data))
