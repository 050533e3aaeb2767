"""ECMP on a set of links, as a value that the search derives from the one before."""

from dataclasses import dataclass

import numpy as np

from netmodel.arrays import Floats, Ints, Mask
from netmodel.errors import InputError
from netmodel.plan import Routes
from optimizer.igp import spf
from optimizer.problem import Problem
from optimizer.routing.ecmp import equal_shares


class Igp:
    """A problem's network and demands in the form that the compiled loops take."""

    def __init__(self, problem: Problem) -> None:
        network = problem.network
        nodes, arcs = len(network.nodes), len(network.tails)
        weight = network.arc_weight
        for arc in np.flatnonzero(~(weight > 0))[:1]:
            raise InputError(f"link {network.arc_name(arc)} needs a weight above 0")
        self.network = network
        self.demand = problem.demand
        out = np.argsort(network.tails, kind="stable")
        # Copies are writable. Numba would compile everything again for read-only arrays.
        self.graph = spf.Graph(
            first_out=np.searchsorted(network.tails[out], np.arange(nodes + 1)),
            out=out,
            heads=network.heads.copy(),
            weight=weight.copy(),
            transit=network.transit.copy(),
            is_terminal=np.isin(np.arange(nodes), problem.terminals),
            targets=problem.terminals.copy(),
        )
        self.scratch = spf.Scratch(
            heap_keys=np.zeros(nodes + arcs + 1),
            heap_nodes=np.zeros(nodes + arcs + 1, np.intp),
            pending=np.zeros(nodes),
            marks=np.zeros(nodes, np.intp),
            starts=np.zeros(nodes, np.intp),
            orphans=np.zeros(nodes, np.intp),
        )
        self.one_row = spf.Tables(
            np.zeros((1, nodes)), np.zeros((1, nodes), np.intp), np.zeros((1, nodes))
        )

    def converged(self, links_on: Mask) -> "State":
        shape = self.demand.shape
        tables = spf.Tables(np.full(shape, np.inf), np.zeros(shape, np.intp), self.demand.copy())
        state = State(self, links_on.copy(), tables, np.zeros(len(self.graph.heads)))
        spf.converge(self.graph, state.links_on, tables, state.loads_mbps, self.scratch)
        return state

    def loads_mbps(self, routes: Routes, demands: Floats) -> Floats:
        """By arc and matrix, under demands by target, source and matrix."""
        loads_mbps = np.zeros((len(self.graph.heads), demands.shape[2]))
        passing = np.zeros(demands.shape[1:])
        spf.carry(self.graph, routes.shares.toarray(), demands, loads_mbps, passing, self.scratch)
        return loads_mbps


@dataclass(frozen=True, eq=False)
class State:
    """The routing tables and the loads once the IGP has converged on some links."""

    igp: Igp
    links_on: Mask
    tables: spf.Tables
    loads_mbps: Floats
    routes: Routes | None = None
    """Other routes over the same links, which a judge has accepted in place of the IGP's."""

    @property
    def utilization(self) -> Floats:
        return self.loads_mbps / self.igp.network.arc_capacity_mbps

    @property
    def connects(self) -> bool:
        return bool(np.isfinite(self.tables.cost[:, self.igp.graph.targets]).all())

    def after(self, links: Ints, most_cut: int) -> tuple[Floats, int]:
        """The utilization if these links went down, and how many pairs that would cut apart.

        With more than `most_cut` pairs, the count is only a lower bound, and the rest is void.
        """
        trial, cut = self._shut(links, self.igp.one_row, most_cut)
        return trial.utilization, cut

    def without(self, links: Ints) -> "State":
        cost, hops, passing = self.tables
        copy = spf.Tables(cost.copy(), hops.copy(), passing.copy())
        return self._shut(links, copy, cost.size)[0]

    def _shut(self, links: Ints, tables: spf.Tables, most_cut: int) -> tuple["State", int]:
        igp = self.igp
        left = self.links_on.copy()
        left[links] = False
        loads_mbps = self.loads_mbps.copy()
        cut = spf.shut(
            igp.graph,
            self.links_on,
            links,
            left,
            self.tables,
            tables,
            loads_mbps,
            most_cut,
            igp.scratch,
        )
        return State(igp, left, tables, loads_mbps), cut

    def ecmp_routes(self) -> Routes:
        """The next hops of every router that has a path, even one that no traffic passes."""
        network, targets = self.igp.network, self.igp.graph.targets
        shares = equal_shares(network, targets, self.links_on, self.tables.cost)
        return Routes(network, targets, shares)

    def delay_ms(self) -> Floats:
        """By target and source, the delay of the longest route."""
        igp = self.igp
        longest = np.zeros(igp.demand.shape)
        length = igp.network.arc_delay_ms.copy()
        spf.longest_routes(igp.graph, self.links_on, self.tables, length, longest, igp.scratch)
        return longest
