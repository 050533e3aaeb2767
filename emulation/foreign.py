"""Load on a link that is in no traffic matrix, as when an operator's own rules forward it."""

import socket
import threading
import time
from contextlib import suppress

from emulation.packets import FRAME_BYTES

ETHERTYPE = 0x88B5  # IEEE 802 keeps it for local experiments.

_FRAME = (bytes.fromhex("020000fffffe 020000fffffd") + ETHERTYPE.to_bytes(2)).ljust(
    FRAME_BYTES, b"\0"
)


class ForeignLoad:
    """Evenly spaced frames out of one port of a switch. The port's counters see them."""

    def __init__(self, interface: str, mbps: float) -> None:
        self._interface = interface
        self._gap_s = FRAME_BYTES * 8 / (mbps * 1e6)
        self._stopped = threading.Event()
        threading.Thread(target=self._send, daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()

    def _send(self) -> None:
        due_at = time.monotonic()
        with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as channel:
            while not self._stopped.wait(max(0.0, due_at - time.monotonic())):
                with suppress(OSError):  # The port may be asleep, or its link full.
                    channel.sendto(_FRAME, (self._interface, ETHERTYPE))
                due_at += self._gap_s
