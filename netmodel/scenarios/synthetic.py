"""The paper's random three-level networks (its section IV-B)."""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil

import numpy as np

from netmodel.arrays import Floats
from netmodel.errors import InputError
from netmodel.network import Link, Network, Node, Role
from netmodel.paths import all_on_forest, forest_loads
from netmodel.power import PAPER, ROUTER_W
from netmodel.traffic import Traffic

ALPHA = 1.0
UNIT_MBPS = 1.0
"""The mean demand of a pair. Unlike the paper's stated 1 Gbit/s, it gives the paper's curve."""

# By the roles of its ends: a link's channel in Mbit/s, and its range of km (Table II).
_CLASSES: dict[tuple[Role, Role], tuple[float, tuple[float, float]]] = {
    ("core", "core"): (10_000.0, (15, 600)),
    ("core", "metro"): (2_500.0, (50, 500)),
    ("metro", "metro"): (2_500.0, (20, 50)),
    ("metro", "access"): (1_000.0, (1, 50)),
}


def synthetic(
    core: int, metro: int, access: int, seed: int = 0, unit_mbps: float = UNIT_MBPS
) -> tuple[Network, Traffic]:
    """Draw a network of this class, with uniform traffic and capacities fitted to it."""
    if min(core, metro, access) < 2:
        raise InputError("a synthetic network needs at least two routers of each kind")
    rng = np.random.default_rng(seed)
    levels: tuple[tuple[Role, str, int], ...] = (
        ("core", "core", core),
        ("metro", "metro", metro),
        ("access", "acc", access),
    )
    nodes = tuple(
        Node(f"{stem}{i}", role, ROUTER_W[role]) for role, stem, n in levels for i in range(n)
    )
    links = []
    for i, (one, other) in enumerate(sorted(set(_pairs(core, metro, access, rng)))):
        a, b = nodes[one], nodes[other]
        channel_mbps, km_range = _CLASSES[a.role, b.role]
        km = round(rng.uniform(*km_range), 1)
        links.append(Link(f"l{i}", a.id, b.id, channel_mbps, 0.0, 10_000 / channel_mbps, km))
    draft = Network(f"synthetic:{core}/{metro}/{access}", nodes, tuple(links))
    names = tuple(node.id for node in nodes if node.is_terminal)
    traffic = Traffic(names, rng.uniform(0.5, 1.5, (access, access)) * unit_mbps)
    return fit_capacities(draft, traffic, seed), traffic


def _pairs(
    core: int, metro: int, access: int, rng: np.random.Generator
) -> Iterator[tuple[int, int]]:
    """A random core. Metro routers join the nearest core and metro ones, and access the metro."""
    yield from _core_pairs(core, rng)
    places = rng.random((core + metro + access, 2))
    cores, metros = range(core), range(core, core + metro)
    for node in range(core, len(places)):
        levels = (cores, metros) if node in metros else (metros,)
        for level in levels:
            for other in _two_nearest(places, node, level):
                yield min(node, other), max(node, other)


def _core_pairs(core: int, rng: np.random.Generator) -> list[tuple[int, int]]:
    """An Erdos-Renyi graph with probability one half, drawn again until it is connected."""
    import networkx  # It is slow to load, and few runs need it.

    while True:
        graph = networkx.from_numpy_array(np.triu(rng.random((core, core)) < 0.5, 1))
        if networkx.is_connected(graph):
            return list(graph.edges)


def _two_nearest(places: Floats, node: int, among: range) -> list[int]:
    others = np.array([other for other in among if other != node])
    distance = np.linalg.norm(places[others] - places[node], axis=1)
    return [int(other) for other in others[np.argsort(distance)[:2]]]


def fit_capacities(draft: Network, traffic: Traffic, seed: int) -> Network:
    """Equation 21: grow each one-channel link until its shortest-path load fits under alpha."""
    forest = all_on_forest(draft, traffic.terminals(draft), seed)
    loads = forest_loads(draft, forest, traffic.toward(draft)).reshape(-1, 2).max(axis=1)
    links = []
    for link, load in zip(draft.links, loads, strict=True):
        channel_mbps = link.capacity_mbps
        capacity = max(ceil(load / (ALPHA * channel_mbps)), 1) * channel_mbps
        power_w = replace(PAPER, channel_mbps=channel_mbps).link_w(capacity, link.length_km)
        links.append(replace(link, capacity_mbps=capacity, power_w=power_w))
    return replace(draft, links=tuple(links))
