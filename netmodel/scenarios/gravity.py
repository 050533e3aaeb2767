"""Traffic for a network that comes without any."""

from dataclasses import replace

import numpy as np

from netmodel.arrays import Ints
from netmodel.network import Network
from netmodel.paths import all_on_forest, forest_loads, parts, require_connected
from netmodel.traffic import Traffic


def gravity(network: Network, alpha: float, seed: int) -> tuple[Network, Traffic]:
    """Demands in proportion to the random sizes of their ends, scaled to alpha."""
    network, ends = gravity_ends(network)
    sent, received = np.random.default_rng(seed).exponential(size=(2, len(ends)))
    draft = Traffic(tuple(network.nodes[i].id for i in ends), np.outer(sent, received))
    return network, scaled_to_alpha(network, draft, alpha, seed)


def gravity_ends(network: Network) -> tuple[Network, Ints]:
    """The routers that a gravity matrix runs between, and the network that goes with it.

    It runs between the terminals or, if fewer than two are declared, between all routers of the
    largest connected part. Nothing is known of the other parts then, so they are kept on.
    """
    ends = Traffic.none().terminals(network)
    if len(ends) < 2:
        part = parts(network, np.ones(len(network.links), dtype=bool))
        main = part == (part[ends[0]] if len(ends) else np.bincount(part).argmax())
        ends = np.flatnonzero(main)
        nodes = (
            n if m else replace(n, always_on=True) for n, m in zip(network.nodes, main, strict=True)
        )
        apart = (k.id for k in network.links if not main[network.node_index[k.a]])
        network = replace(network, nodes=tuple(nodes)).keeping_on(apart)
    require_connected(network, ends)
    return network, ends


def scaled_to_alpha(network: Network, traffic: Traffic, alpha: float, seed: int) -> Traffic:
    """Scale traffic until shortest paths load the busiest link to alpha, as the paper does."""
    forest = all_on_forest(network, traffic.terminals(network), seed)
    used = forest_loads(network, forest, traffic.toward(network)) / network.arc_capacity_mbps
    return traffic.scaled(alpha / used.max()) if used.any() else traffic
