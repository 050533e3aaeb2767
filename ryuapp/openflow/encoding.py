"""Writing the controller's commands as OpenFlow 1.3 messages."""

import struct
from functools import lru_cache
from ipaddress import IPv4Network
from typing import Any, assert_never

from ryuapp.openflow import messages as m
from ryuapp.openflow import rules as r
from ryuapp.openflow.framework import PROTOCOL, ofp, parser

COOKIE = 0x677265656E697370  # "greenisp". Rules with any other cookie are left alone.
FIRST_GROUP = 0x67000000
"""Group ids from here on, to the next multiple of 2**24, are the controller's."""

REMEMBERED = 2**15
"""How many encoded or decoded rules are cached."""

_ALL_BITS = 2**64 - 1
_OURS = {
    "cookie": COOKIE,
    "cookie_mask": _ALL_BITS,
    "out_port": ofp.OFPP_ANY,
    "out_group": ofp.OFPG_ANY,
}
_PACKET_OUT = struct.Struct("!BBHIIIH6x")
_OUTPUT = struct.Struct("!HHIH6x")
_ROLE_REQUEST = struct.Struct("!BBHII4xQ")


def encode(command: m.Command, xid: int) -> bytes:
    """Frames and roles never repeat and go out all the time, so they bypass the framework."""
    if isinstance(command, m.SendFrame):
        return _packet_out(command, xid)
    if isinstance(command, m.SetRole):
        header = ofp.OFP_VERSION, ofp.OFPT_ROLE_REQUEST, _ROLE_REQUEST.size, xid
        return _ROLE_REQUEST.pack(*header, command.role, command.generation)
    wire = _wire(command)
    return wire[:4] + xid.to_bytes(4) + wire[8:]


def _packet_out(command: m.SendFrame, xid: int) -> bytes:
    actions = b"".join(_OUTPUT.pack(ofp.OFPAT_OUTPUT, _OUTPUT.size, p, 0) for p in command.ports)
    length = _PACKET_OUT.size + len(actions) + len(command.frame)
    header = ofp.OFP_VERSION, ofp.OFPT_PACKET_OUT, length, xid
    head = _PACKET_OUT.pack(*header, ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, len(actions))
    return head + actions + command.frame


@lru_cache(maxsize=REMEMBERED)
def _wire(command: m.Change | m.Read | m.ReportExpiredTtl | m.Barrier) -> bytes:
    """Many switches get the same rules, and the framework is slow to write one."""
    message = _message(command)
    message.serialize()
    return bytes(message.buf)


def _message(command: m.Change | m.Read | m.ReportExpiredTtl | m.Barrier) -> Any:
    match command:
        case m.Barrier():
            return parser.OFPBarrierRequest(PROTOCOL)
        case m.SetRule(match, action):
            return _flow_mod(match, ofp.OFPFC_ADD, _instructions(match, action))
        case m.DeleteRule(match):
            return _flow_mod(match, ofp.OFPFC_DELETE_STRICT, [])
        case m.AddGroup(number, group):
            return _group_mod(number, group)
        case m.DeleteGroup(number):
            return parser.OFPGroupMod(PROTOCOL, ofp.OFPGC_DELETE, group_id=FIRST_GROUP + number)
        case m.SetPort(port, mac, up):
            down = ofp.OFPPC_PORT_DOWN
            return parser.OFPPortMod(PROTOCOL, port, mac, 0 if up else down, down, advertise=0)
        case m.ReportExpiredTtl():
            # Each pair is for a master and for a slave. Each bit is a reason.
            packet_ins = 1 << ofp.OFPR_NO_MATCH | 1 << ofp.OFPR_ACTION | 1 << ofp.OFPR_INVALID_TTL
            ports = 1 << ofp.OFPPR_ADD | 1 << ofp.OFPPR_DELETE | 1 << ofp.OFPPR_MODIFY
            return parser.OFPSetAsync(PROTOCOL, [packet_ins, 0], [ports, ports], [0, 0])
        case m.ReadPorts():
            return parser.OFPPortDescStatsRequest(PROTOCOL, 0)
        case m.ReadGroups():
            return parser.OFPGroupDescStatsRequest(PROTOCOL, 0)
        case m.ReadRules():
            return parser.OFPFlowStatsRequest(PROTOCOL, table_id=ofp.OFPTT_ALL, **_OURS)
        case m.ReadCounters(table):
            return parser.OFPFlowStatsRequest(PROTOCOL, table_id=table, **_OURS)
        case m.CountRules():
            return parser.OFPAggregateStatsRequest(
                PROTOCOL, 0, table_id=ofp.OFPTT_ALL, match=parser.OFPMatch(), **_OURS
            )
        case m.ReadPortCounters():
            return parser.OFPPortStatsRequest(PROTOCOL, 0, ofp.OFPP_ANY)
        case m.ReadGroupFeatures():
            return parser.OFPGroupFeaturesStatsRequest(PROTOCOL, 0)
        case m.ReadTableFeatures():  # With an empty body, it changes nothing.
            return parser.OFPTableFeaturesStatsRequest(PROTOCOL, 0, [])
    assert_never(command)


def _group_mod(number: int, group: r.Group) -> Any:
    kind = ofp.OFPGT_FF if group.kind == "failover" else ofp.OFPGT_SELECT
    buckets = []
    for port, weight in group.buckets:
        watched = ofp.OFPP_ANY if group.kind == "select" else port
        buckets.append(parser.OFPBucket(weight, watched, actions=[parser.OFPActionOutput(port)]))
    return parser.OFPGroupMod(PROTOCOL, ofp.OFPGC_ADD, kind, FIRST_GROUP + number, buckets)


def _flow_mod(match: r.Match, command: int, instructions: list[Any]) -> Any:
    fields = {
        "in_port": match.in_port,
        "eth_type": match.eth_type,
        "ipv4_dst": _masked(match.prefix),
        **dict(match.others),
    }
    return parser.OFPFlowMod(
        PROTOCOL,
        table_id=match.table,
        command=command,
        priority=match.priority,
        match=parser.OFPMatch(**{name: v for name, v in fields.items() if v is not None}),
        instructions=instructions,
        **_OURS,
    )


def _masked(prefix: str | None) -> tuple[str, str] | None:
    if prefix is None or prefix.endswith("/0"):
        return None
    network = IPv4Network(prefix)
    return str(network.network_address), str(network.netmask)


def _instructions(match: r.Match, action: r.Action) -> list[Any]:
    to_controller = parser.OFPActionOutput(ofp.OFPP_CONTROLLER, ofp.OFPCML_NO_BUFFER)
    lower_ttl = [parser.OFPActionDecNwTtl()] if match.eth_type == r.IPV4 else []
    match action:
        case r.Goto(table):
            return [parser.OFPInstructionGotoTable(table)]
        case r.Drop() | r.Foreign():
            return []
        case r.ToController():
            return [_apply(to_controller)]
        case r.Inspect(table):
            return [_apply(to_controller), parser.OFPInstructionGotoTable(table)]
        case r.Readdress(mac):
            readdress = parser.OFPActionSetField(eth_dst=mac)
            return [_apply(readdress), parser.OFPInstructionGotoTable(r.ROUTE)]
        case r.Reflect(changes):
            setting = (parser.OFPActionSetField(**{name: value}) for name, value in changes)
            return [_apply(*setting, parser.OFPActionOutput(ofp.OFPP_IN_PORT))]
        case r.Forward(port):
            return [_apply(*lower_ttl, parser.OFPActionOutput(port))]
        case r.Spread(group):
            return [_apply(*lower_ttl, parser.OFPActionGroup(FIRST_GROUP + group))]
        case r.Deliver(port, mac, with_copy):
            copy = [to_controller] if with_copy else []
            setting_mac = [parser.OFPActionSetField(eth_dst=mac)] if mac else []
            return [_apply(*copy, *setting_mac, parser.OFPActionOutput(port))]
    assert_never(action)


def _apply(*actions: Any) -> Any:
    return parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, list(actions))
