"""The inner loops of the search: shortest path first (SPF) with ECMP, and its incremental form.

When links go down, only the routers that lose a next hop are looked at again (the decremental
algorithm of Ramalingam and Reps), and only the traffic that passes them moves. That is many short
loops, which NumPy cannot batch, so Numba compiles them. They allocate nothing: the caller lends
them a `Scratch`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numba import njit

from netmodel.arrays import Floats, Ints, Mask
from netmodel.compiled import EMPTY, compiled
from netmodel.paths import TIE

_F = TypeVar("_F", bound=Callable[..., Any])

_UNSEEN, _START, _QUEUED = 0, 1, 2


def _inlined(function: _F) -> _F:
    """For a function that returns a slice, which a call could not do without that runtime."""
    return cast(_F, njit(inline="always")(function))


class Graph(NamedTuple):
    """A network and its terminals, as arrays. Arc `a ^ 1` is arc `a` the other way."""

    first_out: Ints
    """The arcs that leave node `n` are `out[first_out[n] : first_out[n + 1]]`."""
    out: Ints
    heads: Ints
    weight: Floats
    transit: Mask
    is_terminal: Mask
    targets: Ints


class Tables(NamedTuple):
    """What all routers know, by target and node."""

    cost: Floats
    """Of the shortest paths, or infinite."""
    hops: Ints
    """How many next hops share the node's traffic."""
    passing: Floats
    """The Mbit/s that start at the node or pass it."""


class Scratch(NamedTuple):
    """Working space. `pending` and `marks` hold zeros between calls."""

    heap_keys: Floats
    heap_nodes: Ints
    pending: Floats
    marks: Ints
    starts: Ints
    orphans: Ints


class _Toward(NamedTuple):
    """One target's row of the tables, and the links that it is for."""

    target: int
    links_on: Mask
    cost: Floats
    hops: Ints
    passing: Floats


@compiled
def _push(scratch: Scratch, size: int, key: float, node: int) -> int:
    """Add a node to the binary heap, and return the heap's new size."""
    keys, nodes = scratch.heap_keys, scratch.heap_nodes
    place = size
    while place and keys[(place - 1) // 2] > key:
        parent = (place - 1) // 2
        keys[place], nodes[place] = keys[parent], nodes[parent]
        place = parent
    keys[place], nodes[place] = key, node
    return size + 1


@compiled
def _pop(scratch: Scratch, size: int) -> tuple[int, int]:
    """Take the node with the least key from the heap. Return it, and the heap's new size."""
    keys, nodes = scratch.heap_keys, scratch.heap_nodes
    least = nodes[0]
    size -= 1
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= keys[size]:
            break
        keys[place], nodes[place] = keys[child], nodes[child]
        place = child
    keys[place], nodes[place] = keys[size], nodes[size]
    return least, size


@compiled
def _toward(graph: Graph, links_on: Mask, row: int, tables: Tables, place: int) -> _Toward:
    return _Toward(
        graph.targets[row], links_on, tables.cost[place], tables.hops[place], tables.passing[place]
    )


@compiled
def _cost_over(graph: Graph, way: _Toward, arc: int) -> float:
    """What it costs the arc's tail to reach the target over this arc."""
    head = graph.heads[arc]
    if way.links_on[arc >> 1] and (graph.transit[head] or head == way.target):
        return way.cost[head] + graph.weight[arc]  # type: ignore[no-any-return]
    return np.inf


@compiled
def _is_next_hop(graph: Graph, way: _Toward, arc: int) -> bool:
    over = _cost_over(graph, way, arc)
    return over < np.inf and over <= way.cost[graph.heads[arc ^ 1]] * (1 + TIE)


@_inlined
def _arcs_from(graph: Graph, node: int) -> Ints:
    return graph.out[graph.first_out[node] : graph.first_out[node + 1]]


@compiled
def _dijkstra(graph: Graph, way: _Toward, scratch: Scratch, size: int) -> None:
    """Lower the costs, working backward from the nodes in the heap."""
    while size:
        key = scratch.heap_keys[0]
        node, size = _pop(scratch, size)
        if key > way.cost[node]:
            continue
        for arc in _arcs_from(graph, node):
            neighbor = graph.heads[arc]
            over = _cost_over(graph, way, arc ^ 1)
            if over < way.cost[neighbor]:
                way.cost[neighbor] = over
                size = _push(scratch, size, over, neighbor)


@compiled
def _send(
    graph: Graph, way: _Toward, scratch: Scratch, starts: int, sign: float, loads_mbps: Floats
) -> None:
    """Send all that passes the first few of `scratch.starts`. A sign of -1 takes it back instead.

    Nodes are visited farthest first, so each has heard from all that send to it.
    """
    pending, marks = scratch.pending, scratch.marks
    size = EMPTY
    for node in scratch.starts[:starts]:
        marks[node] = _START
        size = _push(scratch, size, -way.cost[node], node)
    while size:
        node, size = _pop(scratch, size)
        mbps = pending[node]
        if marks[node] == _START:
            mbps = way.passing[node] + mbps if sign > 0 else -way.passing[node]
        way.passing[node] += pending[node]
        pending[node] = 0.0
        marks[node] = _UNSEEN
        for arc in _arcs_from(graph, node):
            if _is_next_hop(graph, way, arc):
                head = graph.heads[arc]
                loads_mbps[arc] += mbps / way.hops[node]
                pending[head] += mbps / way.hops[node]
                if marks[head] == _UNSEEN:
                    marks[head] = _QUEUED
                    size = _push(scratch, size, -way.cost[head], head)


@compiled
def _count_hops(graph: Graph, way: _Toward, node: int) -> None:
    way.hops[node] = 0
    for arc in _arcs_from(graph, node):
        if _is_next_hop(graph, way, arc):
            way.hops[node] += 1


@compiled
def converge(
    graph: Graph, links_on: Mask, tables: Tables, loads_mbps: Floats, scratch: Scratch
) -> None:
    """Fill the tables and add up the loads. They come with infinite costs, and the demands."""
    count = len(graph.transit)
    for row in range(len(graph.targets)):
        way = _toward(graph, links_on, row, tables, row)
        way.cost[way.target] = 0.0
        _dijkstra(graph, way, scratch, _push(scratch, EMPTY, 0.0, way.target))
        for node in range(count):
            _count_hops(graph, way, node)
            scratch.starts[node] = node
        _send(graph, way, scratch, count, 1.0, loads_mbps)


@compiled
def _lose_hop(
    way: _Toward, node: int, scratch: Scratch, starts: int, orphans: int
) -> tuple[int, int]:
    """The node joins the starts, and the orphans too if that was its last next hop."""
    if scratch.marks[node] == _UNSEEN:
        scratch.marks[node] = _START
        scratch.starts[starts] = node
        starts += 1
    way.hops[node] -= 1
    if way.hops[node] == 0:
        scratch.orphans[orphans] = node
        orphans += 1
    return starts, orphans


@compiled
def _reroute(
    graph: Graph, old: _Toward, new: _Toward, links: Ints, loads_mbps: Floats, scratch: Scratch
) -> int:
    """Update `new`, a copy of `old` without these links. Return how many terminals are cut off."""
    starts = orphans = EMPTY
    for link in links:
        for arc in range(2 * link, 2 * link + 2):
            if _is_next_hop(graph, old, arc):
                starts, orphans = _lose_hop(new, graph.heads[arc ^ 1], scratch, starts, orphans)
    done = 0
    while done < orphans:  # An orphan is no longer a next hop for those that sent to it.
        for arc in _arcs_from(graph, scratch.orphans[done]):
            if new.links_on[arc >> 1] and _is_next_hop(graph, old, arc ^ 1):
                starts, orphans = _lose_hop(new, graph.heads[arc], scratch, starts, orphans)
        done += 1

    as_it_was = _Toward(old.target, old.links_on, old.cost, old.hops, new.passing)
    _send(graph, as_it_was, scratch, starts, -1.0, loads_mbps)

    for node in scratch.orphans[:orphans]:
        new.cost[node] = np.inf
    size = EMPTY
    for node in scratch.orphans[:orphans]:
        for arc in _arcs_from(graph, node):
            new.cost[node] = min(new.cost[node], _cost_over(graph, new, arc))
        if new.cost[node] < np.inf:
            size = _push(scratch, size, new.cost[node], node)
    _dijkstra(graph, new, scratch, size)

    cut_off = 0
    for node in scratch.starts[:starts]:
        _count_hops(graph, new, node)
        if graph.is_terminal[node] and new.cost[node] == np.inf:
            cut_off += 1
    _send(graph, new, scratch, starts, 1.0, loads_mbps)
    return cut_off


@compiled
def shut(
    graph: Graph,
    links_on: Mask,
    links: Ints,
    links_left: Mask,
    old: Tables,
    new: Tables,
    loads_mbps: Floats,
    most_cut: int,
    scratch: Scratch,
) -> int:
    """Update the loads for the loss of these links. Return how many pairs that cuts apart.

    `new` is a copy of `old` to update, or has a single row if only the loads are wanted. Once
    more than `most_cut` pairs are cut apart, it stops, and the loads mean nothing.
    """
    cut = 0
    for row in range(len(graph.targets)):
        before = _toward(graph, links_on, row, old, row)
        is_touched = False
        for link in links:
            is_touched |= _is_next_hop(graph, before, 2 * link)
            is_touched |= _is_next_hop(graph, before, 2 * link + 1)
        if not is_touched:
            continue
        after = _toward(graph, links_left, row, new, min(row, len(new.cost) - 1))
        for node in range(len(graph.transit)):
            after.cost[node] = before.cost[node]
            after.hops[node] = before.hops[node]
            after.passing[node] = before.passing[node]
        cut += _reroute(graph, before, after, links, loads_mbps, scratch)
        if cut > most_cut:
            break
    return cut


@compiled
def longest_routes(
    graph: Graph, links_on: Mask, tables: Tables, length: Floats, longest: Floats, scratch: Scratch
) -> None:
    """Fill `longest`, which comes as zeros, with each node's longest route to each target."""
    for row in range(len(graph.targets)):
        way = _toward(graph, links_on, row, tables, row)
        size = EMPTY
        for node in range(len(graph.transit)):
            if way.hops[node]:
                size = _push(scratch, size, way.cost[node], node)
        while size:  # Nearest first, so that each next hop is settled.
            node, size = _pop(scratch, size)
            for arc in _arcs_from(graph, node):
                if _is_next_hop(graph, way, arc):
                    over = length[arc] + longest[row, graph.heads[arc]]
                    longest[row, node] = max(longest[row, node], over)


@compiled
def carry(
    graph: Graph, shares: Floats, demands: Floats, loads: Floats, passing: Floats, scratch: Scratch
) -> None:
    """Add up the loads of several matrices at once, along any loop-free routes.

    `shares` is by target and arc, `demands` by target, source and matrix, and `loads` by arc and
    matrix. `passing` has room for one target's demands. Nodes are taken in Kahn's order.
    """
    unheard, ready = scratch.marks, scratch.starts
    for row in range(len(shares)):
        for arc in range(len(graph.heads)):
            if shares[row, arc]:
                unheard[graph.heads[arc]] += 1
        count = 0
        for node in range(len(graph.transit)):
            for matrix in range(loads.shape[1]):
                passing[node, matrix] = demands[row, node, matrix]
            if not unheard[node]:
                ready[count] = node
                count += 1
        while count:
            count -= 1
            node = ready[count]
            for arc in _arcs_from(graph, node):
                share, head = shares[row, arc], graph.heads[arc]
                if not share:
                    continue
                for matrix in range(loads.shape[1]):
                    loads[arc, matrix] += share * passing[node, matrix]
                    passing[head, matrix] += share * passing[node, matrix]
                unheard[head] -= 1
                if not unheard[head]:
                    ready[count] = head
                    count += 1
