"""The controller's LLDP frames: those that find links, and the probes that test them.

Each carries a keyed hash (HMAC) of the port that it left by and of the time, so a host can
neither make one up nor keep one for later.
"""

import hmac
import re
import secrets
import struct
from collections.abc import Callable

from ryuapp import timers
from ryuapp.discovery.frames import ethernet
from ryuapp.openflow.messages import End
from ryuapp.openflow.rules import LLDP

PROBE_OUT_MAC, PROBE_BACK_MAC = "02:67:69:73:70:01", "02:67:69:73:70:02"
"""A probe's source. The far switch changes the first to the second, and sends it back."""

_NEAREST_BRIDGE = "01:80:c2:00:00:0e"
_CHASSIS, _PORT, _TTL, _DESCRIPTION, _LOCALLY_ASSIGNED = 1, 2, 3, 6, b"\x07"
_OWN = re.compile(
    rb"\x02\x1a\x07greenisp:([0-9a-f]{16})\x04\x09\x07([0-9a-f]{8})\x06\x02..\x0c\x20([0-9a-f]{32})",
    re.DOTALL,
)
_HEADER_BYTES = 14
_LEAST_FRAME_BYTES = 60


class Lldp:
    """Writes frames, and recognizes its own. Each master has a key of its own."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._key = secrets.token_bytes(32)

    def announcement(self, end: End, port_mac: str) -> bytes:
        return self._frame(end, port_mac).ljust(_LEAST_FRAME_BYTES, b"\0")

    def probe(self, dpid: int, sequence: int, mtu: int) -> bytes:
        """As large as a frame may be. It is the same on all ports, and is numbered instead."""
        return self._frame((dpid, sequence), PROBE_OUT_MAC).ljust(_HEADER_BYTES + mtu, b"\0")

    def origin(self, frame: bytes) -> End | None:
        """The dpid and the port or sequence number, if this controller wrote the frame."""
        if not (found := _OWN.match(frame, _HEADER_BYTES)):
            return None
        end = int(found[1], 16), int(found[2], 16)
        for periods_ago in (0, 1):
            if hmac.compare_digest(
                found[3], self._signature(end, self.is_probe(frame), periods_ago)
            ):
                return end
        return None

    @staticmethod
    def is_probe(frame: bytes) -> bool:
        return frame[6:12].hex(":") in (PROBE_OUT_MAC, PROBE_BACK_MAC)

    def _signature(self, end: End, is_probe: bool, periods_ago: int = 0) -> bytes:
        period = int(self._clock() // timers.LLDP_VALID_S) - periods_ago
        signed = struct.pack("!QI?q", *end, is_probe, period)
        return hmac.digest(self._key, signed, "sha256")[:16].hex().encode()

    def _frame(self, end: End, source_mac: str) -> bytes:
        dpid, number = end
        entries = (
            (_CHASSIS, _LOCALLY_ASSIGNED + b"greenisp:%016x" % dpid),
            (_PORT, _LOCALLY_ASSIGNED + b"%08x" % number),
            (_TTL, struct.pack("!H", 120)),
            (_DESCRIPTION, self._signature(end, source_mac == PROBE_OUT_MAC)),
            (0, b""),
        )
        body = b"".join(struct.pack("!H", kind << 9 | len(text)) + text for kind, text in entries)
        return ethernet(_NEAREST_BRIDGE, source_mac, LLDP, body)
