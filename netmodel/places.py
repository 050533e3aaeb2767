"""Where to draw each router: by coordinates, by layer, or by distance from the others."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from netmodel.arrays import Floats, Ints
from netmodel.network import Network, Role

WIDTH, HEIGHT = 1000.0, 700.0

_LAYERS = ("peering", *(role for role in get_args(Role) if role != "peering"))
_LONGEST_ROW = 60
_PIVOTS, _MOST_FOR_STRESS = 50, 800


@dataclass(frozen=True)
class Places:
    """A graph layout: a point for each router, in the network's order."""

    kind: Literal["geographic", "rows", "rings", "free"]
    xy: Floats
    """Within WIDTH and HEIGHT, with y growing downward."""


def places(network: Network) -> Places:
    """A map if most routers have coordinates, layers if roles form a hierarchy, or else free."""
    count = len(network.nodes)
    ones = np.ones(len(network.tails))
    graph = csr_array((ones, (network.tails, network.heads)), shape=(count, count))
    degrees = np.array([(n.longitude, n.latitude) for n in network.nodes], dtype=float)
    roles, layer = np.unique([_LAYERS.index(n.role) for n in network.nodes], return_inverse=True)
    if np.isfinite(degrees).all(axis=1).mean() > 0.5:
        return Places("geographic", _parted(_fitted(_geographic(graph, degrees))))
    if len(roles) < 2 or np.bincount(layer).argmax() == 0:
        return Places("free", _parted(_fitted(_by_distance(graph))))
    along, height = _along_layers(graph, layer), layer / layer.max()
    if np.bincount(layer).max() <= _LONGEST_ROW:
        return Places("rows", np.column_stack([along * WIDTH, height * HEIGHT * 0.8]))
    is_lone_hub = (layer == 0).sum() == 1
    radius = height if is_lone_hub else (layer + 1) / len(roles)
    spokes = np.column_stack([np.sin(2 * np.pi * along), -np.cos(2 * np.pi * along)])
    return Places("rings", _fitted(radius[:, None] * spokes))


def _geographic(graph: csr_array, degrees: Floats) -> Floats:
    """A router with no coordinates goes among its neighbors."""
    known = np.isfinite(degrees).all(axis=1)
    around = np.sort(degrees[known, 0] % 360)  # The map's edge goes in the widest gap.
    west = around[(np.diff(around, append=around[0] + 360).argmax() + 1) % len(around)]
    east = (degrees[:, 0] % 360 - west) % 360 * np.cos(np.radians(degrees[known, 1].mean()))
    xy = np.column_stack([east, -degrees[:, 1]])
    xy[~known] = xy[known].mean(axis=0)
    for _ in range(20):
        xy[~known] = ((graph @ xy + xy) / (graph.sum(axis=1)[:, None] + 1))[~known]
    return xy


def _by_distance(graph: csr_array) -> Floats:
    """Pivot multidimensional scaling of the hop counts, and then stress majorization."""
    count = graph.shape[0]
    is_small = count <= _MOST_FOR_STRESS
    pivots = np.arange(count) if is_small else np.linspace(0, count - 1, _PIVOTS).astype(int)
    hops = dijkstra(graph, indices=pivots, unweighted=True).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    centered = hops**2 - (hops**2).mean(axis=0)
    left, spread, _ = np.linalg.svd(centered - centered.mean(axis=1)[:, None], full_matrices=False)
    xy = np.random.default_rng(0).normal(0, 0.01, (count, 2))
    xy[:, : len(spread)] += (left * np.sqrt(spread))[:, :2]
    if not is_small or count == 1:
        return xy
    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    for _ in range(60):
        apart = xy[:, None] - xy
        push = weight * hops / (np.linalg.norm(apart, axis=2) + 1e-9)
        goal = (weight @ xy + np.einsum("ij,ijk->ik", push, apart)) / weight.sum(axis=1)[:, None]
        xy = (xy + 3 * goal) / 4
    return xy


def _along_layers(graph: csr_array, layer: Ints) -> Floats:
    """Each router's place along its layer, from 0 to 1, by the barycenter heuristic.

    What hangs together below a layer stays together, and parents sit over it. Isotonic regression
    moves the parents as little as keeps them apart.
    """
    from scipy.optimize import isotonic_regression  # It is slow to import, and only maps need it.

    keys = []
    for depth in range(1, layer.max() + 1):
        below, above = layer >= depth, np.flatnonzero(layer == depth - 1)
        part = np.zeros(len(layer), dtype=int)
        part[below] = 1 + connected_components(graph[below][:, below])[1]
        ties = graph[:, above]
        parents = np.bincount(part, ties @ above) / (np.bincount(part, ties.sum(axis=1)) + 1e-9)
        keys += [(parents[part] / max(1, len(above) / 2)).astype(int), part]
    along = np.full(len(layer), np.nan)
    for depth in reversed(range(layer.max() + 1)):
        members = np.flatnonzero(layer == depth)
        members = members[np.lexsort([key[members] for key in reversed(keys)])]
        even = (np.arange(len(members)) + 0.5) / len(members)
        ties = graph[members][:, layer > depth]
        if (children := ties.sum(axis=1)).all():
            wanted = ties @ along[layer > depth] / children
            order = np.argsort(wanted.round(9), kind="stable")
            members, least = members[order], 0.7 * (even - 0.5)
            even = isotonic_regression(wanted[order] - least).x.clip(0.36, 0.64) + least
        along[members] = even
    return along


def _fitted(xy: Floats) -> Floats:
    size = np.ptp(xy, axis=0).clip(min=1e-9)
    return np.asarray((xy - xy.min(axis=0)) * min(WIDTH / size[0], HEIGHT / size[1]))


def _parted(xy: Floats) -> Floats:
    """Nudge apart the routers that would hide each other, such as those of one city."""
    gap = min(45.0, 250 / np.sqrt(len(xy)))
    xy = xy + np.random.default_rng(0).normal(0, gap / 20, xy.shape)
    for _ in range(30):
        distance, nearest = map(np.asarray, KDTree(xy).query(xy, k=[2], distance_upper_bound=gap))
        close = np.isfinite(distance[:, 0])
        away = (xy[close] - xy[nearest[close, 0]]) / distance[close]
        xy[close] += away * (gap - distance[close]) / 2
    return _fitted(xy)
