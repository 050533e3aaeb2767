"""Node aggregation: terminals that hang off the same routers can be planned as one."""

from collections import defaultdict

import numpy as np

from netmodel.arrays import Ints
from optimizer.problem import Problem


def aggregable_groups(problem: Problem) -> list[tuple[Ints, Ints]]:
    """Each group as its members, and the arcs from each member (row) to each neighbor (column).

    A member has one link to each of the same neighbors, any of which could carry all of its own
    traffic. The neighbors carry transit, and belong to no group.
    """
    network = problem.network
    own_mbps = np.maximum(problem.demand.sum(axis=1), problem.demand.sum(axis=0)[problem.terminals])
    by_tail = np.lexsort((network.heads, network.tails))
    bounds = np.searchsorted(network.tails[by_tail], np.arange(len(network.nodes) + 1))
    alike: dict[tuple[int, ...], list[Ints]] = defaultdict(list)
    for node, mbps in zip(problem.terminals.tolist(), own_mbps, strict=True):
        arcs = by_tail[bounds[node] : bounds[node + 1]]
        neighbors = network.heads[arcs]
        if (
            len(arcs) == len(set(neighbors.tolist())) > 0
            and network.transit[neighbors].all()
            and not problem.pinned_links[arcs // 2].any()
            and mbps <= problem.options.alpha * network.arc_capacity_mbps[arcs].min()
        ):
            alike[(int(network.transit[node]), *neighbors.tolist())].append(arcs)
    groups = []
    grouped = np.zeros(len(network.nodes), dtype=bool)
    for rows in sorted(alike.values(), key=len, reverse=True):
        arcs = np.array(rows)
        members = network.tails[arcs[:, 0]]
        # One terminal alone needs no link at all, so a group may not take them all.
        if 1 < len(members) < len(problem.terminals) and not grouped[network.heads[arcs[0]]].any():
            groups.append((members, arcs))
            grouped[members] = True
    return groups
