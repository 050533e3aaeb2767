"""Node aggregation for routing: terminals with the same neighbors are routed as one.

Hundreds of dual-homed access routers make the routing LP slow, though they differ only in their
traffic. Merged, they leave a few dozen commodities. The merged problem is a slight restriction, so
every routing of it is a routing of the real network within the same limit.
"""

import numpy as np
from scipy.sparse import csr_array

from netmodel.arrays import Floats, Ints
from netmodel.paths import tie_rank
from netmodel.plan import Routes
from optimizer.routing.kernel import Kernel, RoutingGraph, summed_rows

_FEWEST_SAVED = 12
"""With fewer terminals to be saved than this, the LP is quick as it is."""


class MergedKernel(RoutingGraph):
    """A kernel in which each group is one node, and its links to one neighbor are a *bundle*.

    All members split their traffic over the neighbors alike, and each carries a fixed part of the
    group's transit. So a member's link carries that part of the bundle's load, plus at most its
    *excess*: what it sends or receives beyond its part. A bundle's capacity is the most at which
    every member's link stays within `limit`.
    """

    def __init__(self, kernel: Kernel, leader: Ints, limit: float) -> None:
        """`leader` is, for each of the kernel's nodes, the first member of its group."""
        self._kernel = kernel
        nodes, self._node_of = np.unique(leader, return_inverse=True)
        node_of = self._node_of
        self._is_member = np.bincount(node_of)[node_of] > 1
        self.transit = kernel.transit[nodes]
        self.home = node_of[kernel.home]
        self.fixed_mbps = kernel.fixed_mbps

        kept = self._bundle_arcs(len(nodes))
        self.arcs, self.weight = kernel.arcs[kept], kernel.weight[kept]
        self.tails, self.heads = node_of[kernel.tails[kept]], node_of[kernel.heads[kept]]
        self.real_capacity_mbps = np.bincount(self._bundle_of, kernel.capacity_mbps).astype(float)

        least_mbps = _least_capacity_mbps(kernel).clip(max=kernel.capacity_mbps.max())
        self._part = least_mbps / np.bincount(node_of, least_mbps)[node_of]
        self.terminals, self._row_of = np.unique(node_of[kernel.terminals], return_inverse=True)
        count = len(self.terminals)
        by_target = kernel.demand[:, kernel.terminals]
        sent = summed_rows(by_target, self._row_of, count).T
        received = summed_rows(by_target.T, self._row_of, count).T
        between = summed_rows(received, self._row_of, count)
        np.fill_diagonal(between, 0)
        self.demand = np.zeros((count, len(nodes)))
        self.demand[:, self.terminals] = between

        self._excess_mbps = self._excess(sent, between.T)[kernel.tails]
        self._excess_mbps += self._excess(received, between)[kernel.heads]
        self._arc_part = self._part[kernel.tails] * self._part[kernel.heads]
        self.capacity_mbps = np.full(len(kept), np.inf)
        allowed_mbps = (kernel.capacity_mbps - self._excess_mbps / limit) / self._arc_part
        np.minimum.at(self.capacity_mbps, self._bundle_of, allowed_mbps)

    def _bundle_arcs(self, node_count: int) -> Ints:
        """Note the arc here for each of the kernel's, and return one of those for each here."""
        kernel = self._kernel
        a, b = self._node_of[kernel.tails[::2]], self._node_of[kernel.heads[::2]]
        is_bundled = self._is_member[kernel.tails[::2]] | self._is_member[kernel.heads[::2]]
        pair = np.minimum(a, b) * node_count + np.maximum(a, b)
        key = np.where(is_bundled, pair, -1 - np.arange(len(a)))
        _, first, link_of = np.unique(key, return_index=True, return_inverse=True)
        forward = 2 * link_of + (a != a[first][link_of])
        self._bundle_of = np.column_stack([forward, forward ^ 1]).ravel()
        return np.column_stack([2 * first, 2 * first + 1]).ravel()

    def _excess(self, own_mbps: Floats, groups_mbps: Floats) -> Floats:
        """Each node's excess, from the traffic of each terminal and each group with each group."""
        terminals = self._kernel.terminals
        beyond_mbps = own_mbps - self._part[terminals, None] * groups_mbps[self._row_of]
        excess_mbps = np.zeros(len(self._part))
        excess_mbps[terminals] = beyond_mbps.clip(min=0).sum(axis=1)
        return excess_mbps * self._is_member

    def real_loads_mbps(self, loads_mbps: Floats) -> Floats:
        shared_mbps = loads_mbps[self._bundle_of] * self._arc_part
        return self._kernel.real_loads_mbps(shared_mbps + self._excess_mbps)

    def unfold(self, shares: csr_array) -> Routes:
        kernel = self._kernel
        arc_count = len(kernel.arcs)
        spread = csr_array(
            (np.ones(arc_count), (self._bundle_of, np.arange(arc_count))),
            shape=(len(self.arcs), arc_count),
        )
        entries = (shares @ spread)[self._row_of].tocoo()
        rows, arcs = (np.asarray(axis, dtype=np.intp) for axis in entries.coords)
        heads, targets = kernel.heads[arcs], kernel.terminals[rows]
        # The last hop leads to the target itself. Any other hop into a group is transit.
        is_last = self._node_of[heads] == self._node_of[targets]
        values = entries.data * np.where(is_last, heads == targets, self._part[heads])
        inner_rows, inner_arcs = self._hops_within_groups(shares)
        where = np.concatenate([rows, inner_rows]), np.concatenate([arcs, inner_arcs])
        values = np.concatenate([values, np.ones(len(inner_rows))])
        unmerged = csr_array((values, where), shape=(len(kernel.terminals), arc_count))
        unmerged.eliminate_zeros()
        return kernel.unfold(unmerged)

    def _hops_within_groups(self, shares: csr_array) -> tuple[Ints, Ints]:
        """From member to member, traffic takes a neighbor that sends all of it straight back.

        There is always one, since the routes toward the group have no loop.
        """
        kernel = self._kernel
        all_rows, all_arcs = [], []
        for row in np.flatnonzero(np.bincount(self._row_of) > 1):
            span = slice(shares.indptr[row], shares.indptr[row + 1])
            hops = shares.indices[span]
            arrives = self.heads[hops] == self.terminals[row]
            direct = hops[np.argmax(shares.data[span] * arrives)]
            rows, arcs = np.meshgrid(
                np.flatnonzero(self._row_of == row), np.flatnonzero(self._bundle_of == direct ^ 1)
            )
            is_other = kernel.tails[arcs] != kernel.terminals[rows]
            all_rows.append(rows[is_other])
            all_arcs.append(arcs[is_other])
        return np.concatenate(all_rows), np.concatenate(all_arcs)


def with_groups_merged(kernel: Kernel, limit: float) -> RoutingGraph:
    """The kernel merged for routing within this utilization, or itself if little would be saved."""
    if len(kernel.terminals) <= _FEWEST_SAVED or not len(kernel.arcs):
        return kernel
    leader = _leaders(kernel, limit)
    saved = np.count_nonzero(leader != np.arange(len(leader)))
    if saved <= _FEWEST_SAVED or saved == len(kernel.terminals) - 1:
        return kernel
    return MergedKernel(kernel, leader, limit)


def _least_capacity_mbps(kernel: Kernel) -> Floats:
    """Of each node's links."""
    least_mbps = np.full(len(kernel.transit), np.inf)
    np.minimum.at(least_mbps, kernel.tails, kernel.capacity_mbps)
    return least_mbps


def _leaders(kernel: Kernel, limit: float) -> Ints:
    """Group the terminals that have one link, of the same weight, to each of the same neighbors."""
    count, tails, heads = len(kernel.transit), kernel.tails, kernel.heads
    own_mbps = np.full(count, np.inf)
    sent_mbps = kernel.demand.sum(axis=0)[kernel.terminals]
    own_mbps[kernel.terminals] = np.maximum(sent_mbps, kernel.demand.sum(axis=1))
    may_merge = own_mbps < limit * _least_capacity_mbps(kernel) * (1 - 1e-6)
    may_merge[tails[~kernel.transit[heads]]] = False
    pairs, repeats = np.unique(tails * count + heads, return_counts=True)
    may_merge[pairs[repeats > 1] // count] = False

    # A sum of hashes of its arcs tells a node's neighborhood, whatever their order.
    weight_class = np.unique(kernel.weight, return_inverse=True)[1]
    hashes = (tie_rank(0, heads, weight_class) << 31) + tie_rank(1, heads, weight_class)
    signature = kernel.transit.astype(np.intp)
    np.add.at(signature, tails, hashes)
    candidates = np.flatnonzero(may_merge)
    _, first, group = np.unique(signature[candidates], return_index=True, return_inverse=True)
    leader = np.arange(count)
    leader[candidates] = candidates[first][group]

    # Of two groups that are neighbors, only the larger is merged.
    rank = np.bincount(leader, minlength=count)[leader] * count + leader
    outranked = tails[rank[heads] > np.maximum(rank[tails], 2 * count - 1)]
    leader[outranked] = outranked
    return leader
