"""From flows on arcs to loop-free next-hop shares."""

from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from netmodel.arrays import Ints
from netmodel.paths import Graph

_DUST = 1e-10
_Outflows = dict[int, dict[int, float]]  # node -> arc -> flow


def shares_of(graph: Graph, terminals: Ints, flows: csr_array, forest: Ints) -> csr_array:
    """Follow each terminal's row of `flows` where it has any, and `forest` elsewhere."""
    tails, heads = graph.tails.tolist(), graph.heads.tolist()
    rows: list[int] = []
    arcs: list[int] = []
    shares: list[float] = []
    for row, target in enumerate(terminals.tolist()):
        span = slice(flows.indptr[row], flows.indptr[row + 1])
        dust = _DUST * flows.data[span].max(initial=0)
        out: _Outflows = {}
        for arc, flow in zip(flows.indices[span].tolist(), flows.data[span].tolist(), strict=True):
            if flow > dust:
                out.setdefault(tails[arc], {})[arc] = flow
        _cancel_cycles(out, heads, dust)
        _drop_dead_ends(out, heads, target)
        fallback = forest[row].tolist()
        pending, seen = terminals.tolist(), {target}
        while pending:
            if (node := pending.pop()) not in seen:
                seen.add(node)
                hops = out.get(node) or {fallback[node]: 1.0}
                total = sum(hops.values())
                rows += [row] * len(hops)
                arcs += hops
                shares += (flow / total for flow in hops.values())
                pending += (heads[arc] for arc in hops)
    where = np.array(rows, dtype=np.intp), np.array(arcs, dtype=np.intp)
    return csr_array((np.array(shares), where), shape=flows.shape)


def _cancel_cycles(out: _Outflows, heads: list[int], dust: float) -> None:
    """Cycle canceling. It runs for every target, too often to build a NetworkX graph."""
    while True:
        try:
            TopologicalSorter({n: [heads[arc] for arc in out[n]] for n in out}).prepare()
            return
        except CycleError as error:
            loop = reversed(error.args[1])
        cycle = [(a, next(arc for arc in out[a] if heads[arc] == b)) for a, b in pairwise(loop)]
        least = min(out[node][arc] for node, arc in cycle)
        for node, arc in cycle:
            out[node][arc] -= least
            if out[node][arc] <= dust:
                del out[node][arc]


def _drop_dead_ends(out: _Outflows, heads: list[int], target: int) -> None:
    """Dropping dust can leave a trickle that leads nowhere."""
    while dead := [
        (node, arc)
        for node, hops in out.items()
        for arc in hops
        if heads[arc] != target and not out.get(heads[arc])
    ]:
        for node, arc in dead:
            del out[node][arc]
