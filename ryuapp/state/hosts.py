"""The edge ports, and the hosts behind them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import Enum, auto

from netmodel.network import Edge
from ryuapp import timers
from ryuapp.openflow.messages import End

MOST_ADDRESSES = 16
"""Of one host. An IPv6 host has a few, and changes them now and then."""


class EdgeState(Enum):
    """What is done with the frames from a live port that is no link."""

    PROBING = auto()
    """It has just come up, and LLDP may yet find a switch behind it."""
    OPEN = auto()
    THROTTLED = auto()
    """It has sent too many packet-ins. What the switches can forward by themselves still flows."""
    UNRESOLVED = auto()
    """Too many packets for it lack a MAC. For a while the controller gets no copies of them."""
    BLOCKED = auto()
    """It leads to one of the switches, and cannot be used as a link."""


class EdgeEvent(Enum):
    """What can happen to an edge port."""

    TIME_UP = auto()
    FLOODED = auto()
    COPIES_FLOODED = auto()
    LOOPED = auto()


_S, _E = EdgeState, EdgeEvent

TRANSITIONS: dict[EdgeState, dict[EdgeEvent, EdgeState]] = {
    _S.PROBING: {_E.TIME_UP: _S.OPEN, _E.LOOPED: _S.BLOCKED},
    _S.OPEN: {_E.FLOODED: _S.THROTTLED, _E.COPIES_FLOODED: _S.UNRESOLVED, _E.LOOPED: _S.BLOCKED},
    _S.UNRESOLVED: {_E.TIME_UP: _S.OPEN, _E.FLOODED: _S.THROTTLED, _E.LOOPED: _S.BLOCKED},
    _S.THROTTLED: {_E.TIME_UP: _S.OPEN, _E.LOOPED: _S.BLOCKED},
    _S.BLOCKED: {},  # It is forgotten when its carrier goes.
}

_LASTS_S = {
    _S.PROBING: timers.EDGE_AFTER_S,
    _S.THROTTLED: timers.THROTTLE_S,
    _S.UNRESOLVED: timers.THROTTLE_S,
}


@dataclass
class EdgePort:
    """A port to the outside, with what the file says of it."""

    state: EdgeState
    since: float
    described: list[Edge] = field(default_factory=list)

    @property
    def is_in_use(self) -> bool:
        return self.state not in (_S.PROBING, _S.BLOCKED)

    @property
    def is_bridged(self) -> bool:
        """Whether it is on the flat Ethernet segment. A port that holds only subnets is routed."""
        return not self.described or any(edge.prefix.prefixlen == 32 for edge in self.described)


@dataclass
class Host:
    """A station behind an edge port."""

    mac: str
    place: End
    seen_at: float
    addresses: list[str] = field(default_factory=list)
    """IPv4 and IPv6, oldest first."""
    gateways: dict[str, str] = field(default_factory=dict)
    """Each address that it has asked the gateway for, with the one that it asked from."""
    sent_bytes: int = 0
    is_heard: bool = False
    """This controller has seen a frame of it, which outweighs the file and any notes."""

    @property
    def ipv4_addresses(self) -> list[str]:
        return [address for address in self.addresses if "." in address]


class HostTable:
    """The one owner of edge ports and hosts. `revision` counts what the rules must follow."""

    def __init__(self, described: Iterable[tuple[End, Edge]], clock: Callable[[], float]) -> None:
        self._clock = clock
        self.described: list[tuple[End, Edge]] = []
        self.edges: dict[End, EdgePort] = {}
        self.by_mac: dict[str, Host] = {}
        self.by_address: dict[str, Host] = {}
        self.revision = 0
        for place, edge in described:
            self.describe(place, edge)

    def describe(self, place: End, edge: Edge) -> None:
        if (place, edge) in self.described:
            return
        self.described.append((place, edge))
        port = self.edges.setdefault(place, EdgePort(_S.OPEN, self._clock()))
        port.described.append(edge)
        self._add_described_host(place, edge)
        self.revision += 1

    def _add_described_host(self, place: End, edge: Edge) -> None:
        address = str(edge.prefix.network_address)
        if edge.mac and edge.prefix.prefixlen == 32 and address not in self.by_address:
            host = self.by_mac.get(edge.mac) or self.place(edge.mac, place)
            host.addresses.append(address)
            self.by_address[address] = host

    @property
    def is_gateway(self) -> bool:
        """Whether the controller routes IPv4, which it does once a file gives it a prefix."""
        return bool(self.described)

    def switches_with_edges(self) -> set[int]:
        return {dpid for (dpid, _), port in self.edges.items() if port.is_in_use}

    def hosts_at(self, place: End) -> list[Host]:
        return [host for host in self.by_mac.values() if host.place == place]

    # Edge ports

    def port_up(self, place: End, state: EdgeState = _S.PROBING) -> None:
        if place not in self.edges:
            self.edges[place] = EdgePort(state, self._clock())
            self.revision += 1

    def port_gone(self, place: End) -> None:
        """A port has lost its carrier or become a link. The file's edges stay."""
        if place in self.edges and not self.edges[place].described:
            del self.edges[place]
            self.revision += 1
            for host in self.hosts_at(place):
                self.forget(host.mac)

    def edge_event(self, place: End, event: EdgeEvent) -> None:
        port = self.edges[place]
        if state := TRANSITIONS[port.state].get(event):
            port.state = state
            port.since = self._clock()
            self.revision += 1

    def run_timers(self) -> None:
        for place, port in self.edges.items():
            if port.state in _LASTS_S and self._clock() > port.since + _LASTS_S[port.state]:
                self.edge_event(place, _E.TIME_UP)

    # Hosts

    def place(self, mac: str, place: End) -> Host:
        """Note a new host, or one that has moved or been seen again."""
        host = self.by_mac.get(mac)
        if host is None or host.place != place:
            self.revision += 1
        if host is None:
            host = self.by_mac[mac] = Host(mac, place, self._clock())
        host.place = place
        host.seen_at = self._clock()
        return host

    def assign(self, host: Host, address: str) -> None:
        """Give a host an address, which any other host then loses."""
        holder = self.by_address.get(address)
        if holder is host:
            return
        if holder:
            holder.addresses.remove(address)
        if len(host.addresses) >= MOST_ADDRESSES:
            del self.by_address[host.addresses.pop(0)]
        host.addresses.append(address)
        self.by_address[address] = host
        self.revision += 1

    def note_gateway(self, host: Host, asked: str, sender: str) -> None:
        has_room = asked in host.gateways or len(host.gateways) < MOST_ADDRESSES
        if has_room and host.gateways.get(asked) != sender:
            host.gateways[asked] = sender
            self.revision += 1

    def forget(self, mac: str) -> None:
        """A host that the file describes goes back to its place there."""
        host = self.by_mac.pop(mac, None)
        if host is None:
            return
        for address in host.addresses:
            del self.by_address[address]
        for place, edge in self.described:
            self._add_described_host(place, edge)
        self.revision += 1

    def see_counters(self, dpid: int, sent_bytes: dict[str, int]) -> None:
        """Age out the hosts at a switch whose rules have counted nothing for long."""
        for mac, count in sent_bytes.items():
            host = self.by_mac.get(mac)
            if host is None or host.place[0] != dpid:
                continue
            if count != host.sent_bytes:
                host.sent_bytes = count
                host.seen_at = self._clock()
            elif self._clock() > host.seen_at + timers.FORGET_HOST_S:
                self.forget(mac)
