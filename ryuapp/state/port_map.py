"""How a network's routers and links sit on real switches and ports."""

from netmodel.network import Network, Node
from ryuapp.openflow.messages import End


class PortMap:
    """Lookups between a network and its switches. Every router has a dpid, and every link ports.

    It is immutable. When discovery changes the network, the fabric gets a new one.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.dpids: list[int] = []
        """By node index."""
        for node in network.nodes:
            assert node.dpid is not None
            self.dpids.append(node.dpid)
        self.node_of = {dpid: node for node, dpid in enumerate(self.dpids)}
        self.ends: list[End] = []
        """By arc: the dpid and port that it leaves through."""
        self.links_at: dict[int, dict[str, int]] = {dpid: {} for dpid in self.dpids}
        """By dpid, each of its links with the port."""
        for link in network.links:
            for name, port in ((link.a, link.port_a), (link.b, link.port_b)):
                assert port is not None
                self.ends.append((self.dpid_of(name), port))
                self.links_at[self.dpid_of(name)][link.id] = port
        self.arc_at = {end: arc for arc, end in enumerate(self.ends)}
        self.links = frozenset(network.link_index)

    def node(self, dpid: int) -> Node:
        return self.network.nodes[self.node_of[dpid]]

    def name(self, dpid: int) -> str:
        return self.node(dpid).id if dpid in self.node_of else f"dpid {dpid}"

    def port_name(self, end: End) -> str:
        dpid, port = end
        return f"port {port} of {self.name(dpid)}"

    def dpid_of(self, name: str) -> int:
        return self.dpids[self.network.node_index[name]]

    def link_ends(self, link_id: str) -> list[End]:
        index = self.network.link_index[link_id]
        return self.ends[2 * index : 2 * index + 2]

    def link_at(self, end: End) -> str | None:
        arc = self.arc_at.get(end)
        return None if arc is None else self.network.links[arc // 2].id

    def far_end(self, end: End) -> End | None:
        arc = self.arc_at.get(end)
        return None if arc is None else self.ends[arc ^ 1]
