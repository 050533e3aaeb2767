"""The variables and the constraint families that the paper's formulations share."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import mip
import numpy as np

from netmodel.arrays import Floats
from netmodel.errors import InputError
from optimizer.cuts.connectivity import usable_toward
from optimizer.problem import Problem, arcs_by_node


@dataclass(frozen=True)
class Commodity:
    """Flow toward one target. `supply[node]` is what each node sends."""

    target: int
    supply: Floats


Flow = dict[int, Any]
"""For each arc, the variable for the part of a commodity that crosses it."""


class PowerModel:
    """`x[link]` and `y[node]` are 1 for a device that is on. All data is scaled to order 1."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.network = problem, problem.network
        try:
            self.mip = mip.Model(solver_name=problem.options.solver)
        except Exception as error:  # Each solver's binding fails in its own way.
            raise InputError(f"the solver {problem.options.solver} did not load: {error}") from None
        self.mip.verbose = 0
        self.x = [self._binary(link.always_on) for link in self.network.links]
        self.y = [self._binary(node.always_on) for node in self.network.nodes]
        self.unit_w = self.network.full_power_w / len(self.x + self.y) or 1.0
        self.out_arcs = arcs_by_node(self.network)

    def _binary(self, fixed_on: bool) -> Any:
        variable = self.mip.add_var(var_type=mip.BINARY)
        if fixed_on:
            self.mip += variable >= 1
        return variable

    def require(self, terms: Iterable[tuple[Any, float]], sense: str, right: float) -> None:
        pairs = list(terms)
        if pairs:
            variables, factors = zip(*pairs, strict=True)
            self.mip.add_constr(mip.LinExpr(list(variables), list(factors), -right, sense))


def total_power(model: PowerModel) -> None:
    """Equation 1."""
    watts = np.concatenate([model.network.link_power_w, model.network.node_power_w])
    model.mip.objective = mip.LinExpr(model.x + model.y, (watts / model.unit_w).tolist())


def pair_commodities(problem: Problem) -> Iterator[Commodity]:
    """Equation 2: one commodity for each demand."""
    for row, source in np.argwhere(problem.demand > 0):
        supply = np.zeros(len(problem.network.nodes))
        supply[source] = problem.demand[row, source]
        yield Commodity(int(problem.terminals[row]), supply)


def target_commodities(problem: Problem) -> Iterator[Commodity]:
    """Equation 6: one commodity for all that goes to one target."""
    for target, supply in zip(problem.terminals.tolist(), problem.demand, strict=True):
        if supply.any():
            yield Commodity(target, supply)


def flow_conservation(model: PowerModel, commodity: Commodity) -> Flow:
    """Equations 2 and 6."""
    network, target = model.network, commodity.target
    arcs = np.flatnonzero(usable_toward(network, target)).tolist()
    flow = {arc: model.mip.add_var(ub=1) for arc in arcs}
    parts = (commodity.supply / commodity.supply.sum()).tolist()
    for node, arcs in enumerate(model.out_arcs):
        if node != target:
            leaving = [(flow[arc], 1.0) for arc in arcs if arc in flow]
            entering = [(flow[arc ^ 1], -1.0) for arc in arcs if arc ^ 1 in flow]
            model.require(leaving + entering, "=", parts[node])
    return flow


def link_utilization(model: PowerModel, commodities: Iterable[Commodity]) -> None:
    """Equations 3, 4 and 7: route the commodities, within alpha, over links that are on."""
    flows = [(float(c.supply.sum()), flow_conservation(model, c)) for c in commodities]
    limits = model.problem.options.alpha * model.network.arc_capacity_mbps
    for arc, limit in enumerate(limits.tolist()):
        terms = [(flow[arc], mbps / limit) for mbps, flow in flows if arc in flow]
        model.require([*terms, (model.x[arc // 2], -1.0)], "<", 0)


def links_need_routers(model: PowerModel) -> None:
    """Equation 5, with the least M that works: each router's number of links."""
    for y, arcs in zip(model.y, model.out_arcs, strict=True):
        if arcs:
            model.require([*((model.x[arc // 2], 1.0) for arc in arcs), (y, -len(arcs))], "<", 0)


def terminals_on(model: PowerModel) -> None:
    """Equation 8."""
    for node in model.problem.terminals.tolist():
        model.require([(model.y[node], 1.0)], ">", 1)


def one_neighbor_on(model: PowerModel) -> None:
    """Equations 9 and 10, for any number of neighbors."""
    terminals, heads = model.problem.terminals.tolist(), model.network.heads
    if len(terminals) > 1:
        for neighbors in {tuple(np.unique(heads[model.out_arcs[t]]).tolist()) for t in terminals}:
            model.require(((model.y[node], 1.0) for node in neighbors), ">", 1)
