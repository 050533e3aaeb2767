"""The real state of the emulated ports, from the kernel rather than from the controller."""

import time
from dataclasses import dataclass
from pathlib import Path

from emulation.layout import arc_interfaces
from emulation.queues import Queues
from netmodel.arrays import Floats
from netmodel.network import Network

_IFF_UP = 1


@dataclass(frozen=True)
class PortSample:
    """The links' ports at one moment."""

    time: float
    links_down: frozenset[str]
    """Links with both ports disabled."""
    sent_bytes: Floats
    """By arc, and without the controller's probes."""
    queue_drops: int
    """The packets that have found a link full, so far."""


def sample_ports(network: Network, queues: Queues) -> PortSample:
    names = arc_interfaces(network)
    sent_bytes, queue_drops = queues.counters()
    now = time.monotonic()
    links_down = frozenset(
        link.id
        for link, end_a, end_b in zip(network.links, names[::2], names[1::2], strict=True)
        if not (_is_enabled(end_a) or _is_enabled(end_b))
    )
    return PortSample(now, links_down, sent_bytes, queue_drops)


def _is_enabled(interface: str) -> bool:
    flags = int(Path("/sys/class/net", interface, "flags").read_text(), 16)
    return bool(flags & _IFF_UP)
