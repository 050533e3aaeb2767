"""Cables that can be cut, and that take time to wake.

A veth pair has no carrier to pull. Linux's *dormant* state stands in: both ends stay enabled and
report no carrier until they are told that they are up. A queue of length 0 drops their packets.
"""

import select
import socket
import subprocess
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from emulation.layout import arc_interfaces
from netmodel.network import Network

_RTMGRP_LINK = 1
_LONGEST_NAP_S = 0.5


class Cables:
    def __init__(self, network: Network) -> None:
        self._network, self._names = network, arc_interfaces(network)
        self._cuts: dict[str, set[int]] = {}
        """By cause, the indices of the links."""
        self._watched: set[int] = set()
        self._blocked: set[int] = set()
        self._ready_at: dict[int, float] = {}
        self._booted_at = dict.fromkeys(network.node_index, 0.0)
        self._lock = threading.Lock()
        self._watch(i for i, link in enumerate(network.links) if network.wake_s([link.id]))
        self.thread = threading.Thread(target=self._run, daemon=True)
        self.thread.start()

    def cut(self, cause: str, links: Iterable[int]) -> None:
        with self._lock:
            self._cuts[cause] = chosen = set(links)
            self._watch(chosen)
            self._block(chosen)
            self._batch("ip", "link set dev {} state dormant", chosen)

    def repair(self, cause: str) -> None:
        with self._lock:
            self._cuts.pop(cause, None)
            self._block(self._blocked)  # Open vSwitch resets the queue of a port that it adds.
            self._review()

    def _watch(self, links: Iterable[int]) -> None:
        new = set(links) - self._watched
        self._batch("ip", "link set dev {} mode dormant", new)
        self._watched |= new

    def _block(self, links: set[int]) -> None:
        self._batch("tc", "qdisc replace dev {} root pfifo limit 0", links)
        self._blocked |= links

    def _batch(self, program: str, line: str, links: set[int]) -> None:
        names = (name for link in links for name in self._names[2 * link : 2 * link + 2])
        if lines := "".join(line.format(name) + "\n" for name in names):
            subprocess.run([program, "-batch", "-"], input=lines, text=True, check=True)

    def _run(self) -> None:
        with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK) as changes:
            changes.bind((0, _RTMGRP_LINK))
            waiter = select.poll()  # A large network has too many descriptors for `select`.
            waiter.register(changes, select.POLLIN)
            while True:
                with self._lock:
                    self._review()
                    soonest = min(self._ready_at.values(), default=float("inf"))
                waiter.poll(1000 * max(0, min(_LONGEST_NAP_S, soonest - time.monotonic())))
                with suppress(OSError):
                    while changes.recv(65536):
                        pass

    def _review(self) -> None:
        """Start the clock of each link whose ports have come up, and open those that are due."""
        network, now = self._network, time.monotonic()
        states = {
            link: {
                Path("/sys/class/net", name, "operstate").read_text().strip()
                for name in self._names[2 * link : 2 * link + 2]
            }
            for link in self._watched
        }
        down = {link for link, state in states.items() if not state <= {"up", "dormant"}}
        asleep = network.idle_nodes(network.links[link].id for link in down)
        for node in network.nodes:
            if node.id in asleep:
                self._booted_at[node.id] = float("inf")
            elif self._booted_at[node.id] == float("inf"):
                self._booted_at[node.id] = now + node.wake_s
        dormant = {link for link, state in states.items() if "dormant" in state} - down
        self._block((down | dormant) - self._blocked)
        waking = {i: network.links[i] for i in dormant.difference(*self._cuts.values())}
        self._ready_at = {
            i: self._ready_at.get(i)
            or max(now, self._booted_at[k.a], self._booted_at[k.b]) + k.wake_s
            for i, k in waking.items()
        }
        due = {link for link, ready_at in self._ready_at.items() if ready_at <= now}
        self._batch("tc", "qdisc replace dev {} root pfifo limit 1000", due)
        self._batch("ip", "link set dev {} state up", due)
        self._blocked -= due
        self._ready_at = {link: time for link, time in self._ready_at.items() if link not in due}
