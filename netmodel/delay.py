"""How much longer a plan makes the way between two terminals, and the judge of a limit on that.

A pair's delay is the propagation delay of its longest route, one way. The baseline is the same
figure under ECMP with everything on. Like `verify`, this shares no code with the planners.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from netmodel.arrays import Floats, Ints
from netmodel.ecmp import batches, ecmp_routes
from netmodel.errors import InvalidPlanError
from netmodel.network import Network
from netmodel.plan import Routes
from netmodel.traffic import Traffic

TOLERANCE_MS = 1e-6


@dataclass(frozen=True)
class Detour:
    """A pair's longest route with everything on, and under a plan: in milliseconds or in hops."""

    source: str
    target: str
    before: float
    after: float

    @property
    def added(self) -> float:
        return self.after - self.before


def worst_added_delay(routes: Routes, traffic: Traffic) -> Detour | None:
    """The pair with traffic that gains the most milliseconds, or None if none gains any."""
    return _worst(routes, traffic, in_hops=False)


def worst_stretch(routes: Routes, traffic: Traffic) -> Detour | None:
    """The pair with traffic whose hop count grows by the largest factor, or None if none grows."""
    return _worst(routes, traffic, in_hops=True)


def verify_delay(routes: Routes, traffic: Traffic, limit_ms: float) -> None:
    """Raise InvalidPlanError if routes that `verify` accepts add more than this to some pair."""
    worst = worst_added_delay(routes, traffic)
    if worst and worst.added > limit_ms + TOLERANCE_MS:
        raise InvalidPlanError(
            f"the way from {worst.source!r} to {worst.target!r} gains {worst.added:.3f} ms, "
            f"over the limit of {limit_ms:g} ms"
        )


def _worst(routes: Routes, traffic: Traffic, *, in_hops: bool) -> Detour | None:
    network = routes.network
    if not traffic.total_mbps or not (in_hops or network.arc_delay_ms.any()):
        return None
    before = _longest(_baseline(network, traffic.nodes), traffic.nodes, in_hops)
    after = _longest(routes, traffic.nodes, in_hops)
    growth = np.where(traffic.mbps > 0, after - before, 0.0)
    if growth.max() <= TOLERANCE_MS:
        return None
    if in_hops:
        growth /= before.clip(min=1)
    pair = np.unravel_index(growth.argmax(), growth.shape)
    source, target = (traffic.nodes[int(end)] for end in pair)
    return Detour(source, target, float(before[pair]), float(after[pair]))


def _indices(network: Network, names: tuple[str, ...]) -> Ints:
    return np.array([network.node_index[name] for name in names], dtype=np.intp)


# A simulation asks about the same network and routes at each interval, hence the caches.
@lru_cache(maxsize=1)
def _baseline(network: Network, names: tuple[str, ...]) -> Routes:
    return ecmp_routes(network, np.sort(_indices(network, names)))


@lru_cache(maxsize=4)
def _longest(routes: Routes, names: tuple[str, ...], in_hops: bool) -> Floats:
    """By source and target, the longest path of the routes, by dynamic programming on each DAG."""
    network = routes.network
    width = len(network.nodes)
    ends = _indices(network, names)
    length = np.ones(len(network.tails)) if in_hops else network.arc_delay_ms
    result = np.zeros((len(ends), len(ends)))
    for columns in batches(network, np.arange(len(ends))):
        targets = ends[columns]
        rows, arcs = routes.shares[np.searchsorted(routes.targets, targets)].nonzero()
        moving = network.tails[arcs] != targets[rows]
        rows, arcs = rows[moving], arcs[moving]
        origins = rows * width + network.tails[arcs]
        afters = rows * width + network.heads[arcs]
        steps = length[arcs]
        longest = np.zeros(len(targets) * width)
        for _ in range(width):  # Each pass settles the routers that are one more hop away.
            through = steps + longest[afters]
            longer = through > longest[origins]
            if not longer.any():
                break
            np.maximum.at(longest, origins[longer], through[longer])
        result[:, columns] = longest.reshape(-1, width)[:, ends].T
    return result
