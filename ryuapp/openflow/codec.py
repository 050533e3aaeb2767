"""Between the controller's own commands and the framework's OpenFlow 1.3 messages."""

import struct
from functools import lru_cache
from ipaddress import IPv4Network
from typing import Any, NamedTuple, assert_never

from ryuapp.openflow import messages as m
from ryuapp.openflow.framework import PROTOCOL, ofp, parser

COOKIE = 0x677265656E697370  # "greenisp". Rules with any other cookie are left alone.
FIRST_GROUP = 0x67000000
"""Group ids from here on, to the next multiple of 2**24, are the controller's."""

_REMEMBERED = 2**15
_FLOW_STATS = struct.Struct("!H2xII12xQ8xQ")
_ALL_BITS = 2**64 - 1
_ANYWHERE = {"out_port": ofp.OFPP_ANY, "out_group": ofp.OFPG_ANY}


def encode(command: m.Command, xid: int) -> bytes:
    wire = _wire.__wrapped__(command) if isinstance(command, m.SendFrame) else _wire(command)
    return wire[:4] + xid.to_bytes(4) + wire[8:]


@lru_cache(maxsize=_REMEMBERED)
def _wire(command: m.Command) -> bytes:
    """Many switches get the same rules, and the framework is slow to write one."""
    message = _message(PROTOCOL, command)
    message.serialize()
    return bytes(message.buf)


def _message(datapath: Any, command: m.Command) -> Any:
    match command:
        case m.Barrier():
            return parser.OFPBarrierRequest(datapath)
        case m.SetRule(match, action):
            return _flow_mod(datapath, match, ofp.OFPFC_ADD, _instructions(action))
        case m.DeleteRule(match):
            return _flow_mod(datapath, match, ofp.OFPFC_DELETE_STRICT, [])
        case m.AddGroup(number, group):
            kind = ofp.OFPGT_FF if group.kind == "failover" else ofp.OFPGT_SELECT
            buckets = [
                parser.OFPBucket(
                    weight,
                    ofp.OFPP_ANY if group.kind == "select" else port,
                    actions=[parser.OFPActionOutput(port)],
                )
                for port, weight in group.buckets
            ]
            return parser.OFPGroupMod(datapath, ofp.OFPGC_ADD, kind, FIRST_GROUP + number, buckets)
        case m.DeleteGroup(number):
            return parser.OFPGroupMod(datapath, ofp.OFPGC_DELETE, group_id=FIRST_GROUP + number)
        case m.SetPort(port, mac, up):
            down = ofp.OFPPC_PORT_DOWN
            return parser.OFPPortMod(datapath, port, mac, 0 if up else down, down, advertise=0)
        case m.SendFrame(port, frame):
            output = [parser.OFPActionOutput(port)]
            return parser.OFPPacketOut(
                datapath, ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, output, frame
            )
        case m.ReadPorts():
            return parser.OFPPortDescStatsRequest(datapath, 0)
        case m.ReadGroups():
            return parser.OFPGroupDescStatsRequest(datapath, 0)
        case m.ReadRules() | m.ReadCounters():
            table = command.table if isinstance(command, m.ReadCounters) else ofp.OFPTT_ALL
            return parser.OFPFlowStatsRequest(
                datapath, table_id=table, cookie=COOKIE, cookie_mask=_ALL_BITS, **_ANYWHERE
            )
    assert_never(command)


def _flow_mod(datapath: Any, match: m.Match, command: int, instructions: list[Any]) -> Any:
    fields = {
        "in_port": match.in_port,
        "eth_type": match.eth_type,
        "ipv4_dst": _masked(match.prefix),
    }
    return parser.OFPFlowMod(
        datapath,
        cookie=COOKIE,
        cookie_mask=_ALL_BITS,
        table_id=match.table,
        command=command,
        priority=match.priority,
        match=parser.OFPMatch(**{name: v for name, v in fields.items() if v is not None}),
        instructions=instructions,
        **_ANYWHERE,
    )


def _masked(prefix: str | None) -> tuple[str, str] | None:
    if prefix is None or prefix.endswith("/0"):
        return None
    network = IPv4Network(prefix)
    return str(network.network_address), str(network.netmask)


def _instructions(action: m.Action) -> list[Any]:
    match action:
        case m.Goto(table):
            return [parser.OFPInstructionGotoTable(table)]
        case m.Drop():
            return []
        case m.ToController():
            actions = [parser.OFPActionOutput(ofp.OFPP_CONTROLLER, ofp.OFPCML_NO_BUFFER)]
        case m.Forward(port):
            actions = [parser.OFPActionDecNwTtl(), parser.OFPActionOutput(port)]
        case m.Spread(group):
            actions = [parser.OFPActionDecNwTtl(), parser.OFPActionGroup(FIRST_GROUP + group)]
        case m.Deliver(port, mac):
            actions = [parser.OFPActionSetField(eth_dst=mac)] if mac else []
            actions.append(parser.OFPActionOutput(port))
    return [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)]


class OwnFlowStats(NamedTuple):
    """A poll may bring 70,000 of these, and the framework would parse each match and action."""

    length: int
    rule: bytes
    age_s: float
    octets: int

    @classmethod
    def parser(cls, data: bytes, at: int) -> Any:
        length, seconds, nanoseconds, cookie, octets = _FLOW_STATS.unpack_from(data, at)
        if cookie != COOKIE or length < _FLOW_STATS.size:
            return parser.OFPFlowStats.parser(data, at)
        rule = b"".join(
            (
                data[at : at + 4],
                bytes(8),
                data[at + 12 : at + 32],
                bytes(16),
                data[at + 48 : at + length],
            )
        )
        return cls(length, rule, seconds + nanoseconds / 1e9, octets)


parser.OFPFlowStatsReply.cls_stats_body_cls = OwnFlowStats


@lru_cache(maxsize=_REMEMBERED)
def decode_rule(wire: bytes) -> tuple[m.Match, m.Action]:
    """From a flow's statistics with its age and counters zeroed, so that like rules read alike."""
    entry = parser.OFPFlowStats.parser(wire, 0)
    fields = dict(entry.match.items())
    in_port, eth_type = fields.get("in_port"), fields.get("eth_type")
    by_address = in_port is None and eth_type is not None
    prefix = str(IPv4Network(fields.get("ipv4_dst", ("0.0.0.0", "0")))) if by_address else None
    return m.Match(entry.table_id, entry.priority, in_port, eth_type, prefix), _action(entry)


def _action(entry: Any) -> m.Action:
    match entry.instructions:
        case [parser.OFPInstructionGotoTable(table_id=table)]:
            return m.Goto(table)
        case [parser.OFPInstructionActions(actions=actions)]:
            match actions:
                case [parser.OFPActionOutput(port=ofp.OFPP_CONTROLLER)]:
                    return m.ToController()
                case [parser.OFPActionDecNwTtl(), parser.OFPActionOutput(port=port)]:
                    return m.Forward(port)
                case [parser.OFPActionDecNwTtl(), parser.OFPActionGroup(group_id=group)]:
                    return m.Spread(group - FIRST_GROUP)
                case [parser.OFPActionSetField(value=mac), parser.OFPActionOutput(port=port)]:
                    return m.Deliver(port, mac)
                case [parser.OFPActionOutput(port=port)]:
                    return m.Deliver(port, None)
    return m.Drop()


def decode_groups(entries: list[Any]) -> dict[int, m.Group]:
    return {
        e.group_id - FIRST_GROUP: _group(e)
        for e in entries
        if 0 <= e.group_id - FIRST_GROUP < 2**24
    }


def _group(entry: Any) -> m.Group:
    buckets = [(getattr(a, "port", 0), b.weight) for b in entry.buckets for a in b.actions]
    if entry.type == ofp.OFPGT_FF and buckets:
        return m.Group(tuple((port, 0) for port, _ in buckets), "failover")
    is_watched = any(bucket.watch_port != ofp.OFPP_ANY for bucket in entry.buckets)
    return m.Group(tuple(sorted(buckets)), "watched" if is_watched else "select")


def decode_port(entry: Any) -> m.Port:
    """The bit OFPPS_LIVE is for failover groups, and a switch that has none need not set it."""
    unusable = ofp.OFPPC_PORT_DOWN | ofp.OFPPC_NO_RECV | ofp.OFPPC_NO_FWD
    is_down = entry.config & unusable or entry.state & (ofp.OFPPS_LINK_DOWN | ofp.OFPPS_BLOCKED)
    return m.Port(entry.hw_addr, bool(entry.config & ofp.OFPPC_PORT_DOWN), live=not is_down)
