"""One connection to one switch: it sends batches, and turns what comes back into events."""

from typing import Any

from ryuapp import codec
from ryuapp.framework import ofp, parser
from ryuapp.messages import (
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


class Session:
    """A barrier ends each batch. Its reply does not mean success, so errors are matched by xid."""

    def __init__(self, datapath: Any) -> None:
        self.datapath = datapath
        self._asked: dict[int, tuple[Reply, Command]] = {}
        self._barriers: dict[int, tuple[Reply, list[int]]] = {}

    def send(self, batch: Batch) -> None:
        reply = Reply(batch.token)
        wire = bytearray()
        xids = []

        def put(message: Any) -> int:
            xid: int = self.datapath.set_xid(message)
            message.serialize()
            wire.extend(message.buf)
            xids.append(xid)
            return xid

        for command in batch.commands:
            if isinstance(command, ReadPorts):  # A switch may reorder all that no barrier parts.
                put(parser.OFPBarrierRequest(self.datapath))
            self._asked[put(codec.encode(self.datapath, command))] = reply, command
        self._barriers[put(parser.OFPBarrierRequest(self.datapath))] = reply, xids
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
            case parser.OFPErrorMsg(type=kind, code=code):
                reply.errors.append(f"{ofp.ofp_error_code_to_str(kind, code)} to {command}")
            case parser.OFPGroupDescStatsReply(body=entries):
                reply.groups |= codec.decode_groups(entries)
            case parser.OFPFlowStatsReply(body=entries):
                for entry in entries:
                    match = codec.decode_match(entry)
                    if not isinstance(command, ReadCounters):
                        reply.rules[match] = codec.decode_action(entry)
                    elif match.prefix:
                        age_s = entry.duration_sec + entry.duration_nsec / 1e9
                        reply.counters[match.prefix] = Counter(entry.byte_count, age_s)
