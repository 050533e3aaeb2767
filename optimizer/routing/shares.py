"""From flows on arcs to loop-free next-hop shares.

A *state* is `row * len(nodes) + node`: one node's place in the routes to one target.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from netmodel.arrays import Floats, Ints, Mask
from netmodel.paths import NO_ARC, Graph
from optimizer.runtime.deadline import checkpoint

_DUST = 1e-10
"""A flow under this share of its target's largest is a rounding error."""


def shares_of(graph: Graph, terminals: Ints, flows: csr_array, forest: Ints) -> csr_array:
    """Follow each terminal's row of `flows` where it has any, and `forest` elsewhere."""
    width = len(graph.transit)
    size = len(terminals) * width
    goals = np.arange(len(terminals)) * width + terminals
    rows, arcs, mbps = _net_flows(flows)
    origins, ends = rows * width + graph.tails[arcs], rows * width + graph.heads[arcs]
    _cancel_cycles(size, origins, ends, mbps)
    kept = (mbps > _DUST) & (origins != goals[rows])
    kept &= _reached(size, ends[kept], origins[kept], goals)[ends]  # No trickle to a dead end.
    origins, arcs, mbps = origins[kept], arcs[kept], mbps[kept]
    outflow = np.bincount(origins, mbps, size)

    idle = np.flatnonzero((outflow == 0) & (forest.ravel() != NO_ARC))
    shares = np.concatenate([mbps / outflow[origins], np.ones(len(idle))])
    origins, arcs = np.concatenate([origins, idle]), np.concatenate([arcs, forest.ravel()[idle]])
    rows = origins // width
    sources = np.add.outer(np.arange(len(terminals)) * width, terminals).ravel()
    used = _reached(size, origins, rows * width + graph.heads[arcs], sources)[origins]
    return csr_array((shares[used], (rows[used], arcs[used])), shape=flows.shape)


def _net_flows(flows: csr_array) -> tuple[Ints, Ints, Floats]:
    """The entries, less what goes both ways over a link, as parts of each target's largest."""
    opposite = csr_array((flows.data, flows.indices ^ 1, flows.indptr), shape=flows.shape)
    net = (flows - opposite).tocoo()
    rows, arcs = (np.asarray(axis, dtype=np.intp)[net.data > 0] for axis in net.coords)
    mbps = net.data[net.data > 0]
    largest = np.zeros(flows.shape[0])
    np.maximum.at(largest, rows, mbps)
    return rows, arcs, mbps / largest[rows]


def _reached(size: int, origins: Ints, ends: Ints, starts: Ints) -> Mask:
    """The states to which these steps lead from any of the starts."""
    where = np.append(origins, np.full(len(starts), size)), np.append(ends, starts)
    steps = csr_array((np.ones(len(where[0])), where), shape=(size + 1, size + 1))
    reached = np.zeros(size + 1, dtype=bool)
    reached[breadth_first_order(steps, size)[0]] = True
    return reached[:size]


def _cancel_cycles(size: int, origins: Ints, ends: Ints, mbps: Floats) -> None:
    """Take each cycle's least flow off all its steps, in place, in one depth-first search."""
    steps = csr_array((np.ones(len(origins)), (origins, ends)), shape=(size, size))
    _, component = connected_components(steps, connection="strong")
    cyclic = np.flatnonzero(component[origins] == component[ends])
    left, after = mbps[cyclic].tolist(), ends[cyclic].tolist()
    untried: dict[int, list[int]] = {}
    for step, origin in enumerate(origins[cyclic].tolist()):
        untried.setdefault(origin, []).append(step)
    for start in untried:
        checkpoint()
        path: list[int] = []
        place = {start: 0}
        """For each state on the path, how many steps lead to it."""
        while path or untried[start]:
            state = after[path[-1]] if path else start
            if not untried[state]:
                del place[state]
                path.pop()
                continue
            step = untried[state][-1]
            if left[step] <= _DUST or not untried[after[step]]:
                untried[state].pop()
            elif after[step] not in place:
                path.append(step)
                place[after[step]] = len(path)
            else:
                first = place[after[step]]
                cycle = [*path[first:], step]
                least = min(left[each] for each in cycle)
                for each in cycle:
                    left[each] -= least
                while len(path) > first:
                    del place[after[path.pop()]]
    mbps[cyclic] = left
