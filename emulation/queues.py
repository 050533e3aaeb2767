"""Linux traffic control on the links: rate limits, random loss, and counters of the traffic.

Each end of a link has a hierarchical token bucket (HTB) with one class, for the traffic. Filters
in front of it drop what a fault drops, and let LLDP bypass the class. The controller's probes are
LLDP frames: they are nothing to a real link, but would fill one that is scaled down to kilobits.
"""

import json
import math
import subprocess
from collections.abc import Iterable
from enum import IntEnum

import numpy as np

from emulation.layout import arc_interfaces
from emulation.machine import EmulationError
from emulation.packets import FRAME_BYTES
from netmodel.arrays import Floats
from netmodel.network import Network

BURST_S = 0.5
"""A link passes this much of its capacity at once, as a router's buffer would hold it. Packets
bunch up whenever the machine pauses the switches or the hosts, and that is no overload."""
BURST_PACKETS = 32
"""The least burst. On a slow link, flows that are evenly spaced still collide by chance."""

# The bucket stands in for the buffer, and the queue is kept short. Open vSwitch sends for all
# ports through one socket, so long queues at a few links would fill it, and drop packets at all.
_QUEUE_PACKETS = 2
_LONGEST_BURST_S = 50  # HTB saves up tokens for a minute at most.
_UNLIMITED_MBPS = 10_000
_TRAFFIC = "2:"  # The handle of the queue that holds the traffic.


class Loss(IntEnum):
    """Why a link drops packets. Each cause has a filter of its own, with this priority."""

    NO_CARRIER = 1
    FAULT = 2


class Queues:
    """The queues at both ends of every link. They have no rate limit until `shape` is called."""

    def __init__(self, network: Network) -> None:
        self._interfaces = arc_interfaces(network)
        commands = []
        for name in self._interfaces:
            commands += [
                f"qdisc add dev {name} root handle 1: htb default 1",
                _rate_limit(name, _UNLIMITED_MBPS),
                f"qdisc add dev {name} parent 1:1 handle {_TRAFFIC} pfifo limit {_QUEUE_PACKETS}",
                # The class 1:0 is HTB's direct queue, which no bucket limits.
                f"filter add dev {name} parent 1: prio 9 protocol 0x88cc u32 match u32 0 0 "
                "flowid 1:0",
            ]
        _run_tc(commands)

    def shape(self, arc_capacity_mbps: Floats) -> None:
        _run_tc(map(_rate_limit, self._interfaces, arc_capacity_mbps))

    def drop(self, links: Iterable[int], share: float, cause: Loss) -> None:
        """Drop this share of all frames on these links, at random and in both directions."""
        _run_tc(
            f"filter replace dev {name} parent 1: prio {cause.value} handle 1 protocol all "
            f"bpf direct-action bytecode '{_random_drop(share)}'"
            for link in links
            for name in self._interfaces[2 * link : 2 * link + 2]
        )

    def counters(self) -> tuple[Floats, int]:
        """The bytes of traffic that each arc has sent, and the packets that found one full."""
        command = ["tc", "-statistics", "-json", "qdisc", "show"]
        listing = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        queues = {queue["dev"]: queue for queue in listing if queue["handle"] == _TRAFFIC}
        if missing := set(self._interfaces) - queues.keys():
            raise EmulationError(f"something removed the rate limit of {min(missing)}")
        sent_bytes = np.array([queues[name]["bytes"] for name in self._interfaces], dtype=float)
        return sent_bytes, sum(queue["drops"] for queue in queues.values())


def _rate_limit(interface: str, mbps: float) -> str:
    bytes_per_s = math.ceil(mbps * 1e6 / 8)
    burst_bytes = max(bytes_per_s * BURST_S, BURST_PACKETS * FRAME_BYTES)
    burst_bytes = math.ceil(min(burst_bytes, bytes_per_s * _LONGEST_BURST_S))
    return (
        f"class replace dev {interface} parent 1: classid 1:1 htb rate {bytes_per_s}bps "
        f"burst {burst_bytes} cburst {burst_bytes} quantum 1514"
    )


def _random_drop(share: float) -> str:
    """A classic BPF program, as `tc` takes it. Unlike netem, this needs no further qdisc."""
    threshold = round(share * 0xFFFFFFFF)
    instructions = [
        "32 0 0 4294963256",  # Load a random number (SKF_AD_OFF + SKF_AD_RANDOM).
        f"53 1 0 {threshold}",  # Skip the next instruction if it reaches the threshold.
        "6 0 0 2",  # Drop the frame (TC_ACT_SHOT).
        "6 0 0 4294967295",  # Go on to the next filter (TC_ACT_UNSPEC).
    ]
    return ",".join([str(len(instructions)), *instructions])


def _run_tc(commands: Iterable[str]) -> None:
    script = "".join(f"{command}\n" for command in commands)
    if not script:
        return
    done = subprocess.run(["tc", "-batch", "-"], input=script, text=True, capture_output=True)
    if done.returncode:
        raise EmulationError(
            f"tc failed ({' '.join(done.stderr.split())}). The emulation needs the kernel's "
            "sch_htb, cls_u32 and cls_bpf"
        )
