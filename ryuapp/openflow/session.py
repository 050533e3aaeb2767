"""One connection to one switch: it sends batches, and turns what comes back into events."""

from typing import Any

from ryuapp.openflow import codec
from ryuapp.openflow.framework import ofp, parser
from ryuapp.openflow.messages import (
    Barrier,
    Batch,
    Command,
    Counter,
    Event,
    FrameSeen,
    PortsSeen,
    ReadCounters,
    ReadPorts,
    Reply,
)

_NOT_COUNTED = 2**64 - 1
_FIRST_XID, _LAST_XID = 0x67000000, 0x67FFFFFF


class Session:
    """A barrier ends each batch. Its reply does not mean success, so errors are matched by xid."""

    def __init__(self, datapath: Any) -> None:
        self.datapath = datapath
        self._xid = _LAST_XID
        self._asked: dict[int, tuple[Reply, Command]] = {}
        self._barriers: dict[int, tuple[Reply, list[int]]] = {}

    def send(self, batch: Batch) -> None:
        reply, wire, xids = Reply(batch.token), bytearray(), []
        for command in (*batch.commands, Barrier()):
            # A switch may reorder all that no barrier parts.
            for each in (Barrier(), command) if isinstance(command, ReadPorts) else (command,):
                self._xid = xid = self._xid + 1 if self._xid < _LAST_XID else _FIRST_XID
                wire += codec.encode(each, xid)
                self._asked[xid] = reply, each
                xids.append(xid)
        self._barriers[xids[-1]] = reply, xids
        self.datapath.send(bytes(wire))

    def receive(self, message: Any) -> Event | None:
        dpid = self.datapath.id
        match message:
            case parser.OFPPacketIn():
                return FrameSeen(dpid, message.match["in_port"], bytes(message.data))
            case parser.OFPPortStatus(desc=port, reason=reason):
                gone = reason == ofp.OFPPR_DELETE
                return PortsSeen(dpid, {port.port_no: None if gone else codec.decode_port(port)})
            case parser.OFPPortDescStatsReply(body=ports):
                return PortsSeen(dpid, {port.port_no: codec.decode_port(port) for port in ports})
            case parser.OFPBarrierReply(xid=xid) if xid in self._barriers:
                reply, xids = self._barriers.pop(xid)
                for asked in xids:
                    self._asked.pop(asked, None)
                return reply
        if message.xid in self._asked:
            self._collect(message, *self._asked[message.xid])
        return None

    def _collect(self, message: Any, reply: Reply, command: Command) -> None:
        match message:
            case parser.OFPErrorMsg(code=None):
                error = f"error {message.exp_type} of the experimenter {message.experimenter:#x}"
                reply.errors.append(f"{error} to {command}")
            case parser.OFPErrorMsg(type=kind, code=code):
                reply.errors.append(f"{ofp.ofp_error_code_to_str(kind, code)} to {command}")
            case parser.OFPGroupDescStatsReply(body=entries):
                reply.groups |= codec.decode_groups(entries)
            case parser.OFPFlowStatsReply(body=entries):
                for entry in (each for each in entries if isinstance(each, codec.OwnFlowStats)):
                    match, action = codec.decode_rule(entry.rule)
                    if not isinstance(command, ReadCounters):
                        reply.rules[match] = action
                    elif match.prefix and entry.octets != _NOT_COUNTED:
                        reply.counters[match.prefix] = Counter(entry.octets, entry.age_s)
