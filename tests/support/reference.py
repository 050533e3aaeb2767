"""Slow, plain ways to the same answers, with none of the product's routing code."""

from itertools import product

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
