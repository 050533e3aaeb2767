"""The search for a lower bound: branch and cut, on the aggregated graph and then the real one."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from netmodel.arrays import Floats
from optimizer.auto.aggregated import AggregatedGraph
from optimizer.auto.branching import BranchAndCut
from optimizer.auto.relaxation import Relaxation
from optimizer.cuts.subproblem import Subproblem

_MOST_REAL_LINKS = 320
"""With more, the members of a group are too alike for branching on each to get anywhere."""

Hint = Callable[[], Floats]
"""Works out how far each real link is on in a solution of the relaxation."""


def prove(subproblem: Subproblem, rng: np.random.Generator) -> Iterator[Hint | None]:
    """Raise the incumbent's bound until it meets its power, or no more can be proven.

    It yields after each LP. Now and then that is a hint, for a repair heuristic to start from.
    """
    problem = subproblem.problem
    # Under protection a member needs several links, which a bundle cannot express.
    graph = AggregatedGraph(problem, merge=problem.options.protect == "none")
    yield from _search(graph, subproblem, rng)
    is_open = subproblem.incumbent.gap > 0
    if is_open and not graph.is_exact and len(problem.network.links) <= _MOST_REAL_LINKS:
        yield from _search(AggregatedGraph(problem, merge=False), subproblem, rng)


def _search(
    graph: AggregatedGraph, subproblem: Subproblem, rng: np.random.Generator
) -> Iterator[Hint | None]:
    incumbent, deadline = subproblem.incumbent, subproblem.problem.deadline
    relaxation = Relaxation(graph, rng)
    hints: list[Hint] = []

    def examine(values: Floats) -> None:
        on = values[relaxation.x] > 0.5
        fewest, most = graph.unmerge(on), on[graph.link_of]
        # Only if it fails with all the links of its bundles does no plan with these bundles work.
        if rejection := subproblem.reject(most, deadline):
            relaxation.add_benders_cuts(rejection.cuts, values)
            if rejection.is_proven:
                relaxation.forbid(values)
        elif subproblem.reject(fewest, deadline):
            hints.append(partial(_real_links, graph, values[relaxation.x]))

    def cutoff_w() -> float:
        return incumbent.cutoff_w if incumbent.best else graph.problem.network.full_power_w + 1

    for bound_w, values in BranchAndCut(relaxation, cutoff_w, examine, deadline).search():
        incumbent.raise_bound(bound_w)
        if hints:
            yield hints.pop()
        elif values is None:
            yield None
        else:
            yield partial(_real_links, graph, values[relaxation.x])


def _real_links(graph: AggregatedGraph, x: Floats) -> Floats:
    return np.where(graph.unmerge(x > 0.5), 1.0, x[graph.link_of].clip(max=0.5))
