"""The devices' states as the pages and the metrics name them."""

from ryuapp.state.fabric import Fabric
from ryuapp.state.links import SHOWN_AS, Shown


def shown_states(fabric: Fabric) -> tuple[dict[str, Shown], dict[str, Shown]]:
    """Of the routers, and of the links. A router's follows from those of its links."""
    network = fabric.port_map.network
    failures = fabric.failures
    links = {link.id: SHOWN_AS[fabric.links[link.id].state] for link in network.links}
    for link in fabric.asleep & fabric.live:  # Its ports are not down yet.
        links[link] = "on"
    unused = (fabric.asleep - fabric.live) | failures.all_links
    nodes: dict[str, Shown] = dict.fromkeys(network.node_index, "on")
    for node in network.idle_nodes(unused | fabric.waking):
        nodes[node] = "waking"
    # A router whose every link has failed is not asleep: nothing has put it to sleep.
    cut_off = network.idle_nodes(failures.all_links) - network.idle_nodes(())
    for node in network.idle_nodes(unused):
        nodes[node] = "on" if node in cut_off else "asleep"
    for node in failures.all_nodes:
        nodes[node] = "failed"
    return nodes, links
