"""How a network's routers and links sit on real switches and ports."""

from netmodel.errors import InputError
from netmodel.network import Network, Node


class PortMap:
    """Raises InputError if the network lacks what a live controller needs."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.dpids: list[int] = []
        """By node index."""
        self.ports: list[int] = []
        """By arc: the port that it leaves through."""
        for node in network.nodes:
            if node.dpid is None:
                raise InputError(f"router {node.id!r} has no dpid, which the controller needs")
            self.dpids.append(node.dpid)
        for link in network.links:
            if link.port_a is None or link.port_b is None:
                raise InputError(f"link {link.id!r} needs port_a and port_b for the controller")
            self.ports += [link.port_a, link.port_b]
        self.node_of = {dpid: node for node, dpid in enumerate(self.dpids)}
        self.ends = [
            (self.dpids[t], port) for t, port in zip(network.tails, self.ports, strict=True)
        ]
        """By arc: the dpid and port that it leaves through."""
        self.arc_at = {end: arc for arc, end in enumerate(self.ends)}
        self.links = frozenset(network.link_index)
        self.links_at: dict[int, dict[str, int]] = {dpid: {} for dpid in self.dpids}
        """By dpid, each of its links with the port."""
        for arc, (dpid, port) in enumerate(self.ends):
            self.links_at[dpid][network.links[arc // 2].id] = port
        self.owners = {
            str(edge.prefix): index
            for index, node in enumerate(network.nodes)
            for edge in node.edge
        }
        """For each prefix, the index of the node that delivers it."""
        self.ingress = sorted(set(self.owners.values()))
        if len(self.ingress) < 2:
            raise InputError(
                "the controller needs an edge (port and prefix) on two or more routers"
            )

    def node(self, dpid: int) -> Node:
        return self.network.nodes[self.node_of[dpid]]

    def name(self, dpid: int) -> str:
        return self.node(dpid).id

    def dpid_of(self, name: str) -> int:
        return self.dpids[self.network.node_index[name]]

    def link_ends(self, link_id: str) -> list[tuple[int, int]]:
        index = self.network.link_index[link_id]
        return self.ends[2 * index : 2 * index + 2]

    def warnings(self) -> list[str]:
        return [
            f"the edge {edge.prefix} of {node.id!r} has no mac, so its packets leave with the "
            "destination MAC that they came with, which ordinary hosts ignore"
            for node in self.network.nodes
            for edge in node.edge
            if edge.mac is None
        ]
