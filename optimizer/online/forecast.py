"""What the recent past says of the traffic to come."""

from collections import deque

import numpy as np

from netmodel.network import Network

_NEGLIGIBLE = 0.05
"""A total under this share of the smallest link's capacity matters to no plan."""

_SLUMP = 0.5
_MOST_GROWTH = 1.0


class Forecast:
    """It follows the total traffic, and takes the latest matrix's shape as given."""

    def __init__(self, interval_s: float) -> None:
        self._interval_s = interval_s
        self._measured: deque[tuple[float, float]] = deque()
        self._negligible_mbps = 1.0

    def scale_to(self, network: Network) -> None:
        """Say what the traffic runs on. Changes that are negligible there count for nothing."""
        if network.links:
            self._negligible_mbps = _NEGLIGIBLE * float(network.arc_capacity_mbps.min())

    def add(self, total_mbps: float, now: float) -> None:
        self._measured.append((now, total_mbps))
        while len(self._measured) > 2 and self._measured[0][0] < now - 2 * self._interval_s:
            self._measured.popleft()

    @property
    def _totals(self) -> list[tuple[float, float]]:
        return [(time, max(total, self._negligible_mbps)) for time, total in self._measured]

    @property
    def _highest(self) -> float:
        """The highest total of the last interval, as a multiple of the latest."""
        now, latest = self._totals[-1]
        return max(total for t, total in self._totals if t >= now - self._interval_s) / latest

    @property
    def has_slumped(self) -> bool:
        """So sudden a fall may be a fault in the counters, or in another network."""
        return self._highest > 1 / _SLUMP

    @property
    def jump(self) -> float:
        """The latest total as a multiple of the one before, if that is more than 1."""
        return max(1.0, self._totals[-1][1] / self._totals[-2][1]) if len(self._totals) > 1 else 1.0

    def rise(self, seconds: float) -> float:
        """By what share of the latest total the trend would raise it in this time."""
        times, totals = np.array(self._totals).T
        if not (span_s := times[-1] - times[0]):
            return 0.0
        slope = np.polyfit(times - times[0], totals / totals[-1], 1)[0]
        # Two polls say little of the next half hour, so a short history counts for less.
        return float(np.clip(slope * min(1, span_s / self._interval_s) * seconds, 0, _MOST_GROWTH))

    def factor(self, seconds: float) -> float:
        """The most to expect within this time, as a multiple of the latest total."""
        return max(1 + self.rise(seconds), 1.0 if self.has_slumped else self._highest)
