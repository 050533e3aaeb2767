"""Sending a traffic matrix as evenly spaced packets from the hosts, and receiving them."""

import ctypes
import os
import random
import selectors
import socket
import threading
import time
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from ipaddress import IPv4Network
from pathlib import Path

import numpy as np

from emulation.layout import is_flat
from emulation.machine import EmulationError
from emulation.packets import (
    ANY_GATEWAY,
    DISCARD_PORT,
    ETHERTYPE_IPV4,
    Ledger,
    Tally,
    announcement,
    frame,
    sequence_of,
)
from netmodel.arrays import Floats

OVERDUE_S = 3.0
"""A packet that has not arrived after this long is lost."""

_TICK_S = 0.002
_FIRST_ADDRESS = 3  # The gateway and the host come first; the host would answer for its own.
_CLONE_NEWNET = 0x40000000
_SO_RCVBUFFORCE = 33
_BUFFER_BYTES = 4 << 20


@dataclass(frozen=True)
class Host:
    """An emulated host. `pid` is a process in its network namespace."""

    pid: int
    interface: str
    prefix: IPv4Network
    mac: str

    @property
    def is_flat(self) -> bool:
        return is_flat(self.prefix)

    @property
    def addresses(self) -> range:
        """Those to replay. Open vSwitch's userspace hash ignores UDP ports, so many are best."""
        if self.is_flat:
            return range(int(self.prefix[0]), int(self.prefix[0]) + 1)
        return range(int(self.prefix[_FIRST_ADDRESS]), int(self.prefix[-1]))


class Replay:
    """A constant-bit-rate traffic generator: one thread, with a raw socket in each host."""

    def __init__(self, hosts: list[Host]) -> None:
        self._hosts = hosts
        self._sockets = [_socket_in(host) for host in hosts]
        self._sinks = [_sink_in(host) for host in hosts if host.is_flat]
        self._macs = [bytes.fromhex(host.mac.replace(":", "")) for host in hosts]
        self._addresses = [host.addresses for host in hosts]
        self._random = random.Random(0)
        self._phases = np.random.default_rng(0)
        self._ledger = Ledger()
        self._due: deque[tuple[float, int]] = deque()
        """The packets to send, in order: the time, and the index of the pair of hosts."""
        self._settled_at = 0.0
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def announce(self, macs: Collection[str]) -> None:
        """Have the hosts with these MAC addresses say where they are."""
        for index, host in enumerate(self._hosts):
            if host.mac in macs:
                with suppress(OSError):  # It is asked again for as long as it stays unknown.
                    self._sockets[index].send(announcement(self._macs[index], host.addresses[0]))

    def offer(self, packets_per_s: Floats, seconds: float) -> None:
        """From now, and for this long only, send at these rates between hosts."""
        rates = packets_per_s.ravel()
        # Each pair starts at a random point of its period, so that the pairs do not send at once.
        phase = self._phases.random(len(rates))
        counts = np.ceil(rates * seconds - phase).clip(0).astype(int)
        pairs = np.repeat(np.arange(len(rates)), counts)
        first_of_pair = np.repeat(counts.cumsum() - counts, counts)
        nth = np.arange(len(pairs)) - first_of_pair
        times = time.monotonic() + (nth + phase[pairs]) / rates[pairs]
        order = np.argsort(times)
        due = deque(zip(times[order].tolist(), pairs[order].tolist(), strict=True))
        with self._lock:
            self._due = due

    def tally(self) -> Tally:
        """The count so far. Packets that may still be on their way are not lost yet."""
        if not self._thread.is_alive():
            raise EmulationError("the traffic replay broke down")
        with self._lock:
            return self._ledger.tally(max(self._settled_at, time.monotonic() - OVERDUE_S))

    def lost_at(self) -> Floats:
        with self._lock:
            return self._ledger.lost_at()

    def settle(self) -> Tally:
        """Stop sending, wait for the packets on their way, and count."""
        with self._lock:
            self._due = deque()
        deadline = time.monotonic() + OVERDUE_S
        while self._ledger.delivered < self._ledger.sent and time.monotonic() < deadline:
            time.sleep(0.01)
        self._settled_at = time.monotonic()
        return self.tally()

    def _run(self) -> None:
        selector = selectors.DefaultSelector()
        for host, channel in enumerate(self._sockets):
            selector.register(channel, selectors.EVENT_READ, host)
        while True:
            ready = selector.select(_TICK_S)
            with self._lock:
                for key, _ in ready:
                    self._receive(key.data)
                self._send_due(time.monotonic())

    def _receive(self, host: int) -> None:
        with suppress(OSError):
            while True:
                if (sequence := sequence_of(self._sockets[host].recv(2048))) is not None:
                    self._ledger.receive(host, sequence)

    def _send_due(self, now: float) -> None:
        while self._due and self._due[0][0] <= now:
            _, pair = self._due.popleft()
            source, target = divmod(pair, len(self._sockets))
            source_address = self._random.choice(self._addresses[source])
            target_address = self._random.choice(self._addresses[target])
            sequence = self._ledger.send(target, now)
            to_mac = self._macs[target] if self._hosts[target].is_flat else ANY_GATEWAY
            data = frame(self._macs[source], source_address, target_address, sequence, to_mac)
            with suppress(OSError):  # The ledger holds it, so it counts as lost.
                self._sockets[source].send(data)


def _socket_in(host: Host) -> socket.socket:
    with namespace_of(host.pid):
        channel = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
        channel.bind((host.interface, ETHERTYPE_IPV4))
    try:
        channel.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER_BYTES)
    except PermissionError:
        channel.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
    return channel


def _sink_in(host: Host) -> socket.socket:
    """An open port that nobody reads. A closed one would answer packets with ICMP errors."""
    with namespace_of(host.pid):
        sink = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        sink.bind((str(host.prefix[0]), DISCARD_PORT))
    return sink


@contextmanager
def namespace_of(pid: int) -> Iterator[None]:
    """Visit the network namespace of a process. A socket stays in the one where it was made."""
    with (
        Path("/proc/thread-self/ns/net").open() as home,
        Path(f"/proc/{pid}/ns/net").open() as away,
    ):
        _enter(away.fileno())
        try:
            yield
        finally:
            _enter(home.fileno())


def _enter(namespace: int) -> None:
    if ctypes.CDLL(None, use_errno=True).setns(namespace, _CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
