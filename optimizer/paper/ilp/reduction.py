"""OPT-V3's merging of access routers (equations 11 to 16), and the way back."""

import time
from dataclasses import replace

import numpy as np

from netmodel.arrays import Mask
from netmodel.network import Network
from netmodel.traffic import Traffic
from optimizer.incumbent import GRACE_S
from optimizer.problem import Problem
from optimizer.routing.aggregation import aggregable_groups
from optimizer.routing.kernel import merged
from optimizer.routing.multicommodity import fits


class Reduction:
    """Node aggregation: a group becomes its first member, with all its links, traffic and power."""

    def __init__(self, problem: Problem, *, transit: bool = True) -> None:
        self._real = problem
        network, alpha = problem.network, problem.options.alpha
        nodes, links = list(network.nodes), list(network.links)
        node_of, link_of = np.arange(len(nodes)), np.arange(len(links))
        self._bundles = []
        for members, arcs in aggregable_groups(problem):
            rows = np.searchsorted(problem.terminals, members)
            inner_mbps = problem.demand[np.ix_(rows, members)].sum()
            capacity_mbps = network.arc_capacity_mbps[arcs].sum(axis=0) - inner_mbps / alpha
            if capacity_mbps.min() <= 0:
                continue
            first, bundles = nodes[members[0]], arcs // 2
            power_w = float(network.node_power_w[members].sum())
            nodes[members[0]] = replace(first, power_w=power_w, transit=first.transit and transit)
            for bundle, mbps in zip(bundles.T, capacity_mbps.tolist(), strict=True):
                power_w = float(network.link_power_w[bundle].sum())
                links[bundle[0]] = replace(links[bundle[0]], capacity_mbps=mbps, power_w=power_w)
            node_of[members], link_of[bundles] = members[0], bundles[0]
            self._bundles.append(bundles)
        kept_links, self._link_of = np.unique(link_of, return_inverse=True)
        kept_nodes = tuple(nodes[i] for i in np.unique(node_of))
        smaller = Network(network.name, kept_nodes, tuple(links[i] for i in kept_links))
        terminals, group = np.unique(node_of[problem.terminals], return_inverse=True)
        mbps = merged(problem.demand[:, problem.terminals].T, group, len(terminals))
        traffic = Traffic(tuple(nodes[i].id for i in terminals), mbps)
        self.problem = Problem(smaller, traffic, problem.options)
        self.problem.deadline = problem.deadline

    @property
    def is_exact(self) -> bool:
        return not self._bundles

    def merge(self, links_on: Mask) -> Mask | None:
        """The merged links that cover these real ones, or None if they cannot carry the traffic."""
        merged_on: Mask = np.bincount(self._link_of, links_on) > 0
        return merged_on if fits(self.problem, merged_on, self.problem.deadline) else None

    def restore(self, merged_on: Mask, deadline: float) -> Mask | None:
        """The real links for a merged answer, or None if they cannot carry the traffic.

        Where a group has several bundles on, each member then gives up the links it can spare.
        """
        links_on: Mask = merged_on[self._link_of]
        if not fits(self._real, links_on, deadline + GRACE_S):
            return None
        power_w = self._real.network.link_power_w
        for links in (row for bundles in self._bundles for row in bundles):
            for link in links[np.argsort(-power_w[links], kind="stable")]:
                if links_on[link] and links_on[links].sum() > 1 and time.monotonic() < deadline:
                    links_on[link] = False
                    links_on[link] = not fits(self._real, links_on, deadline)
        return links_on
