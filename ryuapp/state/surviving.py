"""What failures, the operator and the traffic of others have left of the network."""

from collections.abc import Mapping, Set
from dataclasses import replace

import networkx as nx

from netmodel.network import Network
from netmodel.paths import are_connected
from netmodel.traffic import Traffic
from ryuapp.state.fabric import Fabric


def headless(fabric: Fabric) -> frozenset[str]:
    """Routers out of reach that may still forward, by rules that no one can change."""
    port_map = fabric.port_map
    found = set()
    for name in fabric.failures.nodes:
        for link in fabric.live & port_map.links_at[port_map.dpid_of(name)].keys():
            if any(dpid in fabric.in_sync for dpid in fabric.dpids_of(link)):
                found.add(name)
    return frozenset(found)


def unsteerable(fabric: Fabric) -> frozenset[str]:
    """Routers that may go on sending over old paths. While there are any, those paths stay."""
    network = fabric.port_map.network
    failures = fabric.failures
    faulty = failures.quarantined
    # Where a faulty router is the only way, what it still forwards is better than nothing.
    if faulty and is_whole(network.without(failures.all_nodes, failures.links | failures.shut)):
        faulty = frozenset(n for n in faulty if network.nodes[network.node_index[n]].is_terminal)
    return headless(fabric) | faulty


def is_whole(network: Network) -> bool:
    """Whether all terminals reach each other."""
    terminals = Traffic.none().terminals(network)
    return len(terminals) < 2 or are_connected(network, terminals)


def surviving_network(fabric: Fabric, not_yet: Set[str] = frozenset()) -> Network:
    """What routes may use, but for the links that are `not_yet` up.

    A terminal that cannot be steered still delivers, but carries no transit.
    """
    whole = fabric.port_map.network
    failures = fabric.failures
    terminals = {node.id for node in whole.nodes if node.is_terminal}
    gone = failures.all_nodes - (unsteerable(fabric) & terminals)
    network = whole.without(gone, (failures.all_links - failures.lossy) | not_yet)
    network = network.without(set(), failures.lossy - _needed(network, failures.lossy))
    linked = {end for link in network.links for end in (link.a, link.b)}
    if len(terminals - gone) > 1:
        network = network.without((terminals - gone) - linked, set())
    if not failures.all_nodes.isdisjoint(network.node_index):
        nodes = [
            replace(n, transit=n.transit and n.id not in failures.all_nodes) for n in network.nodes
        ]
        network = replace(network, nodes=tuple(nodes))
    if fabric.pinned:
        network = network.keeping_on(fabric.pinned)
    return with_foreign_load(network, fabric.spare_mbps)


def with_foreign_load(network: Network, spare_mbps: Mapping[str, float]) -> Network:
    """A link that carries the traffic of others has less room, and must stay on for them."""
    if not spare_mbps:
        return network
    links = [
        replace(link, capacity_mbps=spare_mbps[link.id], always_on=True)
        if link.id in spare_mbps
        else link
        for link in network.links
    ]
    return replace(network, links=tuple(links))


def _needed(network: Network, lossy: Set[str]) -> set[str]:
    """A link that loses frames is better than none, where terminals have no other way."""
    if not lossy or is_whole(network.without(set(), lossy)):
        return set()
    sound: nx.Graph[str] = nx.Graph()
    sound.add_nodes_from(network.node_index)
    sound.add_edges_from((link.a, link.b) for link in network.links if link.id not in lossy)
    island = {n: i for i, nodes in enumerate(nx.connected_components(sound)) for n in nodes}
    return {link.id for link in network.links if island[link.a] != island[link.b]}
