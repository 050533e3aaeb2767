"""Small operations on the plans that the control loop holds."""

from dataclasses import replace

import numpy as np

from netmodel.network import Network
from netmodel.plan import Plan, Routes
from netmodel.traffic import Traffic
from netmodel.wording import asleep


def has_same_shape(one: Network, other: Network) -> bool:
    """Whether routes made for one network mean the same in the other."""
    return one.node_index == other.node_index and one.link_index == other.link_index


def rebased(plan: Plan, network: Network, links_off: frozenset[str]) -> Plan:
    """The same routes, in a network of the same shape with other capacities or fewer terminals."""
    routes = replace(plan.routes, network=network)
    is_terminal = np.isin(routes.targets, Traffic.none().terminals(network))
    if not is_terminal.all():
        rows = np.flatnonzero(is_terminal)
        routes = Routes(network, routes.targets[rows], routes.shares[rows])
    nodes_off = plan.nodes_off & network.idle_nodes(links_off)
    power_w = network.power_w(nodes_off, links_off)
    if power_w != plan.power_w:  # What was proven of the old plan says nothing of this one.
        plan = replace(plan, lower_bound_w=None, unprotected_power_w=None)
    return replace(
        plan,
        routes=routes,
        nodes_off=nodes_off,
        links_off=links_off,
        power_w=power_w,
        full_power_w=network.full_power_w,
    )


def what_sleeps(plan: Plan) -> str:
    return asleep(len(plan.nodes_off), len(plan.links_off))


def outcome(plan: Plan) -> str:
    text = f"{what_sleeps(plan)}, saving {plan.saving:.1%}"
    if plan.protect != "none":
        text += f"; protection costs {plan.protection_cost_w:,.0f} W"
    return text
