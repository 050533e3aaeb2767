"""What each link really carries, from the statistics of the ports at its two ends."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from netmodel.arrays import Floats
from ryuapp.openflow.messages import End, PortCounters, Reply
from ryuapp.state.fabric import Fabric
from ryuapp.state.port_map import PortMap

SIGMAS = 3.0
"""A count of packets is taken to be off by at most this many of its standard deviations."""

_UNKNOWN = PortCounters(*[np.nan] * 7)


@dataclass(frozen=True)
class Loads:
    """By arc, between two polls. The controller's own probes are taken out. NaN is unknown."""

    port_map: PortMap
    sent_mbps: Floats
    received_mbps: Floats
    sent_packets: Floats
    received_packets: Floats
    dropped_packets: Floats
    """By the sending port, which had no room for them."""
    bad_packets: Floats
    """Received with errors."""
    probes: Floats
    """How many the packet counts include."""
    probe_mbps: float
    """What one probe adds to a rate. One may be counted in the wrong poll."""
    entering_packets: dict[int, float]
    """By dpid, what its edge ports have received."""

    @property
    def mbps(self) -> Floats:
        """The higher of the two ends' figures, so that one end that stands still hides nothing."""
        return np.asarray(np.fmax(self.sent_mbps, self.received_mbps))

    @property
    def packets(self) -> Floats:
        counted = np.fmax(self.sent_packets, self.received_packets)
        return np.asarray((counted - self.probes).clip(min=0))

    @property
    def sure_mbps(self) -> Floats:
        """The least that the load can be, were the packets to come at random."""
        chance = SIGMAS / np.sqrt(np.fmax(self.packets, 1))
        return np.asarray((self.mbps * (1 - chance).clip(min=0) - self.probe_mbps).clip(min=0))

    @property
    def utilization(self) -> Floats:
        return self.mbps / self.port_map.network.arc_capacity_mbps


class LoadEstimator:
    """Keeps each port's last counters, and makes `Loads` of the next ones."""

    def __init__(self, fabric: Fabric, probe_bytes: int) -> None:
        self._fabric = fabric
        self._probe_bytes = probe_bytes
        self._last: dict[End, PortCounters] = {}
        self._last_probes: dict[str, int] = {}
        self._last_at = 0.0

    def read(self, replies: Mapping[int, Reply], probes: dict[str, int], asked_at: float) -> Loads:
        """`probes` is each link's count of them at the time that the switches were asked."""
        fabric = self._fabric
        port_map = fabric.port_map
        before = self._last
        self._last = {
            (dpid, port): counters
            for dpid, reply in replies.items()
            for port, counters in reply.port_counters.items()
        }
        window_s = max(asked_at - self._last_at, 1e-3)
        self._last_at = asked_at
        new_probes = [
            probes.get(link.id, 0) - self._last_probes.get(link.id, 0)
            for link in port_map.network.links
        ]
        self._last_probes = probes
        by_arc = np.repeat(np.array(new_probes, dtype=float).clip(min=0), 2)
        near = self._changes(port_map.ends, before, window_s)
        far = near.reshape(-1, 2, len(_UNKNOWN))[:, ::-1].reshape(near.shape)
        tx_bytes, _, tx_packets, _, tx_dropped, _, near_s = near.T
        _, rx_bytes, _, rx_packets, _, rx_errors, far_s = far.T
        overhead = by_arc * self._probe_bytes
        edges = [place for place, port in fabric.hosts.edges.items() if port.is_in_use]
        entering: dict[int, float] = {}
        for (dpid, _), change in zip(edges, self._changes(edges, before, window_s), strict=True):
            entering[dpid] = entering.get(dpid, 0.0) + PortCounters(*change).rx_packets
        return Loads(
            port_map,
            sent_mbps=(tx_bytes - overhead).clip(min=0) * 8 / near_s / 1e6,
            received_mbps=(rx_bytes - overhead).clip(min=0) * 8 / far_s / 1e6,
            sent_packets=tx_packets * window_s / near_s,
            received_packets=rx_packets * window_s / far_s,
            dropped_packets=tx_dropped,
            bad_packets=rx_errors,
            probes=by_arc,
            probe_mbps=self._probe_bytes * 8 / window_s / 1e6,
            entering_packets=entering,
        )

    def _changes(self, ends: list[End], before: dict[End, PortCounters], window_s: float) -> Floats:
        """A row for each port, as in `PortCounters`. Its last entry is the time between polls."""
        shape = len(ends), len(_UNKNOWN)
        now = np.array([self._last.get(end, _UNKNOWN) for end in ends]).reshape(shape)
        changes: Floats = now - np.array([before.get(end, _UNKNOWN) for end in ends]).reshape(shape)
        changes[(changes < 0).any(axis=1)] = np.nan  # The port was reset.
        # A port's own age is the better clock, if the switch keeps it finely enough.
        seconds = changes[:, -1]
        is_plausible = (np.abs(seconds - window_s) < window_s / 2) & (seconds % 1 != 0)
        changes[:, -1] = np.where(is_plausible, seconds, window_s)
        return changes
