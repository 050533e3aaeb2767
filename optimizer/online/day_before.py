"""A day's memory of what each terminal sent and received, for a seasonal forecast."""

import math

import numpy as np

from netmodel.arrays import Floats
from netmodel.traffic import Traffic

_SLOT_S = 1800.0
_SLOTS_PER_DAY = 48
_MOST_SAMPLES = 30


class DayBefore:
    """It keeps each half hour's median, so that yesterday's bursts are not expected today.

    It keeps rows and columns, not pairs: they take less memory, and repeat better from day to day.
    """

    def __init__(self) -> None:
        self._slot = 0
        self._nodes: tuple[str, ...] = ()
        self._samples: list[Floats] = []
        self._sampled_at = -math.inf
        self._medians: dict[int, dict[str, Floats]] = {}
        """By half hour and router: the Mbit/s sent, and received."""

    def add(self, traffic: Traffic, now: float) -> None:
        slot = int(now // _SLOT_S)
        if (slot, traffic.nodes) != (self._slot, self._nodes):
            self._close_slot()
            self._slot = slot
            self._nodes = traffic.nodes
        if not self._samples or now - self._sampled_at >= _SLOT_S / _MOST_SAMPLES:
            self._samples.append(np.column_stack([traffic.mbps.sum(1), traffic.mbps.sum(0)]))
            self._sampled_at = now

    def _close_slot(self) -> None:
        if self._samples:
            medians = np.median(self._samples, axis=0)
            self._medians[self._slot] = dict(zip(self._nodes, medians, strict=True))
        self._samples = []
        oldest = self._slot - _SLOTS_PER_DAY
        self._medians = {slot: each for slot, each in self._medians.items() if slot >= oldest}

    def growth(self, nodes: tuple[str, ...], now: float, seconds: float) -> Floats:
        """For each pair, the most that it grew by from this time yesterday, within these seconds.

        A pair grows by the geometric mean of its source's and its target's growth.
        """
        growth = np.ones((len(nodes), len(nodes)))
        first = int(now // _SLOT_S) - _SLOTS_PER_DAY
        then = self._levels(nodes, first)
        ahead = seconds / _SLOT_S
        for slots in range(1, min(math.ceil(ahead), _SLOTS_PER_DAY) + 1):
            later = self._levels(nodes, first + slots)
            ratios = np.divide(later, then, out=np.ones_like(then), where=(then > 0) & (later > 0))
            # A time that ends within a half hour sees that share of its growth.
            sent, received = ratios.T ** min(1, ahead - slots + 1)
            growth = np.maximum(growth, np.sqrt(np.outer(sent, received)))
        return growth

    def _levels(self, nodes: tuple[str, ...], slot: int) -> Floats:
        """A row for each router, of zeros where nothing is known."""
        medians = self._medians.get(slot, {})
        return np.array([medians.get(name, (0.0, 0.0)) for name in nodes]).reshape(-1, 2)
