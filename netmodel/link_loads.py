"""Measured link loads, and traffic that was estimated from them and remembers them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
from scipy.sparse import csr_array

from netmodel.arrays import Floats, Mask
from netmodel.network import Network
from netmodel.plan import Routes
from netmodel.traffic import Trace, Traffic


@dataclass(frozen=True, eq=False)
class LinkLoads:
    """What the counters say, by moment and arc. An arc that was not measured holds NaN.

    An arc has two readings where both of its ends count it. Otherwise `low` equals `high`.
    """

    times: tuple[datetime, ...]
    """Empty for a lone moment that has no time."""
    low_mbps: Floats
    high_mbps: Floats


@dataclass(frozen=True, eq=False)
class Tomography:
    """How traffic between some routers loaded the links while they were measured."""

    network: Network
    nodes: tuple[str, ...]
    fractions: csr_array
    """The routing matrix, as `pair_fractions` gives it."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that is known of a matrix: under `tomography`, it loads each arc within these bounds."""

    tomography: Tomography
    low_mbps: Floats
    high_mbps: Floats
    measured: Mask
    """By arc. The others are known only to be within their capacity."""
    misfit: float
    """By how much the estimate misses the loads, as a share of their sum."""

    def scaled(self, factor: float) -> "Evidence":
        return replace(self, low_mbps=self.low_mbps * factor, high_mbps=self.high_mbps * factor)


@dataclass(frozen=True, eq=False)
class EstimatedTraffic(Traffic):
    """One of the many matrices that fit the evidence."""

    evidence: Evidence

    def scaled(self, factor: float) -> "EstimatedTraffic":
        return EstimatedTraffic(self.nodes, self.mbps * factor, self.evidence.scaled(factor))


@dataclass(frozen=True, eq=False)
class EstimatedTrace(Trace):
    """Estimated matrices, each with its evidence."""

    estimate: Callable[[int], EstimatedTraffic]
    """Before `factors`."""

    def __getitem__(self, index: int) -> EstimatedTraffic:
        return self.estimate(index).scaled(self.factors[index])


def pair_fractions(routes: Routes, nodes: tuple[str, ...]) -> csr_array:
    """The routing matrix: the share of each pair's traffic that crosses each arc.

    It has a row for each arc, and a column for each cell of a `Traffic` over these routers. The
    routes must be free of loops.
    """
    network = routes.network
    count, width = len(nodes), len(network.nodes)
    ends = np.array([network.node_index[name] for name in nodes], dtype=np.intp)
    hops = routes.shares[np.searchsorted(routes.targets, ends)].tocoo()
    rows, arcs = (np.asarray(axis, dtype=np.intp) for axis in hops.coords)
    # A state is a target and a router on the way there.
    origins = rows * width + network.tails[arcs]
    states = count * width
    step = csr_array((hops.data, (origins, rows * width + network.heads[arcs])), (states, states))
    crossing = csr_array((hops.data, (origins, arcs)), (states, len(network.tails)))

    sources, targets = np.divmod(np.arange(count**2), count)
    starts = np.arange(count**2), targets * width + ends[sources]
    wave = csr_array((np.ones(count**2), starts), (count**2, states))
    fractions = csr_array((count**2, len(network.tails)))
    while wave.nnz:  # Each pass moves every pair's traffic by one hop.
        fractions += wave @ crossing
        wave = wave @ step
    return csr_array(fractions.T)
