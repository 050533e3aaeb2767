"""The aggregated graph: each group of like terminals as one, relaxed so that it gives a bound."""

import numpy as np

from netmodel.arrays import Ints, Mask
from optimizer.problem import Problem
from optimizer.routing.aggregation import aggregable_groups
from optimizer.routing.kernel import merged


class AggregatedGraph:
    """A graph with its own numbering. A *bundle* is all the links from a group to one neighbor.

    A bundle is on if any of its links is, and then offers the capacity of them all. Traffic inside
    a group is dropped. Each member pays for its cheapest link, for its second cheapest if that
    link's bundle is off, and the group pays for one more link if it is needed as a bridge.
    """

    def __init__(self, problem: Problem, *, merge: bool = True) -> None:
        self.problem = problem
        network = problem.network
        self._groups = aggregable_groups(problem) if merge else []
        node_of, link_of = np.arange(len(network.nodes)), np.arange(len(network.links))
        link_w, bridge_w = network.link_power_w.copy(), np.zeros(len(node_of))
        self.constant_w = 0.0
        for members, arcs in self._groups:
            links = arcs // 2
            node_of[members], link_of[links] = members[0], links[0]
            watts = network.link_power_w[links]
            least, second = np.sort(watts, axis=1)[:, [0, min(1, links.shape[1] - 1)]].T
            # All pay for the second cheapest, and a bundle refunds those whose cheapest it holds.
            link_w[links] = 0
            link_w[links[0]] = -np.bincount(watts.argmin(axis=1), second - least, links.shape[1])
            self.constant_w += second.sum()
            bridge_w[members[0]] = least.min()
        nodes, self.node_of = np.unique(node_of, return_inverse=True)
        links, self.link_of = np.unique(link_of, return_inverse=True)
        ends = self.node_of[network.tails.reshape(-1, 2)[links]]
        self.tails, self.heads = ends.ravel(), ends[:, ::-1].ravel()
        self.transit = network.transit[nodes]
        self.link_w, self.bridge_w = link_w[links], bridge_w[nodes]
        self.node_w = np.bincount(self.node_of, network.node_power_w)
        self.pinned_links = problem.pinned_links[links]
        self.pinned_nodes = problem.pinned_nodes[nodes]
        room_mbps = problem.options.alpha * network.arc_capacity_mbps[::2]
        self.room_mbps = np.bincount(self.link_of, room_mbps, len(links)).astype(float)
        """What each link may carry each way."""
        self.terminals, group = np.unique(self.node_of[problem.terminals], return_inverse=True)
        self.mbps = merged(problem.demand[:, problem.terminals].T, group, len(self.terminals))
        """From each terminal (row) to each (column)."""

    @property
    def is_exact(self) -> bool:
        return not self._groups

    def unmerge(self, on: Mask) -> Mask:
        """Give each member its cheapest link among the bundles on, evening out ties by traffic."""
        problem = self.problem
        links_on: Mask = on[self.link_of]
        own_mbps = problem.demand.sum(axis=0)
        own_mbps[problem.terminals] += problem.demand.sum(axis=1)
        for members, arcs in self._groups:
            links: Ints = arcs[:, links_on[arcs[0] // 2]] // 2
            links_on[links] = False
            carried = np.zeros(links.shape[1])
            for member in np.argsort(-own_mbps[members]) if links.size else ():
                choice = np.lexsort((carried, problem.network.link_power_w[links[member]]))[0]
                links_on[links[member, choice]] = True
                carried[choice] += own_mbps[members[member]]
        return links_on
