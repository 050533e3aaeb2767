"""From measured link loads to the traffic that plans are made for.

The loads are taken to be those of ECMP with everything on, under the network's weights.
"""

from functools import lru_cache

import numpy as np

from netmodel.arrays import Floats, Ints
from netmodel.ecmp import ecmp_routes
from netmodel.errors import InputError
from netmodel.formats.demands import durations_s
from netmodel.formats.reading import Notes
from netmodel.link_loads import (
    EstimatedTrace,
    EstimatedTraffic,
    Evidence,
    LinkLoads,
    Tomography,
    pair_fractions,
)
from netmodel.network import Network
from netmodel.paths import require_connected
from netmodel.scenarios.gravity import gravity_ends
from netmodel.tomogravity import tomogravity
from netmodel.wording import counted, listed

_MOST_TERMINALS = 1000
_COUNTER_ERROR = 1e-3
"""Bounds are widened by this share, for rounding and for polls that are not quite in step."""
_IMBALANCE = 0.1
_POOR_FIT = 0.05
_LEAST_MEASURED = 0.5
"""A moment with less than this share of the usual readings is a failed measurement."""


def estimate(
    network: Network, loads: LinkLoads, notes: Notes
) -> tuple[Network, EstimatedTraffic | EstimatedTrace]:
    """The network, in which links that were never measured stay on, and its traffic."""
    measured = ~np.isnan(loads.high_mbps)
    ever = measured.any(axis=0)
    network = _keeping_unmeasured_on(network, np.flatnonzero(~ever) // 2, notes)
    filled_mbps = _with_gaps_filled(loads)
    network, ends = _terminals(network, filled_mbps.mean(axis=0), notes)
    names = tuple(network.nodes[end].id for end in ends)
    tomography = Tomography(network, names, pair_fractions(ecmp_routes(network, ends), names))
    notes.assume(
        "the link loads were measured with everything on, under ECMP with the network's weights"
    )
    estimates = _Estimates(tomography, loads, filled_mbps)
    carried_mbps = np.nansum(filled_mbps, axis=1)
    carried_mbps *= measured.sum(axis=1) >= _LEAST_MEASURED * ever.sum()
    busiest = estimates.at(int(carried_mbps.argmax()))
    if not busiest.total_mbps:
        raise InputError("the link loads are all zero, and no traffic would let everything sleep")
    if busiest.evidence.misfit > _POOR_FIT:
        notes.warn(
            f"no matrix explains the link loads under these weights: the best misses them by "
            f"{busiest.evidence.misfit:.0%}. Check the weights and the routers' roles, since the "
            "plan and its worst case rest on them"
        )
    if len(loads.times) < 2:
        return network, busiest

    known = carried_mbps > 0
    if not known.all():
        notes.warn(
            f"{np.count_nonzero(~known)} of {len(known)} moments have few loads or none: "
            "their traffic is unknown"
        )
    if gaps := int(np.count_nonzero(~measured[known][:, ever])):
        notes.warn(
            f"{counted(gaps, 'load')} missing from the trace: the estimate interpolates in time, "
            "and the worst case allows such a link any load within its capacity"
        )
    # Each matrix is estimated only when it is asked for, so the totals follow the loads.
    totals_mbps = carried_mbps * busiest.total_mbps / carried_mbps.max()
    seconds = durations_s(loads.times, notes)
    factors = np.ones(len(seconds))
    return network, EstimatedTrace(
        loads.times, names, estimates, factors, totals_mbps, seconds, estimates.at
    )


def _keeping_unmeasured_on(network: Network, links: Ints, notes: Notes) -> Network:
    names = {network.links[link].id for link in links}
    if names:
        notes.warn(
            f"there is no load for one or both directions of {counted(len(names), 'link')}, "
            f"which must therefore stay on: {listed(names)}"
        )
    return network.keeping_on(names)


def _with_gaps_filled(loads: LinkLoads) -> Floats:
    """The higher readings, interpolated in time. An arc that was never measured stays NaN."""
    filled = loads.high_mbps.copy()
    seconds = np.array([time.timestamp() for time in loads.times])
    for series in filled.T:
        missing = np.isnan(series)
        if missing.any() and not missing.all():
            series[missing] = np.interp(seconds[missing], seconds[~missing], series[~missing])
    return filled


def _terminals(network: Network, mean_mbps: Floats, notes: Notes) -> tuple[Network, Ints]:
    """The routers where traffic may start or end: as for gravity, and those that the loads show."""
    network, ends = gravity_ends(network)
    count = len(network.nodes)
    sent = np.bincount(network.tails, mean_mbps, count)
    received = np.bincount(network.heads, mean_mbps, count)
    unbalanced = np.flatnonzero(np.abs(sent - received) > _IMBALANCE * np.maximum(sent, received))
    added = np.setdiff1d(unbalanced, ends)
    if len(added):
        notes.assume(
            "these routers do not send what they receive, so they are terminals too: "
            + listed(network.nodes[node].id for node in added)
        )
    ends = np.union1d(ends, added)
    if len(ends) > _MOST_TERMINALS:
        raise InputError(
            f"a matrix over {len(ends):,} terminals is too large to estimate from link loads; "
            f"the most is {_MOST_TERMINALS:,}"
        )
    require_connected(network, ends)
    which = "any router" if len(ends) == count else f"any of {len(ends)} terminals"
    notes.assume(f"traffic may start and end at {which}")
    return network, ends


class _Estimates:
    """The matrix of each moment, worked out when it is first asked for."""

    def __init__(self, tomography: Tomography, loads: LinkLoads, filled_mbps: Floats) -> None:
        self._tomography = tomography
        self._loads = loads
        self._filled_mbps = filled_mbps
        self.at = lru_cache(maxsize=128)(self._estimate)

    def __getitem__(self, index: int, /) -> Floats:
        return self.at(index).mbps

    def _estimate(self, index: int) -> EstimatedTraffic:
        tomography = self._tomography
        capacity = tomography.network.arc_capacity_mbps
        wanted = self._filled_mbps[index]
        matrix = tomogravity(tomography.fractions, wanted, ~np.isnan(wanted))
        fitted = tomography.fractions @ matrix.ravel()
        measured = ~np.isnan(self._loads.high_mbps[index])
        low = np.where(measured, self._loads.low_mbps[index] * (1 - _COUNTER_ERROR), 0)
        high = np.where(measured, self._loads.high_mbps[index] * (1 + _COUNTER_ERROR), capacity)
        misfit = np.abs(fitted - wanted)[measured].sum() / (wanted[measured].sum() or 1)
        # Real loads may fit no matrix exactly. Taking the estimate in keeps the bounds consistent.
        evidence = Evidence(
            tomography, np.minimum(low, fitted), np.maximum(high, fitted), measured, float(misfit)
        )
        return EstimatedTraffic(tomography.nodes, matrix, evidence)
