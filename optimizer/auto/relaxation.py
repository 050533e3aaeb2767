"""A relaxation that some optimal plan satisfies, so that its optimum is a lower bound."""

import numpy as np
from scipy.sparse import csr_array

from netmodel.arrays import Floats, Ints
from optimizer.auto.aggregated import AggregatedGraph
from optimizer.auto.lp import CuttingPlaneLp
from optimizer.cuts.connectivity import unmet_cuts, usable_toward
from optimizer.cuts.cutsets import CutSetSeparator
from optimizer.cuts.rounding import rounded_cuts
from optimizer.protection.connectivity import TwoConnectivity

_MOST_DIVISORS = 6
_MOST_ROOTS = 3
_SAFETY = 1e-6
"""Demands are shrunk by this share, so that rounding never cuts off a plan that just fits."""


class Relaxation:
    """The master problem of a Benders decomposition: it has no flows, only cuts.

    `x` says which links are on and `y` which routers. `z` is a tree toward a root, whose directed
    cuts are much tighter than undirected ones.
    """

    def __init__(self, graph: AggregatedGraph, rng: np.random.Generator) -> None:
        self.graph = graph
        problem = graph.problem
        self._unit_w = problem.network.full_power_w / len(problem.network.nodes) or 1.0
        self.lp = lp = CuttingPlaneLp()
        self.x = lp.variables(graph.link_w / self._unit_w)
        self.y = lp.variables(graph.node_w / self._unit_w)
        self._trees = {root: lp.variables(np.zeros(len(graph.tails))) for root in _roots(graph)}
        """By root, the variable of each arc."""
        self._groups = np.flatnonzero(graph.bridge_w > 0)
        self._bridges = lp.variables(graph.bridge_w[self._groups] / self._unit_w)
        self.devices = np.concatenate([self.x, self.y])
        """The variables that must be whole."""
        self.pinned = np.concatenate([graph.pinned_links, graph.pinned_nodes])

        # Where all carry transit, a router that is on by choice is of use only if it is connected.
        self._in_tree = ~graph.pinned_nodes & graph.transit.all()
        self._in_tree[graph.terminals] = True
        for root, z in self._trees.items():
            self._tree_on_links(root, z)
        self._no_dead_ends()
        self._links_need_routers()
        self._bridges_cost_a_link()
        self._cutsets = CutSetSeparator(graph, graph.room_mbps, graph.terminals, graph.mbps, rng)
        self._two_connectivity = None
        if problem.options.protect != "none":
            self._two_connectivity = TwoConnectivity(problem)

    def _tree_on_links(self, root: int, z: Ints) -> None:
        """Each router that must reach the root takes one arc toward it, on a link that is on."""
        graph, lp = self.graph, self.lp
        arcs, links = np.arange(len(z)), np.arange(len(self.x))
        closed = z[~usable_toward(graph, root)]
        lp.set_bounds(closed, np.zeros(len(closed), bool), np.zeros(len(closed), bool))
        lp.rows(len(links), (links, self.x, 1), (arcs // 2, z, -1), low=0)
        nodes = np.arange(len(self.y))
        most = np.where(self._in_tree & (nodes != root), 0.0, np.inf)
        lp.rows(len(nodes), (nodes, self.y, 1), (graph.tails, z, -1), low=0, high=most)

    def _no_dead_ends(self) -> None:
        """A router that is on by choice has two links on. A bundle may hold both."""
        graph = self.graph
        nodes = np.flatnonzero(~graph.pinned_nodes)
        arcs = np.flatnonzero(~graph.pinned_nodes[graph.tails])
        links_each = np.bincount(graph.link_of).clip(max=2)[arcs // 2].astype(float)
        self.lp.rows(
            len(nodes),
            (np.searchsorted(nodes, graph.tails[arcs]), self.x[arcs // 2], links_each),
            (np.arange(len(nodes)), self.y[nodes], -2),
            low=0,
        )

    def _links_need_routers(self) -> None:
        graph = self.graph
        arcs = np.flatnonzero(~graph.pinned_nodes[graph.tails])
        each = np.arange(len(arcs))
        routers, links = self.y[graph.tails[arcs]], self.x[arcs // 2]
        self.lp.cuts(len(arcs), (each, routers, 1), (each, links, -1), low=0)

    def _bridges_cost_a_link(self) -> None:
        """A group that the tree passes through pays for one more link."""
        graph = self.graph
        root, z = next(iter(self._trees.items()))
        inward = np.flatnonzero((graph.bridge_w[graph.heads] > 0) & (graph.heads != root))
        each = np.arange(len(inward))
        bridges = self._bridges[np.searchsorted(self._groups, graph.heads[inward])]
        self.lp.cuts(len(inward), (each, bridges, 1), (each, z[inward], -1), low=0)

    def separate(self, values: Floats) -> None:
        """Add to the LP's pool the connectivity and cut-set inequalities that a solution breaks."""
        graph, x = self.graph, values[self.x]
        demands = values[self.y] * self._in_tree
        for root, z in self._trees.items():
            if found := list(unmet_cuts(graph, root, demands, values[z])):
                nodes, cuts = zip(*found, strict=True)
                each = np.arange(len(cuts))
                rows = np.repeat(each, [len(cut) for cut in cuts])
                arcs = z[np.concatenate(cuts)]
                self.lp.cuts(len(cuts), (rows, arcs, 1), (each, self.y[list(nodes)], -1), low=0)
        self._add(*self._cutsets.violated(x, len(self.y) // 2 + 50), self.x)
        if self._two_connectivity:
            self._add(*self._two_connectivity.violated(x, values[self.y]), self.devices)

    def add_benders_cuts(self, cuts: list[Floats], values: Floats) -> None:
        """Add valid cuts `links_on @ cut >= 1` over the real links, and their roundings."""
        graph = self.graph
        for cut in cuts:
            room = np.bincount(graph.link_of, cut, len(self.x)).astype(float)
            need = np.array([1 - _SAFETY - room @ graph.pinned_links])
            if need[0] > _SAFETY:
                room[graph.pinned_links | (room < 1e-9)] = 0
                row = csr_array(room.clip(max=need[0])[None] / need[0])
                self._add(row, np.ones(1), self.x)
                divisors = np.unique(row.data)[-_MOST_DIVISORS:]
                self._add(*rounded_cuts(row, np.ones(1), divisors, values[self.x], 1), self.x)

    def forbid(self, values: Floats) -> None:
        """A no-good cut: some link that this solution leaves off must be on."""
        off = self.x[values[self.x] < 0.5]
        self.lp.cuts(1, (np.zeros_like(off), off, 1), low=1)

    def _add(self, block: csr_array, low: Floats, variables: Ints) -> None:
        rows = np.repeat(np.arange(len(low)), np.diff(block.indptr))
        self.lp.cuts(len(low), (rows, variables[block.indices], block.data), low=low)

    def watts(self, objective: float) -> float:
        return objective * self._unit_w + self.graph.constant_w

    def objective(self, power_w: float) -> float:
        return (power_w - self.graph.constant_w) / self._unit_w


def _roots(graph: AggregatedGraph) -> list[int]:
    """The busiest terminal that carries transit, since all who reach it reach each other.

    If there is none, the busiest few take its place, and the subproblem sees to the other pairs.
    """
    busiest_first = graph.terminals[np.argsort(-graph.mbps.sum(axis=0), kind="stable")]
    carriers = busiest_first[graph.transit[busiest_first]]
    roots: list[int] = (carriers[:1] if len(carriers) else busiest_first[:_MOST_ROOTS]).tolist()
    return roots
