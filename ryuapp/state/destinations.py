"""The two ways to find a packet's terminal: by its IPv4 prefix, or by its destination MAC."""

from dataclasses import replace
from functools import cached_property
from ipaddress import IPv4Address, IPv4Network
from typing import NamedTuple

from netmodel.network import Edge, Network
from ryuapp.openflow.messages import End
from ryuapp.state.hosts import Host, HostTable
from ryuapp.state.port_map import PortMap

GATEWAY_MAC = "02:67:69:73:70:2e"


class NextHop(NamedTuple):
    """Where a prefix leaves the network, and for which MAC, if that is known."""

    place: End
    mac: str | None


class Destinations:
    """The file's prefixes and the known hosts, at one revision of the host table."""

    def __init__(self, hosts: HostTable) -> None:
        self.revision = hosts.revision
        self.macs: dict[str, End] = {}
        """The hosts on the flat segment."""
        self.prefixes: dict[str, NextHop] = {}
        """What is routed through the network."""
        self.neighbors: dict[str, NextHop] = {}
        """Hosts inside a routed subnet, as /32 prefixes. Only their own switch knows them."""
        self._hosts = hosts
        self._lengths = sorted({edge.prefix.prefixlen for _, edge in hosts.described}, reverse=True)
        self._described = {edge.prefix: (place, edge) for place, edge in hosts.described}
        self._flat_edges: list[tuple[End, Edge]] = []
        for place, edge in hosts.described:
            self.prefixes[str(edge.prefix)] = self._next_hop(place, edge)
        for host in hosts.by_mac.values():
            self._add_host(host)

    def _next_hop(self, place: End, edge: Edge) -> NextHop:
        """The network is the authority: a prefix follows its host to where that really is."""
        host = None
        if edge.prefix.prefixlen == 32:
            host = self._hosts.by_address.get(str(edge.prefix.network_address))
        elif edge.mac:
            host = self._hosts.by_mac.get(edge.mac)
        else:
            host = self._router_for(place, edge.prefix)
        return NextHop(host.place, host.mac) if host else NextHop(place, edge.mac)

    def _router_for(self, place: End, prefix: IPv4Network) -> Host | None:
        """A host on a prefix's port whose own address is outside it must be the way there."""
        for host in self._hosts.hosts_at(place):
            inside = [IPv4Address(address) in prefix for address in host.ipv4_addresses]
            if inside and (prefix.prefixlen == 0 or not any(inside)):
                return host
        return None

    def _add_host(self, host: Host) -> None:
        is_bridged = self._hosts.edges[host.place].is_bridged
        if is_bridged:
            self.macs[host.mac] = host.place
        hop = NextHop(host.place, host.mac)
        for address in host.ipv4_addresses:
            prefix = f"{address}/32"
            covering = self.described_edge(address)
            covering_hop = self.prefixes[str(covering[1].prefix)] if covering else None
            if covering_hop == hop:
                continue
            if covering_hop and covering_hop.place == host.place:
                self.neighbors[prefix] = hop
            elif is_bridged and self._hosts.is_gateway:
                self.prefixes[prefix] = hop
            elif is_bridged:
                self._flat_edges.append((host.place, _edge(prefix, hop)))

    def described_edge(self, address: str) -> tuple[End, Edge] | None:
        """The file's edge with the longest prefix that holds an IPv4 address."""
        for length in self._lengths:
            if found := self._described.get(IPv4Network((address, length), strict=False)):
                return found
        return None

    @cached_property
    def owners(self) -> dict[str, int]:
        """By prefix or MAC, the dpid that delivers it."""
        by_prefix = {prefix: hop.place[0] for prefix, hop in self.prefixes.items()}
        return by_prefix | {mac: dpid for mac, (dpid, _) in self.macs.items()}

    def as_edges_of(self, port_map: PortMap) -> Network:
        """The network as a file would describe it, with an edge for each known host."""
        edges: dict[int, list[Edge]] = {}
        for prefix, hop in (self.prefixes | self.neighbors).items():
            edges.setdefault(hop.place[0], []).append(_edge(prefix, hop))
        for (dpid, _), edge in self._flat_edges:
            edges.setdefault(dpid, []).append(edge)
        nodes = (
            replace(node, edge=tuple(edges.get(dpid, ())))
            for dpid, node in zip(port_map.dpids, port_map.network.nodes, strict=True)
        )
        return replace(port_map.network, nodes=tuple(nodes))


def _edge(prefix: str, hop: NextHop) -> Edge:
    return Edge(hop.place[1], IPv4Network(prefix), hop.mac)


def usual_gateways(prefix: IPv4Network) -> tuple[str, ...]:
    """A subnet's first and last address. For a lone host, those of the /24 around it."""
    if prefix.prefixlen == 0:
        return ()
    if prefix.prefixlen > 30:
        prefix = prefix.supernet(new_prefix=24)
    return str(prefix[1]), str(prefix[-2])
