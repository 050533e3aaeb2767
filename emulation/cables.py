"""Cables that can be cut, and that take time to wake.

A veth pair has no carrier to pull. Linux's *dormant* state stands in: both ends stay enabled and
report no carrier until they are told that they are up. Meanwhile a filter drops their packets.
"""

import math
import select
import socket
import subprocess
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from emulation.layout import arc_interfaces
from emulation.queues import Loss, Queues
from netmodel.network import Network

_RTMGRP_LINK = 1
_LONGEST_NAP_S = 0.5


class Cables:
    """The carrier of each link. A thread follows the ports as the controller switches them.

    Links are given by their index. Only those that are ever cut, or slow to wake, are watched.
    """

    def __init__(self, network: Network, queues: Queues) -> None:
        self._network = network
        self._queues = queues
        self._interfaces = arc_interfaces(network)
        self._cuts: dict[str, set[int]] = {}
        """By cause, the links that are cut. A link may have several causes at once."""
        self._watched: set[int] = set()
        self._blocked: set[int] = set()
        self._ready_at: dict[int, float] = {}
        """When each waking link gets its carrier."""
        self._booted_at = dict.fromkeys(network.node_index, 0.0)
        """When each router is awake. It is infinite while the router sleeps."""
        self._lock = threading.Lock()
        self._watch(i for i, link in enumerate(network.links) if network.wake_s([link.id]))
        self.thread = threading.Thread(target=self._run, daemon=True)
        self.thread.start()

    def cut(self, cause: str, links: Iterable[int]) -> None:
        with self._lock:
            chosen = set(links)
            self._cuts[cause] = chosen
            self._watch(chosen)
            self._block(chosen)
            self._set(chosen, "state dormant")

    def repair(self, cause: str) -> None:
        with self._lock:
            self._cuts.pop(cause, None)
            self._review()

    def _watch(self, links: Iterable[int]) -> None:
        new = set(links) - self._watched
        self._set(new, "mode dormant")
        self._watched |= new

    def _block(self, links: set[int]) -> None:
        self._queues.drop(links, 1, Loss.NO_CARRIER)
        self._blocked |= links

    def _ends(self, link: int) -> list[str]:
        return self._interfaces[2 * link : 2 * link + 2]

    def _set(self, links: set[int], setting: str) -> None:
        """Run `ip link set` on both ends of each link."""
        names = (name for link in links for name in self._ends(link))
        lines = "".join(f"link set dev {name} {setting}\n" for name in names)
        if lines:
            subprocess.run(["ip", "-batch", "-"], input=lines, text=True, check=True)

    def _run(self) -> None:
        with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK) as changes:
            changes.bind((0, _RTMGRP_LINK))
            waiter = select.poll()  # A large network has too many descriptors for `select`.
            waiter.register(changes, select.POLLIN)
            while True:
                with self._lock:
                    self._review()
                    soonest = min(self._ready_at.values(), default=math.inf)
                nap_s = min(_LONGEST_NAP_S, soonest - time.monotonic())
                waiter.poll(1000 * max(0, nap_s))
                with suppress(OSError):
                    while changes.recv(65536):
                        pass

    def _review(self) -> None:
        """Start the clock of each link whose ports have come up, and open those that are due."""
        now = time.monotonic()
        down, dormant = set(), set()
        for link in self._watched:
            states = {_operational_state(name) for name in self._ends(link)}
            if not states <= {"up", "dormant"}:
                down.add(link)
            elif "dormant" in states:
                dormant.add(link)
        self._follow_routers(down, now)
        self._block((down | dormant) - self._blocked)

        waking = dormant.difference(*self._cuts.values())
        ready_at = {link: self._ready_time(link, now) for link in waking}
        due = {link for link in waking if ready_at[link] <= now}
        self._queues.drop(due, 0, Loss.NO_CARRIER)
        self._set(due, "state up")
        self._blocked -= due
        self._ready_at = {link: ready_at[link] for link in waking - due}

    def _follow_routers(self, links_down: set[int], now: float) -> None:
        """A router sleeps while all its links are down, and starts to boot when one comes up."""
        network = self._network
        asleep = network.idle_nodes(network.links[link].id for link in links_down)
        for node in network.nodes:
            if node.id in asleep:
                self._booted_at[node.id] = math.inf
            elif self._booted_at[node.id] == math.inf:
                self._booted_at[node.id] = now + node.wake_s

    def _ready_time(self, index: int, now: float) -> float:
        """A link starts to wake once both of its routers have booted."""
        if index in self._ready_at:
            return self._ready_at[index]
        link = self._network.links[index]
        return max(now, self._booted_at[link.a], self._booted_at[link.b]) + link.wake_s


def _operational_state(interface: str) -> str:
    return Path("/sys/class/net", interface, "operstate").read_text().strip()
