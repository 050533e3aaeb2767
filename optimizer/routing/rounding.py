"""Splits as switches can run them."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from netmodel.plan import Plan

SLOTS = 16
"""Select groups usually hash into this many slots, so finer shares would not be honored."""


def as_installed(plan: Plan) -> Plan:
    """Round every split to sixteenths by largest remainder. A hop rounded to nothing is dropped.

    ECMP's splits stay equal: they are buckets of the same weight.
    """
    if plan.routing == "ecmp":
        return plan
    routes = plan.routes
    entries = routes.shares.tocoo()
    rows, arcs = (np.asarray(axis, dtype=np.intp) for axis in entries.coords)
    states = rows * len(routes.network.nodes) + routes.network.tails[arcs]
    _, split = np.unique(states, return_inverse=True)
    remainder, slots = np.modf(entries.data * SLOTS)
    spare = SLOTS - np.bincount(split, slots)
    order = np.lexsort((-remainder, split))
    rank = np.arange(len(order)) - np.searchsorted(split[order], split[order])
    slots[order] += rank < spare[split[order]]
    shares = csr_array((slots / SLOTS, (rows, arcs)), shape=routes.shares.shape)
    shares.eliminate_zeros()
    return replace(plan, routes=replace(routes, shares=shares))
