"""The pipeline of the flow tables.

Table 0 sorts packets by where they came in. Table 1 counts what enters from an edge, by
destination; rerouting never touches it. Table 2 routes by longest prefix.
"""

from collections.abc import Mapping
from ipaddress import IPv4Network

from optimizer.routing.rounding import SLOTS
from ryuapp.openflow.messages import (
    ARP,
    CLASSIFY,
    COUNT,
    IPV4,
    LLDP,
    ROUTE,
    Action,
    Deliver,
    Drop,
    Forward,
    Goto,
    Group,
    Match,
    Spread,
    ToController,
)
from ryuapp.state.port_map import PortMap

_PRIORITY = 1000  # An operator's own rules take effect above these.

DEFAULT = Match(ROUTE, _PRIORITY, None, IPV4, "0.0.0.0/0")
"""Below every prefix. Table 1 has dropped the addresses that no edge holds."""


def prefix_match(table: int, prefix: str) -> Match:
    return Match(table, _PRIORITY + 1 + int(prefix.rpartition("/")[2]), None, IPV4, prefix)


def acting(rules: Mapping[Match, Action], match: Match) -> Action | None:
    """What a switch does with a prefix."""
    return rules.get(match) or rules.get(DEFAULT)


def group_of(action: Action | None, groups: Mapping[int, Group]) -> Group:
    """The links that a rule sends over."""
    match action:
        case Forward(port):
            return Group(((port, SLOTS),))
        case Spread(number) if number in groups:
            return groups[number]
    return Group(())


class Pipeline:
    """The rules that no plan changes, and the destinations that plans route."""

    def __init__(self, port_map: PortMap) -> None:
        self.fixed = _fixed_rules(port_map)
        """By dpid, the rules that no plan changes."""
        self.routed = {
            prefix_match(ROUTE, p): port_map.dpids[n] for p, n in port_map.owners.items()
        }
        """The match of each prefix, with the dpid that delivers it."""
        self.nested: set[Match] = set()
        """Prefixes inside a wider one. Where such a prefix has no route it needs a drop rule.

        Otherwise the switch's cache would hold the wider route for it, and use that for a while
        after its own route is installed.
        """
        self.wide_owners: set[int] = set()
        for prefix in port_map.owners:
            network = IPv4Network(prefix)
            for wider in (str(network.supernet(new_prefix=n)) for n in range(network.prefixlen)):
                if wider in port_map.owners:
                    self.nested.add(prefix_match(ROUTE, prefix))
                    self.wide_owners.add(port_map.dpids[port_map.owners[wider]])


def _fixed_rules(port_map: PortMap) -> dict[int, dict[Match, Action]]:
    counting: dict[Match, Action] = {prefix_match(COUNT, p): Goto(ROUTE) for p in port_map.owners}
    tables: dict[int, dict[Match, Action]] = {}
    for dpid, node in zip(port_map.dpids, port_map.network.nodes, strict=True):
        rules = tables[dpid] = {Match(table, _PRIORITY): Drop() for table in (CLASSIFY, COUNT)}
        if node.edge:
            rules |= counting
        for edge in node.edge:
            rules[Match(CLASSIFY, _PRIORITY + 1, edge.port, ARP)] = ToController()
            rules[Match(CLASSIFY, _PRIORITY + 1, edge.port, IPV4)] = Goto(COUNT)
            rules[prefix_match(ROUTE, str(edge.prefix))] = Deliver(edge.port, edge.mac)
    for dpid, port in port_map.ends:
        tables[dpid][Match(CLASSIFY, _PRIORITY + 1, port, IPV4)] = Goto(ROUTE)
        tables[dpid][Match(CLASSIFY, _PRIORITY + 1, port, LLDP)] = ToController()
    return tables
