"""What the past says of the traffic to come: of its total, and of each pair.

A *trend* is expected to hold if it is steady: the steepest of its last slopes are left out, so that
one step is no trend. Each terminal is expected to grow as it did at this time of *the day before*
(a seasonal naive forecast). Recent *highs* are not expected, but may come back.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from netmodel.arrays import Floats
from netmodel.network import Network
from netmodel.traffic import Traffic
from optimizer.online.day_before import DayBefore

_NEGLIGIBLE = 0.05
"""Traffic under this share of the smallest link's capacity matters to no plan."""

_BURST = 2.0
"""A pair bursts when it grows by this many times as much as most pairs do."""

_SLUMP = 0.5
_MOST_GROWTH = 1.0
_SPAN = 0.45
"""Of an interval: a little under half, so that polls that come half an interval apart end one."""

_MOST_SPANS = 5


@dataclass
class _Span:
    """The measurements of half an interval, summed up so that memory does not grow with them."""

    began: float
    ended: float
    mean_mbps: Floats
    polls: int = 1

    @property
    def middle(self) -> float:
        return (self.began + self.ended) / 2

    def add(self, mbps: Floats, now: float) -> None:
        self.ended = now
        self.polls += 1
        self.mean_mbps = self.mean_mbps + (mbps - self.mean_mbps) / self.polls


class Forecast:
    """It is given each measurement, and keeps only a few matrices however often they come."""

    def __init__(self, interval_s: float, burst_memory_s: float) -> None:
        self._burst_memory_s = burst_memory_s
        self._interval_s = interval_s
        self._negligible_mbps = 1.0
        self._latest = Traffic.none()
        self._now = 0.0
        self._totals: deque[tuple[float, float]] = deque()
        self._spans: deque[_Span] = deque(maxlen=_MOST_SPANS)
        self._day_before = DayBefore()
        self._bursts: dict[tuple[str, str], tuple[float, float]] = {}
        """By source and target: when the pair last burst, and the Mbit/s of its highest burst."""

    def scale_to(self, network: Network) -> None:
        """Say what the traffic runs on. Changes that are negligible there count for nothing."""
        if network.links:
            self._negligible_mbps = _NEGLIGIBLE * float(network.arc_capacity_mbps.min())

    def add(self, traffic: Traffic, now: float) -> None:
        if traffic.nodes != self._latest.nodes:
            self._rearrange(traffic)
        self._latest = traffic
        self._now = now
        self._note_bursts()
        self._day_before.add(traffic, now)
        self._totals.append((now, traffic.total_mbps))
        while len(self._totals) > 2 and self._totals[0][0] < now - self._interval_s:
            self._totals.popleft()
        spans = self._spans
        if spans and now - spans[-1].began < _SPAN * self._interval_s:
            spans[-1].add(traffic.mbps, now)
        else:
            spans.append(_Span(now, now, traffic.mbps))
        while len(spans) > 3 and spans[0].ended < now - 2.2 * self._interval_s:
            spans.popleft()

    def _note_bursts(self) -> None:
        since = self._now - self._burst_memory_s
        self._bursts = {pair: burst for pair, burst in self._bursts.items() if burst[0] > since}
        if not self._spans:
            return
        nodes, mbps = self._latest.nodes, self._latest.mbps
        before = self._spans[max(-2, -len(self._spans))].mean_mbps  # The last may hold the burst.
        has_risen = mbps - before > self._negligible_mbps
        if not (has_risen.any() and before.any()):
            return
        general_growth = np.median(mbps[before > 0] / before[before > 0])
        for row, column in np.argwhere(has_risen & (mbps > _BURST * general_growth * before)):
            pair = nodes[row], nodes[column]
            _, highest_mbps = self._bursts.get(pair, (0.0, 0.0))
            self._bursts[pair] = self._now, max(highest_mbps, float(mbps[row, column]))

    def _rearrange(self, traffic: Traffic) -> None:
        """Follow a change of routers. A new one is taken to have always sent what it does now."""
        before = {name: index for index, name in enumerate(self._latest.nodes)}
        new = [index for index, name in enumerate(traffic.nodes) if name in before]
        old = [before[traffic.nodes[index]] for index in new]

        def moved(past_mbps: Floats) -> Floats:
            mbps = traffic.mbps.copy()
            mbps[np.ix_(new, new)] = past_mbps[np.ix_(old, old)]
            return mbps

        for span in self._spans:
            span.mean_mbps = moved(span.mean_mbps)

    def _multiple(self, total_mbps: float, of_mbps: float) -> float:
        return max(total_mbps, self._negligible_mbps) / max(of_mbps, self._negligible_mbps)

    @property
    def _highest(self) -> float:
        """The highest total of the last interval, as a multiple of the latest."""
        since = self._now - self._interval_s
        highest_mbps = max(total for time, total in self._totals if time >= since)
        return self._multiple(highest_mbps, self._latest.total_mbps)

    @property
    def has_slumped(self) -> bool:
        """So sudden a fall may be a fault in the counters, or in another network."""
        return self._highest > 1 / _SLUMP

    @property
    def jump(self) -> float:
        """The latest total as a multiple of the one before, if that is more than 1."""
        if len(self._totals) < 2:
            return 1.0
        return max(1.0, self._multiple(self._totals[-1][1], self._totals[-2][1]))

    def rise(self, seconds: float) -> float:
        """By what share of the latest total the trend would raise it in this time."""
        totals = np.array([span.mean_mbps.sum() for span in self._spans])
        rise_mbps = float(self._trend(totals.clip(self._negligible_mbps))) * seconds
        return min(rise_mbps / max(self._latest.total_mbps, self._negligible_mbps), _MOST_GROWTH)

    def _trend(self, levels: Floats) -> Floats:
        """The steady rise per second of levels that have a row for each span."""
        if len(levels) < 3:  # One rise alone may be a step.
            return np.zeros(levels.shape[1:])
        gaps_s = np.diff([span.middle for span in self._spans])
        slopes = (np.diff(levels, axis=0).T / gaps_s).T
        # A step within a span steepens the slopes on both sides of it, so the top two are dropped.
        return np.asarray(np.sort(slopes, axis=0)[max(0, len(slopes) - 3)].clip(0))

    def by_pair(self, seconds: float) -> Traffic:
        """What each pair may reach within this time, by its own trend or by the day before."""
        latest = self._latest.mbps
        rise = self._trend(np.array([span.mean_mbps for span in self._spans])) * seconds
        # The ripples of small pairs cancel out on a link, so the sum of their rises never comes.
        rise = np.where(rise > self._negligible_mbps, rise, 0)
        growth = self._day_before.growth(self._latest.nodes, self._now, seconds)
        most = latest * (1 + _MOST_GROWTH)
        return Traffic(self._latest.nodes, np.maximum(latest + rise, latest * growth).clip(0, most))

    def highs(self) -> Traffic:
        """The latest matrix at the last interval's highest total, with the recent bursts."""
        nodes = self._latest.nodes
        mbps = self._latest.mbps * (1.0 if self.has_slumped else self._highest)
        for (source, target), (_, burst_mbps) in self._bursts.items():
            if source in nodes and target in nodes:
                pair = nodes.index(source), nodes.index(target)
                mbps[pair] = max(mbps[pair], burst_mbps)
        return Traffic(nodes, mbps)
