"""The replayed packets, and the ledger that accounts for each one."""

import struct
from array import array
from bisect import bisect
from dataclasses import astuple, dataclass

import numpy as np

from netmodel.arrays import Floats

FRAME_BYTES = 128
ETHERTYPE_IPV4 = 0x0800
DISCARD_PORT = 9
ANY_GATEWAY = bytes.fromhex("020000ffffff")
"""Where the switches route, they take packets that are sent to any MAC address."""

_MAGIC = b"grnisp"
_IPV4_HEADER = 0x45  # Version 4, and five words long.
_TTL = 255
_UDP = 17
_HEADERS = struct.Struct("!6s6sH BBHIBBHII HHHH")
_PAYLOAD = struct.Struct(f"!6sQ{FRAME_BYTES - _HEADERS.size - 14}x")
_IP_BYTES = FRAME_BYTES - 14
_ARP = struct.Struct("!6s6sH HHBBH 6sI6sI 18x")
_ETHERTYPE_ARP = 0x0806


def frame(
    source_mac: bytes, source: int, target: int, sequence: int, to_mac: bytes = ANY_GATEWAY
) -> bytes:
    """An Ethernet frame with a UDP datagram between two IPv4 addresses."""
    # The ones' complement sum of the header's 16-bit words is their sum modulo 0xFFFF.
    words = (_IPV4_HEADER << 8) + _IP_BYTES + (_TTL << 8 | _UDP) + source + target
    checksum = -words % 0xFFFF
    ip = _IPV4_HEADER, 0, _IP_BYTES, 0, _TTL, _UDP, checksum, source, target
    udp = DISCARD_PORT, DISCARD_PORT, _IP_BYTES - 20, 0
    headers = _HEADERS.pack(to_mac, source_mac, ETHERTYPE_IPV4, *ip, *udp)
    return headers + _PAYLOAD.pack(_MAGIC, sequence)


def announcement(mac: bytes, address: int) -> bytes:
    """A gratuitous ARP request, as a host sends when it takes an address (RFC 5227)."""
    ethernet = b"\xff" * 6, mac, _ETHERTYPE_ARP
    request = 1, ETHERTYPE_IPV4, 6, 4, 1  # The kinds and lengths of address, and the operation.
    return _ARP.pack(*ethernet, *request, mac, address, bytes(6), address)


def sequence_of(data: bytes) -> int | None:
    """The number of a replayed packet, or None for any other."""
    if len(data) != FRAME_BYTES:
        return None
    magic, sequence = _PAYLOAD.unpack_from(data, _HEADERS.size)
    return int(sequence) if magic == _MAGIC else None


@dataclass(frozen=True)
class Tally:
    """How many packets were sent, and what went wrong with them."""

    sent: int = 0
    lost: int = 0
    """Never seen by the host that they were for, so this includes the misdelivered."""
    duplicated: int = 0
    misdelivered: int = 0

    def __sub__(self, other: "Tally") -> "Tally":
        return Tally(*(a - b for a, b in zip(astuple(self), astuple(other), strict=True)))


class Ledger:
    """The fate of each packet, by its sequence number."""

    _ARRIVED = -1

    def __init__(self) -> None:
        self._awaited_at = array("h")
        """The host that each packet is for, until it has arrived."""
        self._sent_at = array("d")
        self.delivered = 0
        self._duplicated = 0
        self._misdelivered = 0

    @property
    def sent(self) -> int:
        return len(self._awaited_at)

    def send(self, host: int, now: float) -> int:
        """Enter a packet for a host, and return its sequence number."""
        self._awaited_at.append(host)
        self._sent_at.append(now)
        return self.sent - 1

    def receive(self, host: int, sequence: int) -> None:
        awaited_at = self._awaited_at[sequence] if sequence < self.sent else None
        if awaited_at == host:
            self._awaited_at[sequence] = self._ARRIVED
            self.delivered += 1
        elif awaited_at == self._ARRIVED:
            self._duplicated += 1
        else:
            self._misdelivered += 1

    def tally(self, overdue_at: float) -> Tally:
        """Count as lost those that were sent by this time and have not arrived."""
        overdue = bisect(self._sent_at, overdue_at)
        recent_arrivals = self._awaited_at[overdue:].count(self._ARRIVED)
        lost = overdue - (self.delivered - recent_arrivals)
        return Tally(self.sent, lost, self._duplicated, self._misdelivered)

    def lost_at(self) -> Floats:
        """When each packet was sent that has not arrived."""
        return np.compress(np.array(self._awaited_at) != self._ARRIVED, np.array(self._sent_at))
