"""Slow, plain ways to the same answers, with none of the product's routing code."""

from collections import Counter
from itertools import permutations, product

import numpy as np
from scipy.optimize import linprog


def connected(network, terminals, links):
    for target in terminals:
        found = [target]
        for node in found:
            if node == target or network.nodes[network.node_index[node]].transit:
                near = {k.a if k.b == node else k.b for k in links if node in (k.a, k.b)}
                found += near - set(found)
        if not set(terminals) <= set(found):
            return False
    return True


def least_peak(network, traffic, links):
    """The least peak utilization over these links, by an LP with a flow per target and arc."""
    arcs = [(k.a, k.b, k.capacity_mbps) for k in links] + [
        (k.b, k.a, k.capacity_mbps) for k in links
    ]
    names = list(network.node_index)
    incidence = np.array([[(a == n) - (b == n) for a, b, _ in arcs] for n in names], dtype=float)
    supplies, bounds = [], []
    for target, column in zip(traffic.nodes, traffic.mbps.T, strict=True):
        sent = dict(zip(traffic.nodes, column, strict=True)) | {target: -column.sum()}
        supplies += [sent.get(name, 0) for name in names]
        passable = {node.id for node in network.nodes if node.transit} | {target}
        bounds += [(0, None if b in passable else 0) for _, b, _ in arcs]
    count = len(traffic.nodes)
    result = linprog(
        [0] * len(bounds) + [1],
        A_ub=np.column_stack([np.tile(np.eye(len(arcs)), count), [-c for _, _, c in arcs]]),
        b_ub=np.zeros(len(arcs)),
        A_eq=np.column_stack([np.kron(np.eye(count), incidence), np.zeros(len(supplies))]),
        b_eq=supplies,
        bounds=[*bounds, (0, None)],
    )
    return result.fun if result.success else np.inf


def exhaustive_power_w(network, traffic, alpha):
    """The least power over all sets of links, or None if none fits."""
    terminals = [node.id for node in network.nodes if node.is_terminal]

    def power_w(links):
        on = {*terminals, *(k.a for k in links), *(k.b for k in links)}
        nodes_w = sum(node.power_w for node in network.nodes if node.id in on or node.always_on)
        return nodes_w + sum(k.power_w for k in links)

    def fits(links):
        return connected(network, terminals, links) and (
            alpha == np.inf or least_peak(network, traffic, links) <= alpha + 1e-9
        )

    if not fits(network.links):
        return None
    choices = product(*([k] if k.always_on else [k, None] for k in network.links))
    subsets = sorted(([k for k in choice if k] for choice in choices), key=power_w)
    return power_w(next(filter(fits, subsets)))


def ecmp_paths(network, links, source, target):
    """Each shortest path as its (link, sender) steps, with the share that ECMP sends along it."""

    def steps_from(node):
        for link in links:
            if link.a == node:
                yield link, link.b, link.weight
            elif link.b == node:
                yield link, link.a, link.weight_back or link.weight

    passable = {node.id for node in network.nodes if node.transit} | {target}
    cost = {node.id: np.inf for node in network.nodes} | {target: 0}
    for _ in network.nodes:  # Bellman-Ford
        for node in cost:
            onward = [cost[far] + weight for _, far, weight in steps_from(node) if far in passable]
            cost[node] = min([cost[node], *onward])

    def paths_from(node):
        if node == target:
            return [([], 1.0)]
        hops = [
            (link, far)
            for link, far, weight in steps_from(node)
            if far in passable and abs(cost[far] + weight - cost[node]) < 1e-9
        ]
        return [
            ([(link, node), *rest], share / len(hops))
            for link, far in hops
            for rest, share in paths_from(far)
        ]

    return paths_from(source) if cost[source] < np.inf else []


def under_ecmp(network, traffic, links):
    """The peak utilization, the pairs cut apart, and the longest delay of each busy pair."""
    used, cut, delay_ms = Counter(), set(), {}
    for (i, source), (j, target) in permutations(enumerate(traffic.nodes), 2):
        paths = ecmp_paths(network, links, source, target)
        if not paths:
            cut.add((source, target))
        for steps, share in paths:
            for link, sender in steps:
                used[link.id, sender] += traffic.mbps[i, j] * share / link.capacity_mbps
        if paths and traffic.mbps[i, j]:
            km = max(sum(link.length_km for link, _ in steps) for steps, _ in paths)
            delay_ms[source, target] = km / 200
    return max(used.values(), default=0), cut, delay_ms


def holds_under_ecmp(network, traffic, links, alpha, protect="none", limit_ms=np.inf):
    peak, cut, delay_ms = under_ecmp(network, traffic, links)
    baseline_ms = under_ecmp(network, traffic, network.links)[2]
    if cut or peak > alpha + 1e-6:
        return False
    if any(delay_ms[pair] > baseline_ms[pair] + limit_ms + 1e-6 for pair in delay_ms):
        return False
    failures = [] if protect == "none" else [[link] for link in links]
    if protect == "node":
        failures += [[k for k in network.links if n.id in (k.a, k.b)] for n in network.nodes]
    for failed in failures:
        peak, cut, _ = under_ecmp(network, traffic, [k for k in links if k not in failed])
        if cut or peak > 1:
            whole = under_ecmp(network, traffic, [k for k in network.links if k not in failed])
            if cut != whole[1] or peak > max(1, whole[0]) + 1e-6:
                return False
    return True
