"""Undirected connectivity cuts, for whole sets of links that leave terminals apart."""

from collections.abc import Iterator

import numpy as np

from netmodel.arrays import Floats, Ints, Mask
from netmodel.network import Network
from netmodel.paths import NO_ARC, cheapest_forest, parts
from optimizer.problem import Problem


def joined(network: Network, terminals: Ints, links_on: Mask) -> Mask:
    """For each two terminals, whether these links hold a path between them."""
    if network.transit.all():
        part = parts(network, links_on)[terminals]
        return np.equal.outer(part, part)
    weight = np.where(np.repeat(links_on, 2), 1.0, np.inf)
    routed: Mask = cheapest_forest(network, terminals, weight)[:, terminals] != NO_ARC
    return routed | np.eye(len(terminals), dtype=bool)


def joining_cuts(
    problem: Problem, links_on: Mask, alive: Mask, apart: Mask, nearest: Ints
) -> Iterator[Floats]:
    """For each group of terminals that is cut off: some link must lead out of it.

    Only links that are `alive` count. `apart` holds the pairs of terminals that must be joined,
    and `nearest` each node's nearest with a link on.
    """
    network, terminals = problem.network, problem.terminals
    weight = np.where(np.repeat(links_on, 2), 1.0, np.inf)
    pending = apart.any(axis=1)
    while pending.any():
        row = int(pending.argmax())
        inside = cheapest_forest(network, terminals[row : row + 1], weight)[0] != NO_ARC
        inside &= network.transit
        inside[terminals[row]] = True
        pending &= (apart != apart[row]).any(axis=1)  # One will do for all in the same plight.
        worth_entering = network.transit.copy()
        worth_entering[terminals[apart[row]]] = True
        # The wider side takes in the sleeping routers nearby, but no terminal.
        wider = inside[nearest]
        wider[terminals] = inside[terminals]
        for side in (inside, wider):
            crossing = side[network.tails] & (~side & worth_entering)[network.heads]
            yield (crossing.reshape(-1, 2).any(axis=1) & alive).astype(float)
