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
    time: float
    links_down: frozenset[str]
    """Links with both ports disabled."""
    sent_bytes: Floats
    """By arc."""


def sample_ports(network: Network) -> PortSample:
    names = arc_interfaces(network)
    rows = (line.split(":") for line in Path("/proc/self/net/dev").read_text().splitlines()[2:])
    sent = {name.strip(): float(numbers.split()[8]) for name, numbers in rows}
    now = time.monotonic()
    up = [int(Path("/sys/class/net", name, "flags").read_text(), 16) & _IFF_UP for name in names]
    down = (k.id for i, k in enumerate(network.links) if not (up[2 * i] or up[2 * i + 1]))
    return PortSample(now, frozenset(down), np.array([sent[name] for name in names]))
