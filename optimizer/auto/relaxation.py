"""A MILP that every valid plan satisfies, so that its optimum is a lower bound."""

import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from netmodel.arrays import Floats, Ints, Mask
from optimizer.auto.aggregated import AggregatedGraph
from optimizer.auto.milp import Milp
from optimizer.cuts.connectivity import unmet_cuts, usable_toward
from optimizer.cuts.cutsets import CutSetSeparator

_PROGRESS = 3e-4
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Finding:
    """News from the worker: a proven lower bound, and perhaps a candidate."""

    bound_w: float
    links_on: Mask | None = None
    """A promising set of links. It may not work as it is."""


class Relaxation:
    """It starts with connectivity alone, and is tightened by cuts and by flows."""

    def __init__(self, graph: AggregatedGraph, rng: np.random.Generator) -> None:
        self.graph = s = graph
        self._unit_w = s.problem.network.full_power_w / len(s.problem.network.nodes) or 1.0
        self._milp = milp = Milp(int(rng.integers(2**31)))
        self._cutsets = CutSetSeparator(s, s.room_mbps, s.terminals, s.mbps, rng)
        self._x = milp.variables(s.link_w / self._unit_w, s.pinned_links, whole=True)
        self._y = milp.variables(s.node_w / self._unit_w, s.pinned_nodes, whole=True)
        arcs = np.flatnonzero(~s.pinned_nodes[s.tails])
        each = np.arange(len(arcs))
        milp.rows(
            len(arcs), (each, self._x[arcs // 2], 1), (each, self._y[s.tails[arcs]], -1), high=0
        )
        busy = s.mbps.sum(axis=0) + 1
        self._root = int(s.terminals[np.argmax(busy * (1 + 1e9 * s.transit[s.terminals]))])
        self._add_tree()

    def _add_tree(self) -> None:
        """A tree toward the root, in which each terminal takes one arc."""
        s, milp, root = self.graph, self._milp, self._root
        count, arcs = len(s.transit), np.arange(len(s.tails))
        self._z = z = milp.variables(np.zeros(len(arcs)))
        closed = z[~usable_toward(s, root)]
        milp.rows(1, (0 * closed, closed, 1), high=0)
        milp.rows(len(self._x), (arcs // 2, z, 1), (arcs[::2] // 2, self._x, -1), high=0)
        is_terminal = np.isin(np.arange(count), s.terminals)
        needed = is_terminal & (np.arange(count) != root)
        taken = milp.variables(np.zeros(count), needed)
        nodes = np.arange(count)
        milp.rows(count, (s.tails, z, 1), (nodes, taken, -1), low=0, high=0)
        milp.rows(count, (nodes, taken, 1), (nodes, self._y, -1), high=0)
        # A link is in the tree only if the tree goes on from both of its ends.
        inner = arcs[~is_terminal[s.heads]]
        each = np.arange(len(inner))
        milp.rows(
            len(inner),
            (each, z[inner], 1),
            (each, z[inner ^ 1], 1),
            (each, taken[s.heads[inner]], -1),
            high=0,
        )
        # It has no leaf but terminals.
        others = nodes[~is_terminal]
        milp.rows(count, (others, taken[others], 1), (s.heads[inner], z[inner], -1), high=0)
        # A group that the tree passes through pays for one more link.
        bridge = milp.variables(s.bridge_w / self._unit_w)
        inward = arcs[(s.bridge_w[s.heads] > 0) & (s.heads != root)]
        each = np.arange(len(inward))
        milp.rows(len(inward), (each, z[inward], 1), (each, bridge[s.heads[inward]], -1), high=0)

    def add_flows(self, pools: Ints) -> None:
        """Route the traffic. Terminals with the same number in `pools` share one commodity."""
        s, milp = self.graph, self._milp
        count, arcs = len(s.transit), np.arange(len(s.tails))
        loads = []
        for pool in np.unique(pools):
            sinks = pools == pool
            supply, passable = np.zeros(count), s.transit.copy()
            supply[s.terminals] = s.mbps[:, sinks].sum(axis=1) - s.mbps.sum(axis=0) * sinks
            passable[s.terminals[sinks]] = True
            if (total := supply.clip(0).sum()) > _NEGLIGIBLE * s.mbps.sum():
                use = arcs[passable[s.heads]]
                flow, parts = milp.variables(np.zeros(len(use))), supply / total
                milp.rows(
                    count, (s.tails[use], flow, 1), (s.heads[use], flow, -1), low=parts, high=parts
                )
                loads.append((use, flow, total / s.room_mbps[use // 2]))
        milp.rows(len(arcs), (arcs, self._x[arcs // 2], -1), *loads, high=0)

    def tighten(self, deadline: float) -> Iterator[Finding]:
        """Add cuts to the LP for as long as they raise it."""
        bounds = []
        while (solved := self._milp.relaxed(deadline)) is not None:
            bounds.append(self._watts(solved[0]))
            yield Finding(bounds[-1])
            stalled = len(bounds) > 3 and bounds[-1] - bounds[-4] < _PROGRESS * bounds[-1]
            if stalled or time.monotonic() > deadline or not self.cut_off(solved[1]):
                return

    def search(self, deadline: float, gap_w: float) -> Generator[Finding, None, Floats | None]:
        """Solve the MILP, and return its last solution."""
        last, told_w = None, 0.0
        for objective, values in self._milp.search(deadline, gap_w / self._unit_w):
            if values is not None:
                last = values
                yield Finding(self._watts(objective), self.links_on(values))
            elif (bound_w := self._watts(objective)) > told_w:
                told_w = bound_w * (1 + _PROGRESS / 10)
                yield Finding(bound_w)
        return last

    def links_on(self, values: Floats) -> Mask:
        return self.graph.unmerge(values[self._x] > 0.5)

    def power_w(self, values: Floats) -> float:
        return self._watts(self._milp.objective(values))

    def cut_off(self, values: Floats) -> bool:
        """Add the cuts that a solution breaks, and say if there were any."""
        s = self.graph
        if cuts := list(unmet_cuts(s, self._root, s.terminals, values[self._z])):
            rows = np.repeat(np.arange(len(cuts)), [len(cut) for cut in cuts])
            self._milp.rows(len(cuts), (rows, self._z[np.concatenate(cuts)], 1), low=1)
        block, bounds = self._cutsets.violated(values[self._x], len(s.transit) // 2 + 20)
        rows, links = (np.asarray(axis, dtype=np.intp) for axis in block.tocoo().coords)
        self._milp.rows(len(bounds), (rows, self._x[links], block.data), low=bounds)
        return bool(cuts or len(bounds))

    def forbid(self, values: Floats) -> None:
        """Demand a link that this solution leaves off. It must be known not to work."""
        off = self._x[values[self._x] < 0.5]
        self._milp.rows(1, (0 * off, off, 1), low=1)

    def _watts(self, objective: float) -> float:
        return objective * self._unit_w + self.graph.constant_w
