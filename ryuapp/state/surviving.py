"""What failures have left of the network."""

from collections.abc import Set
from dataclasses import replace

from netmodel.network import Network
from ryuapp.state.fabric import Fabric


def headless(fabric: Fabric) -> frozenset[str]:
    """Routers out of reach that may still forward, by rules that no one can change."""
    port_map = fabric.port_map
    found = set()
    for name in fabric.failures.nodes:
        for link in fabric.live & port_map.links_at[port_map.dpid_of(name)].keys():
            if any(dpid in fabric.in_sync for dpid, _ in port_map.link_ends(link)):
                found.add(name)
    return frozenset(found)


def surviving_network(fabric: Fabric, not_yet: Set[str] = frozenset()) -> Network:
    """What routes may use, but for the links that are `not_yet` up.

    A headless terminal still delivers, but carries no transit.
    """
    whole = fabric.port_map.network
    lost = fabric.failures.nodes
    terminals = {node.id for node in whole.nodes if node.is_terminal}
    gone = lost - (headless(fabric) & terminals)
    network = whole.without(gone, fabric.failures.links | not_yet)
    linked = {end for link in network.links for end in (link.a, link.b)}
    network = network.without((terminals - gone) - linked, set())
    if lost.isdisjoint(network.node_index):
        return network
    nodes = (replace(node, transit=False) if node.id in lost else node for node in network.nodes)
    return replace(network, nodes=tuple(nodes))
