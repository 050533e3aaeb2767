"""The real state of the emulated ports, from the kernel rather than from the controller."""

import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emulation.layout import arc_interfaces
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
    """By arc."""


def sample_ports(network: Network) -> PortSample:
    names = arc_interfaces(network)
    sent_bytes = _sent_bytes()
    now = time.monotonic()
    links_down = frozenset(
        link.id
        for link, end_a, end_b in zip(network.links, names[::2], names[1::2], strict=True)
        if not (_is_enabled(end_a) or _is_enabled(end_b))
    )
    return PortSample(now, links_down, np.array([sent_bytes[name] for name in names]))


def _sent_bytes() -> dict[str, float]:
    """By interface. The table has two lines of headings, and eight columns for what came in."""
    counters = {}
    for line in Path("/proc/self/net/dev").read_text().splitlines()[2:]:
        name, numbers = line.split(":")
        counters[name.strip()] = float(numbers.split()[8])
    return counters


def _is_enabled(interface: str) -> bool:
    flags = int(Path("/sys/class/net", interface, "flags").read_text(), 16)
    return bool(flags & _IFF_UP)
