"""The part of a network where routing has a choice.

Traffic to and from a tree that hangs off the rest has one way to go. Folding such trees into
the routers they hang from leaves a *kernel*, which for a frugal plan is a few routers.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.sparse import csr_array

from netmodel.arrays import Floats, Ints, Mask
from netmodel.paths import NO_ARC, cheapest_forest, through
from netmodel.plan import Routes
from optimizer.problem import Problem


class RoutingGraph(ABC):
    """A smaller graph that stands for the links on, with its own numbering and its demands."""

    tails: Ints
    heads: Ints
    transit: Mask
    capacity_mbps: Floats
    weight: Floats
    terminals: Ints
    demand: Floats
    """A row for each of `terminals` as target, and a column for each node as source."""
    arcs: Ints
    """For each arc here, one of the network's arcs that it stands for."""
    real_capacity_mbps: Floats
    """The capacity of all that each arc stands for. Its own `capacity_mbps` may be less."""
    fixed_mbps: Floats
    """The load on each of the network's arcs that no arc here stands for."""
    home: Ints
    """For each of the network's nodes that has a path to this graph, where that path enters."""

    @abstractmethod
    def real_loads_mbps(self, loads_mbps: Floats) -> Floats:
        """From the loads on the arcs here, the most that each of the network's arcs carries."""

    @abstractmethod
    def unfold(self, shares: csr_array) -> Routes:
        """Extend next-hop shares, by terminal and arc, to routes over the whole network."""


class Kernel(RoutingGraph):
    """The 2-core of the links on, which must connect the terminals."""

    def __init__(self, problem: Problem, links_on: Mask) -> None:
        self._problem, self._links_on = problem, links_on
        network = problem.network
        count = len(network.nodes)
        arcs = np.flatnonzero(np.repeat(links_on, 2))
        self.fixed_mbps = np.zeros(len(network.tails))

        home = np.arange(count)
        places, demand = problem.terminals, problem.demand[:, problem.terminals]
        while True:  # Each pass folds the leaves into their neighbors.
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
        self.tails = np.searchsorted(nodes, network.tails[arcs])
        self.heads = np.searchsorted(nodes, network.heads[arcs])
        self.transit = network.transit[nodes]
        self.capacity_mbps = self.real_capacity_mbps = network.arc_capacity_mbps[arcs]
        self.weight = network.arc_weight[arcs]
        self.terminals = np.searchsorted(nodes, places)
        self.demand = np.zeros((len(places), len(nodes)))
        self.demand[:, self.terminals] = demand
        self.home = np.searchsorted(nodes, home).clip(max=len(nodes) - 1)
        self._rows = np.searchsorted(places, home[problem.terminals])

    def real_loads_mbps(self, loads_mbps: Floats) -> Floats:
        real_mbps = self.fixed_mbps.copy()
        real_mbps[self.arcs] = loads_mbps
        return real_mbps

    def unfold(self, shares: csr_array) -> Routes:
        network, terminals = self._problem.network, self._problem.terminals
        # Outside the kernel there is one way to go, so any shortest paths will show it.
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


def summed_rows(matrix: Floats, group: Ints, count: int) -> Floats:
    """Add up a matrix's rows by their group."""
    members = np.argsort(group, kind="stable")
    starts = np.searchsorted(group[members], np.arange(count + 1))
    membership = csr_array((np.ones(len(group)), members, starts), shape=(count, len(group)))
    return np.asarray(membership @ matrix)


def merged(matrix: Floats, group: Ints, count: int) -> Floats:
    """Add up a square matrix by groups of its indices, dropping what stays inside a group."""
    result = np.ascontiguousarray(summed_rows(summed_rows(matrix, group, count).T, group, count).T)
    np.fill_diagonal(result, 0)
    return result
