"""Terminals reach each other, even when they exchange no traffic.

This is the whole of the Steiner model. The other models need it because greenisp never strands a
silent terminal. It takes the form of a tree directed toward one terminal, whose LP is much tighter
than that of equation 17.
"""

import time
from typing import Any

import mip
import numpy as np

from netmodel.arrays import Ints
from netmodel.paths import witnesses
from optimizer.cuts.connectivity import unmet_cuts, usable_toward
from optimizer.paper.ilp.model import Commodity, PowerModel, flow_conservation, terminals_on

Trees = dict[int, dict[int, Any]]
"""By root and arc, the variable that says whether the tree takes the arc."""

_CUT_ROUNDS = 50


def terminals_connected(model: PowerModel, deadline: float) -> None:
    """Call this before the traffic is added, since it solves LPs to find the cuts worth having."""
    terminals = model.problem.terminals
    terminals_on(model)
    if len(terminals) < 2:
        return
    trees = {root: _tree(model, root) for root in witnesses(model.network, terminals).tolist()}
    until = time.monotonic() + (deadline - time.monotonic()) / 4
    for _ in range(_CUT_ROUNDS):
        if time.monotonic() > until or not _add_unmet_cuts(model, trees, terminals):
            break
    for root, tree in trees.items():  # The cuts are only some of many, so a flow makes it exact.
        supply = np.zeros(len(model.y))
        supply[terminals[terminals != root]] = 1
        for arc, part in flow_conservation(model, Commodity(root, supply)).items():
            model.require([(part, 1.0), (tree[arc], -1.0)], "<", 0)


def _tree(model: PowerModel, root: int) -> dict[int, Any]:
    arcs = np.flatnonzero(usable_toward(model.network, root)).tolist()
    tree = {arc: model.mip.add_var(ub=1) for arc in arcs}
    terminals = set(model.problem.terminals.tolist())
    for link, x in enumerate(model.x):
        both = [(tree[arc], 1.0) for arc in (2 * link, 2 * link + 1) if arc in tree]
        model.require([*both, (x, -1.0)], "<", 0)
    for node, out_arcs in enumerate(model.out_arcs):
        leaving = [(tree[arc], 1.0) for arc in out_arcs if arc in tree]
        if node not in terminals:
            model.require([*leaving, (model.y[node], -1.0)], "<", 0)
            for arc in out_arcs:  # What enters by a link leaves by another.
                if arc ^ 1 in tree:
                    others = [(tree[a], 1.0) for a in out_arcs if a != arc and a in tree]
                    model.require([*others, (tree[arc ^ 1], -1.0)], ">", 0)
        elif node != root:
            model.require(leaving, "=", 1)
    return tree


def _add_unmet_cuts(model: PowerModel, trees: Trees, terminals: Ints) -> bool:
    if model.mip.optimize(relax=True) != mip.OptimizationStatus.OPTIMAL:
        return False
    demands = np.zeros(len(model.y))
    demands[terminals] = 1
    cuts = []
    for root, tree in trees.items():
        use = np.zeros(len(model.network.tails))
        use[list(tree)] = [variable.x for variable in tree.values()]
        for _, arcs in unmet_cuts(model.network, root, demands, use):
            cuts.append([(tree[arc], 1.0) for arc in arcs.tolist()])
    for terms in cuts:
        model.require(terms, ">", 1)
    return bool(cuts)
