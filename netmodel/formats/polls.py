"""From single readings of interface counters to the load of each arc at each moment."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from netmodel.arrays import Floats, Ints
from netmodel.errors import InputError
from netmodel.formats.reading import Notes
from netmodel.link_loads import LinkLoads
from netmodel.network import Network
from netmodel.wording import counted, listed

_DISAGREEMENT = 0.05
_RISING = 0.9
"""Values that rise in this share of their steps are a running count, and not a rate."""
_MBPS_PER_OCTET_S = 8e-6


class Sensor(NamedTuple):
    """One direction of one interface."""

    leaving: tuple[int, ...]
    """The arcs that leave by it. A trunk's channels share its load equally."""
    is_inbound: bool
    in_octets: bool
    """Its values are bytes, as a running count or in a second. The others' are Mbit/s."""


class Polls:
    """Gathers readings in any order, from any number of files."""

    def __init__(self, network: Network, notes: Notes) -> None:
        self._network = network
        self._notes = notes
        self._sensors: dict[Sensor, int] = {}
        self._moments: dict[float, datetime | None] = {}
        self._batches: list[tuple[Floats, Ints, Floats]] = []

    @property
    def has_values(self) -> bool:
        return bool(self._sensors)

    def number(self, sensor: Sensor) -> int:
        return self._sensors.setdefault(sensor, len(self._sensors))

    def add(
        self, moments: Sequence[datetime | None], stamps: Ints, sensors: Ints, values: Floats
    ) -> None:
        """Reading `i` was taken at `moments[stamps[i]]`."""
        seconds = [moment.timestamp() if moment else 0.0 for moment in moments]
        self._moments.update(zip(seconds, moments, strict=True))
        self._batches.append((np.array(seconds)[stamps], sensors, values))

    def result(self) -> LinkLoads:
        if not self.has_values:
            raise InputError("it holds no loads")
        if None in self._moments.values() and len(self._moments) > 1:
            raise InputError("some of its files have times, and others have none")
        seconds, sensors, values = map(np.concatenate, zip(*self._batches, strict=True))
        order = np.lexsort((seconds, sensors))
        seconds, sensors, values = seconds[order], sensors[order], values[order]
        mbps = self._rates(seconds, sensors, values)
        starts = _rounds(seconds, sensors)
        rows = np.searchsorted(starts, seconds, side="right") - 1
        self._refuse_repeats(rows, sensors, values)

        low, high = np.full((2, len(starts), len(self._network.tails)), np.nan)
        firsts = np.searchsorted(sensors, np.arange(len(self._sensors) + 1))
        for sensor, number in self._sensors.items():
            own = slice(firsts[number], firsts[number + 1])
            for arc in sensor.leaving:
                column = arc ^ 1 if sensor.is_inbound else arc
                np.fmin.at(low[:, column], rows[own], mbps[own] / len(sensor.leaving))
                np.fmax.at(high[:, column], rows[own], mbps[own] / len(sensor.leaving))
        kept = ~np.isnan(high).all(axis=1)
        if not kept.any():
            raise InputError("it holds no loads")
        self._doubt(low[kept], high[kept])
        times = tuple(filter(None, (self._moments[start] for start in starts[kept].tolist())))
        return LinkLoads(times, low[kept], high[kept])

    def _rates(self, seconds: Floats, sensors: Ints, values: Floats) -> Floats:
        """In Mbit/s. A running count gives the rate until its next reading, or NaN if it fell."""
        in_octets = np.array([sensor.in_octets for sensor in self._sensors])[sensors]
        if not in_octets.any():
            return values
        has_next = np.append((np.diff(sensors) == 0) & (np.diff(seconds) > 0), False) & in_octets
        rises = np.diff(values, append=0)
        changes = rises[has_next & (rises != 0)]
        if not len(changes) or (changes > 0).mean() < _RISING:
            self._notes.assume("the columns of octets hold bytes a second (--traffic-unit)")
            return np.where(in_octets, values * _MBPS_PER_OCTET_S, values)
        self._notes.assume(
            "the columns of octets only rise, so they are running counts, and their differences "
            "are the loads (--traffic-unit)"
        )
        steps_s = np.where(has_next & (rises >= 0), np.diff(seconds, append=0), np.nan)
        return np.where(in_octets, rises / steps_s * _MBPS_PER_OCTET_S, values)

    def _refuse_repeats(self, rows: Ints, sensors: Ints, values: Floats) -> None:
        """If most sensors have two values for one moment, the rows are of several moments."""
        repeats = (np.diff(rows) == 0) & (np.diff(sensors) == 0) & (np.diff(values) != 0)
        if repeats.sum() > len(rows) / 4:
            raise InputError(
                "most links have several loads for one moment; name the column of times with "
                "--column time=HEADER or, if clocks went back, give --timezone"
            )

    def _doubt(self, low: Floats, high: Floats) -> None:
        network = self._network
        capacity = network.arc_capacity_mbps
        # Readings that are both next to nothing may differ by any factor.
        apart = np.nan_to_num((high - low) / np.maximum(high, 0.01 * capacity)).max(axis=0)
        disputed = np.unique(np.flatnonzero(apart > _DISAGREEMENT) // 2)
        if len(disputed):
            self._notes.warn(
                f"the two ends of {counted(len(disputed), 'link')} disagree, by up to "
                f"{apart.max():.0%} on {network.arc_name(int(apart.argmax()))}; "
                "the higher reading is used"
            )
        used = np.nan_to_num(high / capacity).max(axis=0)
        if used.max() > 1 + _DISAGREEMENT:
            names = {network.links[arc // 2].id for arc in np.flatnonzero(used > 1)}
            self._notes.warn(
                f"loads are above capacity on {listed(names)}: are the units right? "
                "(--traffic-unit, --capacity-unit)"
            )


def _rounds(seconds: Floats, sensors: Ints) -> Floats:
    """When each round of polling began. A poller reaches its routers some seconds apart."""
    steps = np.diff(seconds)[np.diff(sensors) == 0]
    steps = steps[steps > 0]
    if not len(steps):
        return np.array([seconds.min()])
    # A round takes in the readings until some sensor could be due again, with room for jitter.
    width_s = 0.5 * float(np.median(steps))
    times = np.unique(seconds)
    if np.diff(times).max() < width_s:  # Polls are spread over the whole period.
        width_s *= 2
    starts = [times[0]]
    for time in times.tolist():
        if time - starts[-1] >= width_s:
            starts.append(time)
    return np.array(starts)
