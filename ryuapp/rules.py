"""The flow tables that a plan needs.

Table 0 sorts packets by where they came in. Table 1 counts what enters from an edge, by
destination; rerouting never touches it. Table 2 routes by longest prefix.
"""

from dataclasses import replace
from ipaddress import IPv4Network

import numpy as np
from scipy.sparse import csr_array

from netmodel.plan import Plan, Routes
from ryuapp.messages import Action, Buckets, Deliver, Drop, Goto, Match, ToController
from ryuapp.wiring import Wiring

CLASSIFY, COUNT, ROUTE = 0, 1, 2
IPV4, ARP = 0x0800, 0x0806
SLOTS = 16
"""Select groups usually hash into this many slots, so finer shares would not be honored."""

_PRIORITY = 1000  # An operator's own rules may stand above or below.


def prefix_match(table: int, prefix: str) -> Match:
    return Match(table, _PRIORITY + 1 + int(prefix.rpartition("/")[2]), None, IPV4, prefix)


def fixed_rules(wiring: Wiring) -> dict[int, dict[Match, Action]]:
    """By dpid, the rules that no plan changes."""
    counting: dict[Match, Action] = {prefix_match(COUNT, p): Goto(ROUTE) for p in wiring.owners}
    tables: dict[int, dict[Match, Action]] = {}
    for dpid, node in zip(wiring.dpids, wiring.network.nodes, strict=True):
        rules = tables[dpid] = {
            Match(table, _PRIORITY): Drop() for table in (CLASSIFY, COUNT, ROUTE)
        }
        if node.edge:
            rules |= counting
        for edge in node.edge:
            rules[Match(CLASSIFY, _PRIORITY + 1, edge.port, ARP)] = ToController()
            rules[Match(CLASSIFY, _PRIORITY + 1, edge.port, IPV4)] = Goto(COUNT)
            rules[prefix_match(ROUTE, str(edge.prefix))] = Deliver(edge.port, edge.mac)
    for dpid, port in wiring.ends:
        tables[dpid][Match(CLASSIFY, _PRIORITY + 1, port, IPV4)] = Goto(ROUTE)
    return tables


def nested_matches(wiring: Wiring) -> list[Match]:
    """The routing matches of prefixes that lie inside a wider one.

    Where such a prefix has no route it needs a drop rule. Otherwise the switch's cache would hold
    the wider route for it, and use that for a while after its own route is installed.
    """
    return [
        prefix_match(ROUTE, prefix)
        for prefix, network in ((p, IPv4Network(p)) for p in wiring.owners)
        if any(
            str(network.supernet(new_prefix=n)) in wiring.owners for n in range(network.prefixlen)
        )
    ]


def next_hops(wiring: Wiring, routes: Routes, target: int) -> dict[int, Buckets]:
    """By dpid, the weighted ports toward a target, at each switch that its packets can reach."""
    row = int(np.searchsorted(routes.targets, target))
    span = slice(routes.shares.indptr[row], routes.shares.indptr[row + 1])
    hops: dict[int, list[tuple[int, int]]] = {}
    arcs, shares = routes.shares.indices[span].tolist(), routes.shares.data[span].tolist()
    for arc, share in zip(arcs, shares, strict=True):
        dpid, port = wiring.ends[arc]
        hops.setdefault(dpid, []).append((port, round(share * SLOTS)))
    return {dpid: tuple(sorted(buckets)) for dpid, buckets in hops.items()}


def as_installed(plan: Plan) -> Plan:
    """Round every split to sixteenths by largest remainder. A hop rounded to nothing is dropped."""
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
