"""From the ingress switches' flow counters to a traffic matrix."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from netmodel.arrays import Floats
from netmodel.traffic import Traffic
from ryuapp.messages import Counter
from ryuapp.wiring import Wiring


@dataclass(frozen=True)
class Measurement:
    traffic: Traffic
    began: float
    ended: float


class Meter:
    def __init__(self, wiring: Wiring) -> None:
        self._prefixes = list(wiring.owners)
        self.dpids = [wiring.dpids[node] for node in wiring.ingress]
        self._names = tuple(wiring.network.nodes[node].id for node in wiring.ingress)
        self._columns = np.searchsorted(wiring.ingress, list(wiring.owners.values()))
        self._last: tuple[Floats, float] | None = None

    def forget(self) -> None:
        self._last = None

    def read(self, counters: Mapping[int, Mapping[str, Counter]], now: float) -> Measurement | None:
        """Take one poll, by dpid and prefix. A matrix needs two whole polls and no reset."""
        last, self._last = self._last, None
        try:
            sample = np.array([[counters[d][p] for p in self._prefixes] for d in self.dpids], float)
        except KeyError:
            return None
        self._last = sample, now
        if last is None:
            return None
        octets, seconds = np.moveaxis(sample - last[0], 2, 0)
        if (
            (octets < 0).any()
            or (seconds < 0).any()
            or (sample[..., 1] < (now - last[1]) / 2).any()
        ):
            return None  # A rule was made anew, and began to count from zero.
        seconds[seconds == 0] = now - last[1]  # Some switches count whole seconds only.
        mbps = np.zeros((len(self._names),) * 2)
        np.add.at(mbps.T, self._columns, (octets * 8 / seconds / 1e6).T)
        return Measurement(Traffic(self._names, mbps), last[1], now)
