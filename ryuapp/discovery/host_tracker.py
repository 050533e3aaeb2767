"""Learning hosts from their frames, and saying where they differ from the network file."""

import logging
import math

from ryuapp import timers
from ryuapp.discovery.frames import Frame, dhcp_lease, is_group_address
from ryuapp.discovery.topology import Topology
from ryuapp.openflow.messages import End
from ryuapp.settings import Discovery
from ryuapp.state.destinations import GATEWAY_MAC
from ryuapp.state.event_log import Alert, EventLog
from ryuapp.state.fabric import Fabric
from ryuapp.state.hosts import EdgeState, Host

log = logging.getLogger("greenisp")

_NO_MAC = "00:00:00:00:00:00"


class HostTracker:
    """The network is the authority, but no host may take an address that is filed elsewhere."""

    def __init__(
        self, options: Discovery, fabric: Fabric, events: EventLog, topology: Topology
    ) -> None:
        self._options = options
        self._fabric = fabric
        self._hosts = fabric.hosts
        self._events = events
        self._topology = topology
        self._refusal = "", -math.inf
        """The latest thing that was not learned, and when."""
        self._next_check_at = -math.inf

    def is_from_a_host(self, place: End, frame: Frame) -> bool:
        mac = frame.source_mac
        if is_group_address(mac) or mac in (_NO_MAC, GATEWAY_MAC):
            return False
        # A host on an internal port of Open vSwitch has that port's own MAC.
        return mac not in self._topology.own_macs or self._topology.port_macs.get(place) == mac

    def learn(self, place: End, frame: Frame) -> Host | None:
        mac = frame.source_mac
        known = self._hosts.by_mac.get(mac)
        if known is None and not self._has_room(place):
            return None
        if known is None or known.place != place:
            log.debug("host %s is at %s", mac, self._fabric.port_map.port_name(place))
        host = self._hosts.place(mac, place)
        host.is_heard = True
        # A router's packets come from many addresses, so only its first says anything.
        if frame.sender and (frame.is_announced or not host.ipv4_addresses):
            self._assign(host, frame.sender, is_announced=frame.is_announced)
        if frame.ipv4 and (lease := dhcp_lease(frame.ipv4)):
            client, address = lease
            if client in self._hosts.by_mac:
                self._assign(self._hosts.by_mac[client], address, is_announced=False)
        return host

    def _has_room(self, place: End) -> bool:
        """One port may fill half of the table, so that it cannot shut the others out."""
        most = self._options.max_hosts
        if len(self._hosts.by_mac) < most and len(self._hosts.hosts_at(place)) < max(1, most // 2):
            return True
        name = self._fabric.port_map.port_name(place)
        self._refuse(f"no more hosts are learned at {name}; the limit is --max-hosts {most}")
        return False

    def _assign(self, host: Host, address: str, *, is_announced: bool) -> None:
        if address in self._hosts.by_address and not is_announced:
            return
        described = None if ":" in address else self._fabric.destinations.described_edge(address)
        if described:
            place, edge = described
            port = self._fabric.port(*place)
            is_elsewhere = host.place != place and host.mac != edge.mac
            if is_elsewhere and edge.prefix.prefixlen > 0 and port and port.live:
                name = self._fabric.port_map.port_name
                self._refuse(
                    f"{host.mac} at {name(host.place)} uses {address}, "
                    f"which the network file has at {name(place)}"
                )
                return
        self._hosts.assign(host, address)

    def _refuse(self, text: str) -> None:
        self._refusal = text, self._fabric.clock()

    def check(self) -> None:
        """Call this at each tick. It keeps the alert for edges true."""
        if self._fabric.clock() >= self._next_check_at:
            self._next_check_at = self._fabric.clock() + timers.HEARTBEAT_S
            complaints = self._complaints()
            more = f" (and {len(complaints) - 3} more)" if len(complaints) > 3 else ""
            self._events.alert(Alert.EDGE, "; ".join(complaints[:3]) + more or None)

    def _complaints(self) -> list[str]:
        fabric = self._fabric
        name = fabric.port_map.port_name
        complaints = []
        macs_at: dict[End, list[str]] = {}
        for host in self._hosts.by_mac.values():
            macs_at.setdefault(host.place, []).append(host.mac)
        for place, edge in self._hosts.described:
            hop = fabric.destinations.prefixes[str(edge.prefix)]
            port = fabric.port(*place)
            seen = macs_at.get(place, [])
            filed = f"the network file has {edge.prefix} at {name(place)}"
            if hop.place != place:
                complaints.append(f"{filed}, but it is at {name(hop.place)}")
            elif edge.mac and hop.mac != edge.mac:
                complaints.append(f"{filed} with the mac {edge.mac}, but it has {hop.mac}")
            elif edge.mac and seen and edge.mac not in seen:
                complaints.append(f"{filed} with the mac {edge.mac}, but {seen[0]} is there")
            elif place[0] in fabric.in_sync and not (port and port.live):
                complaints.append(f"{filed}, which {'is down' if port else 'does not exist'}")
        for place, edge_port in self._hosts.edges.items():
            if edge_port.state is EdgeState.THROTTLED:
                most = self._options.max_packet_ins
                complaints.append(f"{name(place)} sends over --max-packet-ins {most:g} a second")
        text, refused_at = self._refusal
        if fabric.clock() < refused_at + timers.ALERT_HOLD_S:
            complaints.append(text)
        return complaints
