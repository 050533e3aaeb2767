"""Checking with LLDP that the cables are where the network file says."""

import re
import struct
from collections import defaultdict
from collections.abc import Set
from contextlib import suppress

from netmodel.wording import listed
from ryuapp import timers
from ryuapp.openflow.messages import LLDP, Orders, SendFrame
from ryuapp.state.event_log import Alert, EventLog
from ryuapp.state.fabric import Fabric
from ryuapp.state.links import LinkEvent, LinkState
from ryuapp.state.tasks import Script, SwitchError, wait

_NEAREST_BRIDGE = bytes.fromhex("0180c200000e")
_CHASSIS, _PORT, _TTL, _LOCAL = 1, 2, 3, b"\x07"
_PROBE = re.compile(rb"\x02\x1a\x07greenisp:([0-9a-f]{16})\x04\x09\x07([0-9a-f]{8})")


def probe(dpid: int, port: int, mac: str) -> bytes:
    fields = (
        (_CHASSIS, _LOCAL + b"greenisp:%016x" % dpid),
        (_PORT, _LOCAL + b"%08x" % port),
        (_TTL, struct.pack("!H", 120)),
        (0, b""),
    )
    body = b"".join(struct.pack("!H", kind << 9 | len(value)) + value for kind, value in fields)
    head = _NEAREST_BRIDGE + bytes.fromhex(mac.replace(":", "")) + struct.pack("!H", LLDP)
    return (head + body).ljust(60, b"\0")


class CablingCheck:
    """A link is checked in both directions, and again whenever it has been down."""

    def __init__(self, fabric: Fabric, events: EventLog) -> None:
        self._fabric, self._port_map, self._events = fabric, fabric.port_map, events
        self._heard: defaultdict[str, set[int]] = defaultdict(set)
        self._checked: set[str] = set()
        self._faults: dict[str, str] = {}
        self._asked_at: dict[str, float] = {}

    @property
    def unchecked(self) -> Set[str]:
        fabric = self._fabric
        for link in self._heard.keys() - fabric.live:
            del self._heard[link]
            self._checked.discard(link)
        self._asked_at = {k: time for k, time in self._asked_at.items() if k in fabric.live}
        return fabric.live - self._checked - fabric.asleep

    def hear(self, dpid: int, port: int, frame: bytes) -> None:
        """Frames of other LLDP agents, and any from an edge, say nothing."""
        port_map, found = self._port_map, _PROBE.match(frame, 14)
        if not found or (arc := port_map.arc_at.get((dpid, port))) is None:
            return
        if (far := port_map.arc_at.get((int(found[1], 16), int(found[2], 16)))) is None:
            return
        links = {port_map.network.links[each // 2].id for each in (arc, far)}
        if far == arc ^ 1:
            (link,) = links
            self._heard[link].add(arc)
            self._fabric.link_event(link, LinkEvent.CABLING_RIGHT)
            if len(self._heard[link]) == 2:
                self._checked.add(link)
                self._asked_at.pop(link, None)
            return
        for link in links:
            self._fabric.link_event(link, LinkEvent.CABLING_WRONG)
        self._checked -= links
        here, there, filed = (self._end(each) for each in (arc, far, arc ^ 1))
        self._faults |= dict.fromkeys(links, f"{here} is cabled to {there}, not to {filed}")

    def _end(self, arc: int) -> str:
        dpid, port = self._port_map.ends[arc]
        return f"port {port} of {self._port_map.name(dpid)}"

    def watch(self) -> Script[None]:
        fabric, clock = self._fabric, self._fabric.clock
        while True:
            pending = filter(fabric.is_confirmed, self.unchecked)
            since = {link: self._asked_at.get(link, clock()) for link in pending}
            self._asked_at = dict(since)
            silent = [
                link for link, time in since.items() if clock() > time + timers.CABLING_ALERT_S
            ]
            self._events.alert(Alert.CABLING, self._complaint(silent))
            orders: Orders = defaultdict(list)
            for dpid, number in (end for link in since for end in self._port_map.link_ends(link)):
                if port := fabric.port(dpid, number):
                    orders[dpid].append(SendFrame(number, probe(dpid, number, port.mac)))
            with suppress(SwitchError):
                yield orders
            yield (
                timers.CABLING_ALERT_S
                if since and len(silent) == len(since)
                else timers.LLDP_RETRY_S
            )
            yield from wait(lambda: self.unchecked or Alert.CABLING in self._events.alerts)

    def _complaint(self, silent: list[str]) -> str | None:
        if miscabled := self._fabric.links_in(LinkState.MISCABLED):
            fault = self._faults[min(miscabled)]
            return f"nothing sleeps, since the cabling is not as in the network file: {fault}"
        if silent:
            return (
                f"nothing sleeps, since no LLDP frame crosses link {listed(silent)}. Check its "
                "ports in the network file, or give --no-lldp if something filters LLDP"
            )
        return None
