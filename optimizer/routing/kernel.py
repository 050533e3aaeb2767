"""The part of a network where routing has a choice.

Traffic to and from a tree that hangs off the rest has one way to go. Folding such trees into
the routers they hang from leaves a *kernel*, which for a frugal plan is a few routers.
"""

import numpy as np
from scipy.sparse import csr_array

from netmodel.arrays import Floats, Mask
from netmodel.paths import NO_ARC, cheapest_forest, through
from netmodel.plan import Routes
from optimizer.problem import Problem


class Kernel:
    """A graph with its own numbering, and its demands. The links on must connect the terminals."""

    def __init__(self, problem: Problem, links_on: Mask) -> None:
        self._problem, self._links_on = problem, links_on
        network = problem.network
        count = len(network.nodes)
        arcs = np.flatnonzero(np.repeat(links_on, 2))
        self.fixed_mbps = np.zeros(len(network.tails))
        """The load on each of the network's arcs that lies outside the kernel."""

        home = np.arange(count)
        places, demand = problem.terminals, problem.demand[:, problem.terminals]
        while True:
            tails, heads = network.tails[arcs], network.heads[arcs]
            degree = np.bincount(tails, minlength=count)
            leaving = (degree[tails] == 1) & ((degree[heads] > 1) | (tails > heads))
            if not leaving.any():
                break
            sent, received = np.zeros((2, count))
            sent[places], received[places] = demand.sum(axis=0), demand.sum(axis=1)
            self.fixed_mbps[arcs[leaving]] = sent[tails[leaving]]
            self.fixed_mbps[arcs[leaving] ^ 1] = received[tails[leaving]]
            step = np.arange(count)
            step[tails[leaving]] = heads[leaving]
            home = step[home]
            places, group = np.unique(step[places], return_inverse=True)
            demand = merged(demand, group, len(places))
            arcs = arcs[~np.repeat(leaving.reshape(-1, 2).any(axis=1), 2)]

        nodes = np.union1d(network.tails[arcs], places)
        self.arcs = arcs
        """The network's number for each of the kernel's arcs."""
        self.tails = np.searchsorted(nodes, network.tails[arcs])
        self.heads = np.searchsorted(nodes, network.heads[arcs])
        self.transit = network.transit[nodes]
        self.capacity_mbps = network.arc_capacity_mbps[arcs]
        self.weight = network.arc_weight[arcs]
        self.terminals = np.searchsorted(nodes, places)
        self.demand = np.zeros((len(places), len(nodes)))
        self.demand[:, self.terminals] = demand
        self.home = np.searchsorted(nodes, home).clip(max=len(nodes) - 1)
        """For each of the network's nodes that has a path to the kernel, where that path enters."""
        self._rows = np.searchsorted(places, home[problem.terminals])

    def unfold(self, shares: csr_array) -> Routes:
        """Extend next-hop shares in the kernel to routes over the whole network."""
        network, terminals = self._problem.network, self._problem.terminals
        weight = np.where(np.repeat(self._links_on, 2), network.arc_weight, np.inf)
        forest = cheapest_forest(network, terminals, weight)
        starts = np.zeros(forest.shape)
        starts[:, terminals] = 1
        taken = (forest != NO_ARC) & (through(network, forest, starts) > 0)
        taken[taken] = ~np.isin(forest[taken], self.arcs)
        rows, nodes = np.nonzero(taken)
        inner = shares[self._rows].tocoo()
        return Routes.from_entries(
            network,
            terminals,
            np.concatenate([rows, inner.coords[0]]),
            np.concatenate([forest[rows, nodes], self.arcs[inner.coords[1]]]),
            np.concatenate([np.ones(len(rows)), inner.data]),
        )


def merged(matrix: Floats, group: np.ndarray, count: int) -> Floats:
    """Add up a square matrix by groups of its indices, dropping what stays inside a group."""
    member = csr_array((np.ones(len(group)), (group, np.arange(len(group)))), (count, len(group)))
    result: Floats = np.ascontiguousarray((member @ (member @ matrix).T).T)
    np.fill_diagonal(result, 0)
    return result
