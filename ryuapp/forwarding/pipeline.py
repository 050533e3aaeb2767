"""The layout of the flow tables. One pipeline serves bridged and routed traffic.

Table 0 sorts packets by where they came in, and shows the controller what it can learn from.
Table 1 counts what enters from an edge, by destination. Rerouting never touches it.
Table 2 sends each destination toward its terminal. A destination is an IPv4 prefix or a MAC.

The switches resolve known hosts by themselves: they turn a broadcast ARP or neighbor request into
a frame for the one host that holds the address, and they repeat the gateway's answers.
"""

from collections.abc import Iterator, Mapping, Set
from ipaddress import IPv4Network

from optimizer.routing.rounding import SLOTS
from ryuapp.discovery.frames import ARP_REPLY, ARP_REQUEST, ICMP, ICMPV6, NEIGHBOR_MESSAGES
from ryuapp.discovery.lldp import PROBE_BACK_MAC, PROBE_OUT_MAC
from ryuapp.openflow import rules as r
from ryuapp.openflow.messages import End
from ryuapp.openflow.rules import ARP, CLASSIFY, COUNT, IPV4, IPV6, LLDP, ROUTE, Match, fields
from ryuapp.state import notes
from ryuapp.state.destinations import GATEWAY_MAC, NextHop, usual_gateways
from ryuapp.state.fabric import Fabric
from ryuapp.state.hosts import EdgePort, EdgeState, Host

# Priorities. An operator's own rules take effect above these, and `state.notes` are below.
_MISS = 1000
_PORT, _KNOWN_HOST, _NO_ADDRESS_YET, _RESOLUTION, _GATEWAY_ANSWER = 1001, 1002, 1003, 1004, 1005
_LLDP, _PROBE, _THROTTLED_LLDP = 1010, 1011, 1012
_GATEWAY_PING, _MAC, _MULTICAST, _KNOWN_ADDRESS = 1034, 1040, 1041, 1042

_GROUP_ADDRESSES = fields(eth_dst=("01:00:00:00:00:00", "01:00:00:00:00:00"))
_ICMP = fields(ip_proto=ICMP)

ROUTED_DEFAULT = Match(ROUTE, _MISS, None, IPV4, "0.0.0.0/0")
BRIDGED_DEFAULT = Match(ROUTE, _MISS - 1)
"""Below every destination. Table 1 has kept back the packets for those that no edge holds."""

BASE_RULES: r.Rules = {
    Match(CLASSIFY, _MISS): r.Drop(),
    Match(CLASSIFY, _LLDP, None, LLDP): r.ToController(),
    Match(CLASSIFY, _PROBE, None, LLDP, others=fields(eth_src=PROBE_OUT_MAC)): r.Reflect(
        fields(eth_src=PROBE_BACK_MAC)
    ),
}
"""What every switch gets as soon as it has been read, so that its links can be found and probed."""


def destination_match(table: int, destination: str) -> Match:
    if "/" not in destination:
        return Match(table, _MAC, others=fields(eth_dst=destination))
    length = int(destination.rpartition("/")[2])
    return Match(table, _MISS + 1 + length, None, IPV4, destination)


def default_for(match: Match) -> Match:
    return ROUTED_DEFAULT if match.prefix else BRIDGED_DEFAULT


def acting(rules: Mapping[Match, r.Action], match: Match) -> r.Action | None:
    """What a switch does with a destination."""
    return rules.get(match) or rules.get(default_for(match))


def group_of(action: r.Action | None, groups: Mapping[int, r.Group]) -> r.Group:
    """The links that a rule sends over."""
    match action:
        case r.Forward(port):
            return r.Group(((port, SLOTS),))
        case r.Spread(number) if number in groups:
            return groups[number]
    return r.Group(())


def is_blank(rules: r.Rules) -> bool:
    """Whether a switch forwards nothing."""
    return len(rules) <= len(BASE_RULES)


class Pipeline:
    """The rules that follow from the network and its hosts, and the destinations to route."""

    def __init__(self, fabric: Fabric, links_off: Set[str] = frozenset()) -> None:
        self._fabric = fabric
        self._destinations = destinations = fabric.destinations
        self.ingress = fabric.hosts.switches_with_edges()
        self.routed = {destination_match(ROUTE, d): dpid for d, dpid in destinations.owners.items()}
        """The match of each destination, with the dpid that delivers it."""
        self.counted = {match: match._replace(table=COUNT) for match in self.routed}
        """For each of those, the match that lets its packets in."""
        self.default = ROUTED_DEFAULT if destinations.prefixes else BRIDGED_DEFAULT
        """The one default rule that a stub may have. A network with prefixes bridges without."""
        self.nested: set[Match] = set()
        """Prefixes inside a wider one. Where such a prefix has no route it needs a drop rule.

        Otherwise the switch's cache would hold the wider route for it, and use that for a while
        after its own route is installed.
        """
        self.wide_owners: set[int] = set()
        self._find_nested_prefixes()
        self.fixed = {dpid: dict(BASE_RULES) for dpid in fabric.switches}
        """By dpid, the rules that no plan changes."""
        self._admissions: r.Rules = dict.fromkeys(self.counted.values(), r.Goto(ROUTE))
        self._admissions.update(self._resolution_rules())
        self._add_switch_rules()
        self._add_link_rules(fabric.lowered | links_off)
        for place, port in fabric.hosts.edges.items():
            if port.is_in_use:
                self._add_edge_rules(place, port)
        for host in fabric.hosts.by_mac.values():
            self._add_host_rules(host)
        self._add_deliveries()
        for dpid, rules in self.fixed.items():
            self.fixed[dpid] = self._supported(dpid, rules)

    def admissions(self, dpid: int) -> r.Rules:
        """The rules that let packets in toward each destination. They follow its routes."""
        return self._supported(dpid, self._admissions) if dpid in self.ingress else {}

    def _supported(self, dpid: int, rules: r.Rules) -> r.Rules:
        """Where a switch lacks a field, the controller does that rule's work instead."""
        features = self._fabric.switches[dpid].features
        if not features.lacking:
            return rules
        return {match: action for match, action in rules.items() if features.allows(match, action)}

    def _find_nested_prefixes(self) -> None:
        prefixes = {IPv4Network(text): hop for text, hop in self._destinations.prefixes.items()}
        lengths = {prefix.prefixlen for prefix in prefixes}
        for prefix in prefixes:
            for wider in (prefix.supernet(new_prefix=n) for n in lengths if n < prefix.prefixlen):
                if wider in prefixes:
                    self.nested.add(destination_match(ROUTE, str(prefix)))
                    self.wide_owners.add(prefixes[wider].place[0])

    def _resolution_rules(self) -> Iterator[tuple[Match, r.Action]]:
        for address, host in self._fabric.hosts.by_address.items():
            if host.mac not in self._destinations.macs:
                continue
            if ":" in address:
                asks = fields(
                    ip_proto=ICMPV6, icmpv6_type=NEIGHBOR_MESSAGES[0], ipv6_nd_target=address
                )
                yield Match(COUNT, _KNOWN_ADDRESS, None, IPV6, others=asks), r.Readdress(host.mac)
            else:
                asks = fields(arp_op=ARP_REQUEST, arp_tpa=address)
                yield Match(COUNT, _KNOWN_ADDRESS, None, ARP, others=asks), r.Readdress(host.mac)

    def _add_switch_rules(self) -> None:
        for rules in self.fixed.values():
            rules[Match(COUNT, _MISS - 1)] = r.Drop()
            if self.default is BRIDGED_DEFAULT:
                # A Linux switch's own interfaces send multicast, which no default may carry on.
                rules[Match(ROUTE, _MULTICAST, others=_GROUP_ADDRESSES)] = r.Drop()

    def _add_link_rules(self, asleep: Set[str]) -> None:
        port_map = self._fabric.port_map
        for link in port_map.links:
            ends = port_map.link_ends(link)
            for (dpid, port), far in (ends, ends[::-1]):
                rules = self.fixed[dpid]
                rules[Match(CLASSIFY, _PORT, port)] = r.Goto(ROUTE)
                rules[notes.link_note(port, far)] = r.Drop()
                if link in asleep:
                    rules[notes.asleep_note(port)] = r.Drop()

    def _add_edge_rules(self, place: End, edge: EdgePort) -> None:
        dpid, port = place
        rules = self.fixed[dpid]
        is_throttled = edge.state is EdgeState.THROTTLED
        if is_throttled:
            rules[Match(CLASSIFY, _THROTTLED_LLDP, port, LLDP)] = r.Drop()
        if not edge.is_bridged:
            rules[Match(CLASSIFY, _PORT, port, IPV4)] = r.Goto(COUNT)
            rules[Match(CLASSIFY, _PORT, port, ARP)] = (
                r.Drop() if is_throttled else r.ToController()
            )
            return
        # What table 1 has no destination for, the controller relays.
        relay = r.Drop() if is_throttled else r.ToController()
        rules[Match(COUNT, _MISS, port)] = relay
        rules[Match(COUNT, _MULTICAST, port, others=_GROUP_ADDRESSES)] = relay
        inspect = r.Goto(COUNT) if is_throttled else r.Inspect(COUNT)
        rules[Match(CLASSIFY, _PORT, port)] = inspect
        rules[Match(CLASSIFY, _RESOLUTION, port, ARP)] = inspect
        for kind in NEIGHBOR_MESSAGES:
            neighbor = fields(ip_proto=ICMPV6, icmpv6_type=kind)
            rules[Match(CLASSIFY, _RESOLUTION, port, IPV6, others=neighbor)] = inspect

    def _add_host_rules(self, host: Host) -> None:
        dpid, port = host.place
        rules = self.fixed[dpid]
        edge = self._fabric.hosts.edges[host.place]
        for address in (None, *host.addresses):
            rules[notes.host_note(notes.HostNote(port, host.mac, address))] = r.Drop()
        source = fields(eth_src=host.mac)
        if edge.is_bridged:
            rules[Match(CLASSIFY, _KNOWN_HOST, port, others=source)] = r.Goto(COUNT)
            if not host.ipv4_addresses and edge.state is not EdgeState.THROTTLED:
                rules[Match(CLASSIFY, _NO_ADDRESS_YET, port, IPV4, others=source)] = r.Inspect(
                    COUNT
                )
        for asked, sender in host.gateways.items():
            holder = self._fabric.hosts.by_address.get(asked)
            if holder is None or not (edge.is_bridged or holder.place == host.place):
                rules[_gateway_request(host, asked, sender)] = _gateway_reply(host, asked, sender)

    def _add_deliveries(self) -> None:
        destinations = self._destinations
        for mac, (dpid, port) in destinations.macs.items():
            self.fixed[dpid][destination_match(ROUTE, mac)] = r.Forward(port)
        for prefix, hop in (destinations.prefixes | destinations.neighbors).items():
            self.fixed[hop.place[0]][destination_match(ROUTE, prefix)] = self._delivery(hop)
        hosts = self._fabric.hosts
        asked_for = {address for host in hosts.by_mac.values() for address in host.gateways}
        for prefix, hop in destinations.prefixes.items():
            subnet = IPv4Network(prefix)
            for address in usual_gateways(subnet) if subnet.prefixlen <= 30 else ():
                if address not in hosts.by_address:
                    # Until a host has asked for it, the address may as well be a silent host's.
                    ping = Match(ROUTE, _GATEWAY_PING, None, IPV4, f"{address}/32", _ICMP)
                    action = r.ToController() if address in asked_for else self._delivery(hop, True)
                    self.fixed[hop.place[0]][ping] = action

    def _delivery(self, hop: NextHop, wants_copy: bool = False) -> r.Action:
        """With no MAC to send to, the controller gets a copy, and asks who has the address."""
        is_open = self._fabric.hosts.edges[hop.place].state is EdgeState.OPEN
        return r.Deliver(hop.place[1], hop.mac, is_open and (wants_copy or hop.mac is None))


def _gateway_request(host: Host, asked: str, sender: str) -> Match:
    asks = fields(eth_src=host.mac, arp_op=ARP_REQUEST, arp_spa=sender, arp_tpa=asked)
    return Match(CLASSIFY, _GATEWAY_ANSWER, host.place[1], ARP, others=asks)


def _gateway_reply(host: Host, asked: str, sender: str) -> r.Reflect:
    """OpenFlow 1.3 cannot copy one field to another, so each asker has a rule of its own."""
    return r.Reflect(
        fields(
            eth_dst=host.mac,
            eth_src=GATEWAY_MAC,
            arp_op=ARP_REPLY,
            arp_sha=GATEWAY_MAC,
            arp_spa=asked,
            arp_tha=host.mac,
            arp_tpa=sender,
        )
    )


def noted_gateways(rules: r.Rules) -> Iterator[tuple[str, str, str]]:
    """The gateway's answers in a switch: the asker's MAC, the address asked for, and its own."""
    for match in rules:
        if match.table == CLASSIFY and match.priority == _GATEWAY_ANSWER:
            asks = dict(match.others)
            values = asks.get("eth_src"), asks.get("arp_tpa"), asks.get("arp_spa")
            if all(isinstance(value, str) for value in values):
                yield asks["eth_src"], asks["arp_tpa"], asks["arp_spa"]


def delivered_prefixes(rules: r.Rules) -> Iterator[tuple[str, r.Deliver]]:
    """The prefixes that a switch delivers, as the file of an earlier controller gave them."""
    for match, action in rules.items():
        is_delivery = match.table == ROUTE and isinstance(action, r.Deliver)
        if is_delivery and match.prefix and match._replace(table=COUNT) in rules:
            assert isinstance(action, r.Deliver)
            yield match.prefix, action
