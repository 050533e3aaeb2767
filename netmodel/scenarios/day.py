"""How traffic rises and falls over a day (the paper's equation 23)."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from netmodel.link_loads import EstimatedTrace, EstimatedTraffic
from netmodel.traffic import Trace, Traffic

MIDNIGHT = datetime(2012, 1, 2, tzinfo=UTC)
"""The date given to times of day that come without one."""

NIGHT = 0.38
_DAY_S = 86_400
_TROUGH_H, _PEAK_H = 5.0, 14.0


@dataclass(frozen=True)
class Profile:
    """The factor on the peak matrix at each time."""

    times: tuple[datetime, ...]
    factors: tuple[float, ...]

    def shape(self, peak: Traffic) -> Trace:
        """Each factor holds until the next. The last completes the day, if it is not yet over."""
        factors = np.array(self.factors)
        seconds = np.diff([time.timestamp() for time in self.times])
        rest_of_day_s = _DAY_S - seconds.sum()
        seconds = np.append(seconds, rest_of_day_s if rest_of_day_s > 0 else seconds[-1])
        matrices = [peak.mbps] * len(factors)
        series = self.times, peak.nodes, matrices, factors, peak.total_mbps * factors, seconds
        if isinstance(peak, EstimatedTraffic):
            return EstimatedTrace(*series, estimate=lambda _: peak)
        return Trace(*series)


def paper_day() -> Profile:
    """A reconstruction, in half hours: the paper gives only the two ends of its curve.

    Half a cosine rises from 0.38 at 05:00 to 1 at 14:00, and another falls back.

    >>> day = paper_day()
    >>> len(day.times), min(day.factors), max(day.factors)
    (48, 0.38, 1.0)
    """
    hours = np.arange(48) / 2
    turns = np.interp((hours - _TROUGH_H) % 24, [0, _PEAK_H - _TROUGH_H, 24], [0, 1, 2])
    factors = NIGHT + (1 - NIGHT) * (1 - np.cos(np.pi * turns)) / 2
    times = tuple(MIDNIGHT + timedelta(hours=hour) for hour in hours.tolist())
    return Profile(times, tuple(factors.round(4).tolist()))
