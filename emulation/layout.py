"""Giving a network the dpids, ports, addresses and names that it has in the emulation."""

import re
from collections import Counter
from dataclasses import replace
from ipaddress import IPv4Network

import numpy as np

from netmodel.arrays import Ints
from netmodel.errors import InputError
from netmodel.network import Edge, Network, Node

TEST_ADDRESSES = IPv4Network("198.18.0.0/15")
"""Reserved for benchmarks by RFC 2544."""

MAX_SWITCHES = 1000


def wired(network: Network, terminals: Ints, *, flat: bool = False) -> Network:
    """Number the switches and ports, and give each terminal one host. A file's own are replaced.

    Each host has a subnet of its own, or if `flat` one address in a subnet that they all share.
    """
    if len(network.nodes) > MAX_SWITCHES:
        raise InputError(
            f"{len(network.nodes):,} routers are over the {MAX_SWITCHES:,} that can be emulated"
        )
    used: Counter[str] = Counter()

    def next_port(node: str) -> int:
        used[node] += 1
        return used[node]

    links = tuple(
        replace(link, port_a=next_port(link.a), port_b=next_port(link.b)) for link in network.links
    )
    prefix_length = 24 if len(terminals) <= 512 else 25  # The range holds 512 of /24.
    prefixes = TEST_ADDRESSES.subnets(new_prefix=prefix_length)
    nodes = []
    for index, node in enumerate(network.nodes):
        edges: tuple[Edge, ...] = ()
        if index in terminals:
            mac = "02:00:00:00:" + index.to_bytes(2).hex(":")
            prefix = IPv4Network(TEST_ADDRESSES[index + 1]) if flat else next(prefixes)
            edges = (Edge(next_port(node.id), prefix, mac),)
        nodes.append(replace(node, dpid=index + 1, edge=edges))
    return replace(network, nodes=tuple(nodes), links=links)


def is_flat(prefix: IPv4Network) -> bool:
    """Whether the host with this prefix reaches the others directly, with no gateway."""
    return prefix.num_addresses == 1


def declared_terminals(network: Network) -> Ints:
    """The routers that are terminals whatever the traffic."""
    return np.flatnonzero([node.is_terminal for node in network.nodes])


def scaled(network: Network, factor: float) -> Network:
    """Shrink capacities as the traffic is shrunk, so that utilizations are the real ones."""
    links = (replace(link, capacity_mbps=link.capacity_mbps * factor) for link in network.links)
    return replace(network, links=tuple(links))


def bridge_name(node: Node) -> str:
    """After the router, if that fits in the 15 characters of an interface's name."""
    if re.fullmatch(r"[A-Za-z0-9_-]{1,13}", node.id):
        return f"s-{node.id}"
    return f"s{node.dpid}"


def interface_name(node: Node, port: int | None) -> str:
    return f"s{node.dpid}-eth{port}"


def arc_interfaces(network: Network) -> list[str]:
    """The interface that each arc leaves through."""
    names = []
    for link in network.links:
        for end, port in ((link.a, link.port_a), (link.b, link.port_b)):
            names.append(interface_name(network.nodes[network.node_index[end]], port))
    return names
