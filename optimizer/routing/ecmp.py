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
        blocks.append(_shares(network, terminals, targets, links_on, distance))
    return Routes(network, terminals, csr_array(vstack(blocks)))


def _shares(
    network: Network, sources: Ints, targets: Ints, links_on: Mask, distance: Floats
) -> csr_array:
    tails, heads = network.tails, network.heads
    here, there = distance[:, tails], distance[:, heads]
    is_next_hop = np.isfinite(here) & (there + network.arc_weight <= here * (1 + TIE))
    is_next_hop &= np.repeat(links_on, 2) & (network.transit[heads] | (heads == targets[:, None]))
    rows, arcs = np.nonzero(is_next_hop)

    # Routers that no terminal's traffic passes need no routes.
    passed = np.zeros(distance.shape, dtype=bool)
    passed[:, sources] = True
    while (news := passed[rows, tails[arcs]] & ~passed[rows, heads[arcs]]).any():
        passed[rows[news], heads[arcs[news]]] = True
    taken = passed[rows, tails[arcs]]
    rows, arcs = rows[taken], arcs[taken]

    states = rows * len(network.nodes) + tails[arcs]
    return csr_array((1 / np.bincount(states)[states], (rows, arcs)), shape=is_next_hop.shape)
