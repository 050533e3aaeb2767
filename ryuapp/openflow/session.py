"""One connection to one switch: it sends batches, and turns what comes back into events."""

from dataclasses import dataclass, field
from typing import Any

from ryuapp.openflow import decoding
from ryuapp.openflow import messages as m
from ryuapp.openflow.encoding import encode
from ryuapp.openflow.framework import ofp, parser

_FIRST_XID, _LAST_XID = 0x67000000, 0x67FFFFFF
_NO_GENERATION = 2**64 - 1

_OPTIONAL = (
    m.CountRules,
    m.ReadGroupFeatures,
    m.ReadTableFeatures,
    m.ReadPortCounters,
    m.ReportExpiredTtl,
    m.SendFrame,
)
"""A switch that refuses one of these can still be used, so that is no error of the batch."""


@dataclass
class _OpenBatch:
    """A batch whose barrier has not been answered."""

    reply: m.Reply
    commands: dict[int, m.Command] = field(default_factory=dict)
    """By xid. A command is taken out when it is refused, or when its answer is whole."""
    ports: dict[int, m.Port | None] = field(default_factory=dict)


class Session:
    """A barrier ends each batch. Its reply does not mean success, so errors are matched by xid."""

    def __init__(self, datapath: Any) -> None:
        self.datapath = datapath
        self._xid = _LAST_XID
        self._unsent = bytearray()
        self._challenge_xid: int | None = None
        self._batch_of: dict[int, _OpenBatch] = {}
        self._closing: dict[int, tuple[_OpenBatch, list[int]]] = {}

    def ask_for_a_sign_of_life(self) -> None:
        """Messages that were already on their way prove nothing, so a new answer is asked for."""
        self._challenge_xid = self._next_xid()
        self._write(encode(m.Barrier(), self._challenge_xid))

    @property
    def has_shown_life(self) -> bool:
        return self._challenge_xid is None

    def send(self, batch: m.Batch) -> None:
        if batch.token is None:
            wire = [encode(command, self._next_xid()) for command in batch.commands]
            self._write(b"".join(wire))
            return
        opened = _OpenBatch(m.Reply(batch.token, batch.dpid))
        wire = []
        for command in batch.commands:
            if isinstance(command, m.ReadPorts):  # A switch may reorder all that no barrier parts.
                wire.append(encode(m.Barrier(), self._next_xid()))
            xid = self._next_xid()
            wire.append(encode(command, xid))
            opened.commands[xid] = command
            self._batch_of[xid] = opened
        xid = self._next_xid()
        wire.append(encode(m.Barrier(), xid))
        self._closing[xid] = opened, list(opened.commands)
        self._write(b"".join(wire))

    def _write(self, data: bytes) -> None:
        self._unsent += data
        self.flush()

    def flush(self) -> None:
        """The framework would block everyone while one switch's queue is full, so we keep it."""
        queue = self.datapath.send_q
        if self._unsent and (queue is None or not queue.full()):
            data, self._unsent = bytes(self._unsent), bytearray()
            self.datapath.send(data)

    def _next_xid(self) -> int:
        self._xid = self._xid + 1 if self._xid < _LAST_XID else _FIRST_XID
        return self._xid

    def receive(self, message: Any) -> m.Event | None:
        dpid = self.datapath.id
        match message:
            case parser.OFPPacketIn():
                has_expired = message.reason == ofp.OFPR_INVALID_TTL
                port = message.match.get("in_port", ofp.OFPP_ANY)
                return m.FrameSeen(dpid, port, bytes(message.data), message.table_id, has_expired)
            case parser.OFPBarrierReply(xid=xid) if xid in self._closing:
                return self._close(*self._closing.pop(xid))
            case parser.OFPBarrierReply(xid=xid) if xid == self._challenge_xid:
                self._challenge_xid = None
            case parser.OFPRoleReply(role=role, generation_id=generation) if role <= m.Role.SLAVE:
                known = None if generation == _NO_GENERATION else generation
                return m.RoleSeen(dpid, m.Role(role), known)
            case parser.OFPPortStatus(desc=port, reason=ofp.OFPPR_DELETE):
                return m.PortsSeen(dpid, {port.port_no: None})
            case parser.OFPPortStatus(desc=port):
                return m.PortsSeen(dpid, decoding.decode_ports([port]))
            case parser.OFPErrorMsg() if _means_deposed(message):
                self._refuse(message)
                return m.Deposed(dpid)
            case parser.OFPErrorMsg():
                self._refuse(message)
            case parser.OFPMultipartReply():
                return self._collect(message)
        return None

    def _close(self, opened: _OpenBatch, xids: list[int]) -> m.Reply:
        for xid in xids:
            self._batch_of.pop(xid, None)
        reply = opened.reply
        for command in opened.commands.values():
            if isinstance(command, m.Change):
                reply.confirmed.append(command)
            elif isinstance(command, m.Read) and not isinstance(command, _OPTIONAL):
                # The framework drops what it cannot parse. That must not read as an empty table.
                reply.errors.append(f"nothing readable to {command}")
        return reply

    def _refuse(self, error: Any) -> None:
        opened = self._batch_of.get(error.xid)
        if not opened or not (command := opened.commands.pop(error.xid, None)):
            return
        reply = opened.reply
        if isinstance(command, m.ReadGroupFeatures):
            reply.features = reply.features.with_groups(types=0, capabilities=0)
        if isinstance(command, m.Change):
            reply.refused.append(command)
        is_unsupported = (
            error.type == ofp.OFPET_BAD_REQUEST and error.code == ofp.OFPBRC_BAD_MULTIPART
        )
        if isinstance(command, _OPTIONAL) or (isinstance(command, m.ReadGroups) and is_unsupported):
            return
        if error.code is None:
            what = f"error {error.exp_type} of the experimenter {error.experimenter:#x}"
        else:
            what = ofp.ofp_error_code_to_str(error.type, error.code)
        reply.errors.append(f"{what} to {command}")

    def _collect(self, part: Any) -> m.PortsSeen | None:
        """Take one part of a long reply."""
        opened = self._batch_of.get(part.xid)
        if not opened or not (command := opened.commands.get(part.xid)):
            return None
        reply = opened.reply
        is_last = not part.flags & ofp.OFPMPF_REPLY_MORE
        if is_last:
            del opened.commands[part.xid]
        match part:
            case parser.OFPFlowStatsReply(body=entries):
                _collect_flows(entries, reply, command)
            case parser.OFPAggregateStatsReply(body=totals):
                reply.rule_count = totals.flow_count
            case parser.OFPPortStatsReply(body=entries):
                for entry in entries:
                    reply.port_counters[entry.port_no] = decoding.decode_port_counters(entry)
            case parser.OFPGroupDescStatsReply(body=entries):
                reply.groups |= decoding.decode_groups(entries)
            case parser.OFPGroupFeaturesStatsReply(body=groups):
                reply.features = reply.features.with_groups(groups.types, groups.capabilities)
            case parser.OFPTableFeaturesStatsReply(body=tables):
                for table in tables:
                    reply.features = reply.features.with_table(table.data)
            case parser.OFPPortDescStatsReply(body=entries):
                opened.ports |= decoding.decode_ports(entries)
                if is_last:
                    return m.PortsSeen(reply.dpid, opened.ports, is_complete=True)
        return None


def _collect_flows(entries: list[Any], reply: m.Reply, command: m.Command) -> None:
    wants_rules = isinstance(command, m.ReadRules)
    for entry in entries:
        if not isinstance(entry, decoding.OwnFlowStats):
            continue
        try:
            rule = decoding.decode_rule(entry.rule)
        except Exception:  # The framework's parser raises whatever it runs into.
            reply.errors.append(f"a rule that cannot be parsed to {command}")
            return
        if wants_rules:
            reply.rules[rule.match] = rule.action
            if rule.source:
                reply.sent_bytes[rule.source] = reply.sent_bytes.get(rule.source, 0) + entry.octets
        elif rule.destination and entry.octets == decoding.NOT_COUNTED:
            reply.errors.append(f"no count of bytes to {command}")
            return
        elif rule.destination:
            packets = 0 if entry.packets == decoding.NOT_COUNTED else entry.packets
            reply.counters[rule.destination] = m.Counter(entry.octets, packets, entry.age_s)


def _means_deposed(error: Any) -> bool:
    if error.type == ofp.OFPET_ROLE_REQUEST_FAILED and error.code == ofp.OFPRRFC_STALE:
        # An error quotes its request. A standby's request to be a slave may be stale too.
        return int.from_bytes(error.data[8:12]) == m.Role.MASTER
    return bool(error.type == ofp.OFPET_BAD_REQUEST and error.code == ofp.OFPBRC_IS_SLAVE)
