"""Reading the rules, groups and ports in a switch's replies as the controller's own values."""

import math
import struct
from contextlib import suppress
from functools import lru_cache
from ipaddress import IPv4Network
from typing import Any, NamedTuple

from ryuapp.openflow import rules as r
from ryuapp.openflow.encoding import COOKIE, FIRST_GROUP, REMEMBERED
from ryuapp.openflow.framework import ofp, parser
from ryuapp.openflow.messages import Port, PortCounters

NOT_COUNTED = 2**64 - 1

_FLOW_STATS = struct.Struct("!H2xII12xQQQ")
_GROUPS = 2**24
_NO_AGE = 2**32 - 1


class OwnFlowStats(NamedTuple):
    """A poll may bring 70,000 of these, and the framework would parse each match and action."""

    length: int
    rule: bytes
    """The entry with its age and counters zeroed, so that like rules read alike."""
    age_s: float
    packets: int
    octets: int

    @classmethod
    def parser(cls, data: bytes, at: int) -> Any:
        length, seconds, nanoseconds, cookie, packets, octets = _FLOW_STATS.unpack_from(data, at)
        if length < _FLOW_STATS.size or at + length > len(data):
            raise ValueError("a flow's entry has an impossible length")
        if cookie != COOKIE:
            return parser.OFPFlowStats.parser(data, at)
        pieces = (
            data[at : at + 4],
            bytes(8),
            data[at + 12 : at + 32],
            bytes(16),
            data[at + 48 : at + length],
        )
        return cls(length, b"".join(pieces), seconds + nanoseconds / 1e9, packets, octets)


class RawTableFeatures(NamedTuple):
    """Open vSwitch describes 254 tables at length, and only three of them matter."""

    length: int
    data: bytes

    @classmethod
    def parser(cls, data: bytes, at: int) -> "RawTableFeatures":
        length = int.from_bytes(data[at : at + 2])
        if length < 8:
            raise ValueError("a table's entry has an impossible length")
        return cls(length, data[at : at + length])


parser.OFPFlowStatsReply.cls_stats_body_cls = OwnFlowStats
parser.OFPTableFeaturesStatsReply.cls_stats_body_cls = RawTableFeatures


class DecodedRule(NamedTuple):
    """A rule, with what its counters stand for."""

    match: r.Match
    action: r.Action
    destination: str | None
    """The prefix or MAC that it matches, if it matches nothing else."""
    source: str | None
    """The source MAC that it matches."""


@lru_cache(maxsize=REMEMBERED)
def decode_rule(wire: bytes) -> DecodedRule:
    """Any match reads as one that deletes the rule, even if the controller never writes it."""
    entry = parser.OFPFlowStats.parser(wire, 0)
    fields = dict(entry.match.items())
    in_port = fields.pop("in_port", None)
    eth_type = fields.pop("eth_type", None)
    prefix = None
    if "ipv4_dst" in fields:
        prefix = _prefix(fields["ipv4_dst"])
        if prefix:
            del fields["ipv4_dst"]
    elif eth_type == r.IPV4 and in_port is None and not fields:
        prefix = "0.0.0.0/0"
    match = r.Match(entry.table_id, entry.priority, in_port, eth_type, prefix, r.fields(**fields))
    destination = None if fields else prefix
    if eth_type is None and isinstance(fields.get("eth_dst"), str):
        destination = fields["eth_dst"]
    return DecodedRule(
        match, _action(match, entry.instructions), destination, fields.get("eth_src")
    )


def _prefix(address: str | tuple[str, str]) -> str | None:
    """None for a mask that is no prefix."""
    with suppress(ValueError):
        network = IPv4Network(address)
        if isinstance(address, str) or address[1] == str(network.netmask):  # Not a host mask.
            return str(network)
    return None


def _action(match: r.Match, instructions: list[Any]) -> r.Action:
    applies = ofp.OFPIT_APPLY_ACTIONS
    match instructions:
        case []:
            return r.Drop()
        case [parser.OFPInstructionGotoTable(table_id=table)]:
            return r.Goto(table)
        case [parser.OFPInstructionActions(type=kind, actions=actions)] if kind == applies:
            return _final_action(match, actions)
        case [
            parser.OFPInstructionActions(type=kind, actions=[action]),
            parser.OFPInstructionGotoTable(table_id=table),
        ] if kind == applies:
            match action:
                case parser.OFPActionOutput(port=ofp.OFPP_CONTROLLER):
                    return r.Inspect(table)
                case parser.OFPActionSetField(key="eth_dst", value=mac) if table == r.ROUTE:
                    return r.Readdress(mac)
    return r.Foreign()


def _final_action(match: r.Match, actions: list[Any]) -> r.Action:
    """A bridged frame leaves by a link and by an edge alike, so both read as `Forward`."""
    is_routed = match.eth_type == r.IPV4
    match actions:
        case []:
            return r.Drop()
        case [parser.OFPActionOutput(port=ofp.OFPP_CONTROLLER)]:
            return r.ToController()
        case [*setting, parser.OFPActionOutput(port=ofp.OFPP_IN_PORT)]:
            if all(isinstance(each, parser.OFPActionSetField) for each in setting):
                return r.Reflect(r.fields(**{each.key: each.value for each in setting}))
        case [parser.OFPActionDecNwTtl(), parser.OFPActionOutput(port=port)] if is_routed:
            return r.Forward(port)
        case [parser.OFPActionDecNwTtl(), parser.OFPActionGroup(group_id=group)] if is_routed:
            return r.Spread(group - FIRST_GROUP)
        case [parser.OFPActionOutput(port=port)] if not is_routed:
            return r.Forward(port)
        case [parser.OFPActionGroup(group_id=group)] if not is_routed:
            return r.Spread(group - FIRST_GROUP)
        case [parser.OFPActionOutput(port=ofp.OFPP_CONTROLLER), *rest]:
            return _delivery(rest, with_copy=True)
        case _:
            return _delivery(actions, with_copy=False)
    return r.Foreign()


def _delivery(actions: list[Any], *, with_copy: bool) -> r.Action:
    match actions:
        case [parser.OFPActionSetField(key="eth_dst", value=mac), parser.OFPActionOutput(port=out)]:
            return r.Deliver(out, mac, with_copy)
        case [parser.OFPActionOutput(port=out)]:
            return r.Deliver(out, None, with_copy)
    return r.Foreign()


def decode_groups(entries: list[Any]) -> dict[int, r.Group]:
    """The controller's own groups, by their numbers."""
    numbered = ((entry.group_id - FIRST_GROUP, entry) for entry in entries)
    return {number: _group(entry) for number, entry in numbered if 0 <= number < _GROUPS}


def _group(entry: Any) -> r.Group:
    buckets = []
    for bucket in entry.buckets:
        match bucket.actions:
            case [parser.OFPActionOutput(port=port)] if bucket.watch_port in (port, ofp.OFPP_ANY):
                buckets.append((port, bucket.weight))
            case _:
                return r.Group((), "foreign")
    if entry.type == ofp.OFPGT_FF and buckets:
        return r.Group(tuple((port, 0) for port, _ in buckets), "failover")
    if entry.type != ofp.OFPGT_SELECT:
        return r.Group((), "foreign")
    is_watched = any(bucket.watch_port != ofp.OFPP_ANY for bucket in entry.buckets)
    return r.Group(tuple(sorted(buckets)), "watched" if is_watched else "select")


def decode_ports(entries: list[Any]) -> dict[int, Port | None]:
    """Without the reserved ports, such as the switch's own."""
    return {e.port_no: decode_port(e) for e in entries if e.port_no <= ofp.OFPP_MAX}


def decode_port(entry: Any) -> Port:
    """The bit OFPPS_LIVE is for failover groups, and a switch that has none need not set it."""
    unusable = ofp.OFPPC_PORT_DOWN | ofp.OFPPC_NO_RECV | ofp.OFPPC_NO_FWD
    is_down = entry.config & unusable or entry.state & (ofp.OFPPS_LINK_DOWN | ofp.OFPPS_BLOCKED)
    is_disabled = bool(entry.config & ofp.OFPPC_PORT_DOWN)
    return Port(entry.hw_addr, is_disabled, not is_down, speed_mbps=entry.curr_speed / 1000)


def decode_port_counters(entry: Any) -> PortCounters:
    counts = (
        entry.tx_bytes,
        entry.rx_bytes,
        entry.tx_packets,
        entry.rx_packets,
        entry.tx_dropped,
        entry.rx_errors,
    )
    age_s = math.nan
    if entry.duration_sec != _NO_AGE:
        age_s = entry.duration_sec + entry.duration_nsec / 1e9
    return PortCounters._make([*(math.nan if n == NOT_COUNTED else n for n in counts), age_s])
