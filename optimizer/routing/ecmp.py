"""Equal-cost multipath routes for a plan. It needs no solver, so fallback routes use it too."""

import numpy as np
from scipy.sparse import csr_array, vstack

from netmodel.arrays import Floats, Ints, Mask
from netmodel.network import Network
from netmodel.paths import TIE, shortest_paths
from netmodel.plan import Routes

_TARGETS_AT_ONCE = 128


def equal_cost_routes(network: Network, terminals: Ints, links_on: Mask) -> Routes:
    """Each router on the way between terminals splits equally over its shortest-path links.

    Terminals that are cut apart get no routes to each other.
    """
    blocks = [csr_array((0, len(network.tails)))]
    for start in range(0, len(terminals), _TARGETS_AT_ONCE):
        targets = terminals[start : start + _TARGETS_AT_ONCE]
        distance, _ = shortest_paths(network, targets, links_on, seed=0)
        shares = equal_shares(network, targets, links_on, distance)
        blocks.append(_on_the_way(network, terminals, shares))
    return Routes(network, terminals, csr_array(vstack(blocks)))


def equal_shares(network: Network, targets: Ints, links_on: Mask, distance: Floats) -> csr_array:
    """By target and arc, given each router's distance to each target."""
    tails, heads = network.tails, network.heads
    here, there = distance[:, tails], distance[:, heads]
    is_next_hop = np.isfinite(here) & (there + network.arc_weight <= here * (1 + TIE))
    is_next_hop &= np.repeat(links_on, 2) & (network.transit[heads] | (heads == targets[:, None]))
    rows, arcs = np.nonzero(is_next_hop)
    states = rows * len(network.nodes) + tails[arcs]
    return csr_array((1 / np.bincount(states)[states], (rows, arcs)), shape=is_next_hop.shape)


def _on_the_way(network: Network, sources: Ints, shares: csr_array) -> csr_array:
    """Routers that no terminal's traffic passes need no routes."""
    hops = shares.tocoo()
    rows, arcs = hops.coords
    tails, heads = network.tails[arcs], network.heads[arcs]
    passed = np.zeros((shares.shape[0], len(network.nodes)), dtype=bool)
    passed[:, sources] = True
    while (news := passed[rows, tails] & ~passed[rows, heads]).any():
        passed[rows[news], heads[news]] = True
    taken = passed[rows, tails]
    return csr_array((hops.data[taken], (rows[taken], arcs[taken])), shape=shares.shape)
