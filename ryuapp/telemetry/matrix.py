"""From the ingress switches' flow counters to a traffic matrix."""

from collections.abc import Container, Mapping
from dataclasses import dataclass

import numpy as np

from netmodel.arrays import Floats
from netmodel.traffic import Traffic
from ryuapp.openflow.messages import Counter
from ryuapp.state.port_map import PortMap


@dataclass(frozen=True)
class Measurement:
    traffic: Traffic
    began: float
    ended: float


class MatrixEstimator:
    def __init__(self, port_map: PortMap) -> None:
        self._prefixes = list(port_map.owners)
        self.dpids = [port_map.dpids[node] for node in port_map.ingress]
        self._names = tuple(port_map.network.nodes[node].id for node in port_map.ingress)
        self._columns = np.searchsorted(port_map.ingress, list(port_map.owners.values()))
        self._last: dict[int, Floats] = {}
        self._last_at = 0.0
        self._mbps = np.zeros((len(self._names),) * 2)

    def forget(self, dpid: int) -> None:
        self._last.pop(dpid, None)

    def read(
        self,
        counters: Mapping[int, Mapping[str, Counter]],
        now: float,
        headless: Container[str] = (),
    ) -> Measurement | None:
        """Take one poll, by dpid and prefix. Each switch needs two whole polls and no reset.

        Routers that are `headless` send what they last did, and other absent ones nothing.
        """
        last, began = self._last, self._last_at
        self._last_at = now
        self._last = {
            dpid: np.array([table[prefix] for prefix in self._prefixes], dtype=float)
            for dpid, table in counters.items()
            if table.keys() >= set(self._prefixes)
        }
        if not counters or not last.keys() & self._last.keys() >= counters.keys():
            return None
        mbps = self._mbps * np.array([[name in headless] for name in self._names])
        for row, dpid in enumerate(self.dpids):
            if dpid in counters:
                octets, seconds = (self._last[dpid] - last[dpid]).T
                is_young = self._last[dpid][:, 1] < (now - began) / 2
                if ((octets < 0) | (seconds < 0) | is_young).any():
                    return None  # A rule was made anew, and began to count from zero.
                seconds[seconds == 0] = now - began  # Some switches count whole seconds only.
                mbps[row] = np.bincount(self._columns, octets * 8 / seconds / 1e6, len(mbps))
        self._mbps = mbps
        return Measurement(Traffic(self._names, mbps), began, now)
