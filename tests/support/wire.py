"""OpenFlow 1.3's numbers and structures, for the model switches. It shares no code with ryuapp."""

import struct
from dataclasses import dataclass

ERROR, PACKET_IN, PORT_STATUS, PACKET_OUT = 1, 10, 12, 13
FLOW_MOD, GROUP_MOD, PORT_MOD = 14, 15, 16
MULTIPART, MULTIPART_REPLY, BARRIER, BARRIER_REPLY = 18, 19, 20, 21
ROLE_REQUEST, ROLE_REPLY, SET_ASYNC = 24, 25, 28
CHANGES = (FLOW_MOD, GROUP_MOD, PORT_MOD)
FLOW_STATS, AGGREGATE, PORT_STATS, GROUP_DESC, GROUP_FEATURES = 1, 2, 4, 7, 8
TABLE_FEATURES, PORT_DESC = 12, 13
SELECT, FAST_FAILOVER = 1, 3
EQUAL, MASTER, SLAVE = 1, 2, 3
IN_PORT, ETH_DST, ETH_SRC, ETH_TYPE, IP_PROTO, IPV4_DST = 0, 3, 4, 5, 10, 12
OUTPUT, GROUP, SET_FIELD = 0, 22, 25
BACK, CONTROLLER, ANY = 0xFFFFFFF8, 0xFFFFFFFD, 0xFFFFFFFF

ETHERNET_FIELDS = {ETH_DST: slice(0, 6), ETH_SRC: slice(6, 12), ETH_TYPE: slice(12, 14)}
FIELDS_BY_TYPE = {
    0x0800: {IP_PROTO: slice(23, 24), 11: slice(26, 30), IPV4_DST: slice(30, 34)},
    0x0806: {
        21: slice(20, 22),
        24: slice(22, 28),
        22: slice(28, 32),
        25: slice(32, 38),
        23: slice(38, 42),
    },
    0x86DD: {IP_PROTO: slice(20, 21), 26: slice(22, 38), 29: slice(54, 55), 31: slice(62, 78)},
}
"""Where each match field is in a frame."""


def message(kind, xid, body=b""):
    return struct.pack("!BBHI", 4, kind, 8 + len(body), xid) + body


def error(request, kind, code):
    return message(
        ERROR, int.from_bytes(request[4:8]), struct.pack("!HH", kind, code) + request[:64]
    )


def pieces(data, length_at):
    """Split a list of structures that each hold their own length."""
    while data:
        (length,) = struct.unpack_from("!H", data, length_at)
        yield data[:length]
        data = data[length:]


def kind_of(piece):
    return int.from_bytes(piece[:2])


def places_in(frame):
    return ETHERNET_FIELDS | FIELDS_BY_TYPE.get(int.from_bytes(frame[12:14]), {})


def fields_of(in_port, frame):
    return {IN_PORT: in_port} | {f: int.from_bytes(frame[at]) for f, at in places_in(frame).items()}


@dataclass
class Flow:
    cookie: int
    match: bytes
    instructions: bytes
    born: float
    bytes: int = 0
    packets: float = 0

    def __post_init__(self):
        self.fields, data = {}, self.match[4 : int.from_bytes(self.match[2:4])]
        while data:
            field, masked, size = data[2] >> 1, data[2] & 1, data[3]
            value = data[4 : 4 + (size // 2 if masked else size)]
            mask = int.from_bytes(data[4 + size // 2 : 4 + size]) if masked else -1
            self.fields[field] = int.from_bytes(value), mask
            data = data[4 + size :]
        instructions = list(pieces(self.instructions, 2))
        self.actions = [a for i in instructions if kind_of(i) == 4 for a in pieces(i[8:], 2)]
        self.groups = [int.from_bytes(a[4:8]) for a in self.actions if kind_of(a) == GROUP]
        self.next_table = next((i[4] for i in instructions if kind_of(i) == 1), None)

    def matches(self, packet):
        return all(f in packet and packet[f] & m == value for f, (value, m) in self.fields.items())
