"""Giving a network the dpids, ports, addresses and names that it has in the emulation."""

import re
from collections import Counter
from dataclasses import replace
from ipaddress import IPv4Network

from netmodel.arrays import Ints
from netmodel.errors import InputError
from netmodel.network import Edge, Network, Node

TEST_ADDRESSES = IPv4Network("198.18.0.0/15")
"""Reserved for benchmarks by RFC 2544."""

MAX_SWITCHES = 1000


def wired(network: Network, terminals: Ints) -> Network:
    """Number the switches and ports, and give each terminal one host. A file's own are replaced."""
    if len(network.nodes) > MAX_SWITCHES:
        raise InputError(
            f"{len(network.nodes):,} routers are over the {MAX_SWITCHES:,} that can be emulated"
        )
    used: Counter[str] = Counter()

    def next_port(node: str) -> int:
        used[node] += 1
        return used[node]

    links = tuple(replace(k, port_a=next_port(k.a), port_b=next_port(k.b)) for k in network.links)
    prefixes = TEST_ADDRESSES.subnets(new_prefix=24 if len(terminals) <= 512 else 25)
    nodes = []
    for index, node in enumerate(network.nodes):
        mac = f"02:00:00:00:{index >> 8:02x}:{index & 255:02x}"
        edge = (Edge(next_port(node.id), next(prefixes), mac),) if index in terminals else ()
        nodes.append(replace(node, dpid=index + 1, edge=edge))
    return replace(network, nodes=tuple(nodes), links=links)


def scaled(network: Network, factor: float) -> Network:
    """Shrink capacities as the traffic is shrunk, so that utilizations are the real ones."""
    links = tuple(replace(k, capacity_mbps=k.capacity_mbps * factor) for k in network.links)
    return replace(network, links=links)


def bridge_name(node: Node) -> str:
    """An interface name holds 15 characters."""
    return f"s-{node.id}" if re.fullmatch(r"[A-Za-z0-9_-]{1,13}", node.id) else f"s{node.dpid}"


def interface_name(node: Node, port: int | None) -> str:
    return f"s{node.dpid}-eth{port}"


def arc_interfaces(network: Network) -> list[str]:
    """The interface that each arc leaves through."""
    ports = (port for link in network.links for port in (link.port_a, link.port_b))
    return [interface_name(network.nodes[t], p) for t, p in zip(network.tails, ports, strict=True)]
