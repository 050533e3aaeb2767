"""What the network consists of: all that the file describes, and what discovery has added."""

import re
from collections.abc import Callable
from dataclasses import replace

from netmodel.errors import InputError
from netmodel.formats.draft import DEFAULT_MBPS, REFERENCE_MBPS
from netmodel.network import Edge, Link, Network, Node, Role
from ryuapp.openflow.messages import End
from ryuapp.settings import Discovery
from ryuapp.state.port_map import PortMap


class Inventory:
    """The source of the fabric's port map. A file's routers and cabled links are never removed."""

    def __init__(
        self, described: Network | None, options: Discovery, assume: Callable[[str], None]
    ) -> None:
        """Raise InputError if the file lacks what discovery cannot supply."""
        self._options = options
        self._assume = assume
        self.has_file = described is not None
        self.name = described.name if described else "discovered"
        self._described_nodes: dict[int, Node] = {}
        self._described_names = {node.id for node in described.nodes} if described else set()
        self._described_links: dict[str, Link] = {}
        self._found_nodes: dict[int, str] = {}
        self._found_links: dict[str, Link] = {}
        self.terminals: set[int] = set()
        """The switches on which discovery has found an edge."""
        self.edges: list[tuple[End, Edge]] = []
        """Those of the file, with their places."""
        if described:
            self._take_file(described)

    def _take_file(self, described: Network) -> None:
        nodes = tuple(map(self._with_dpid, described.nodes))
        described = replace(described, nodes=nodes)  # It refuses a dpid that is now used twice.
        for node in nodes:
            assert node.dpid is not None
            self._described_nodes[node.dpid] = node
            for edge in node.edge:
                mac = edge.mac.lower() if edge.mac else None
                self.edges.append(((node.dpid, edge.port), replace(edge, mac=mac)))
        self._described_links = {link.id: link for link in described.links}

    def _with_dpid(self, node: Node) -> Node:
        if node.dpid is not None:
            return node
        if not (numbered := re.fullmatch(r"s(\d{1,18})", node.id)):
            raise InputError(
                f"router {node.id!r} has no dpid, which the controller needs. "
                "Give it one, or name it as Mininet does: s1 for dpid 1"
            )
        self._assume("a router named sN that has no dpid is taken to have dpid N")
        return replace(node, dpid=int(numbered[1]))

    @property
    def unplaced(self) -> list[Link]:
        """The file's links that lack a port, and that discovery has not found."""
        return [
            link
            for link in self._described_links.values()
            if not _has_ports(link) and link.id not in self._found_links
        ]

    def has_switch(self, dpid: int) -> bool:
        return dpid in self._described_nodes or dpid in self._found_nodes

    def is_discovered_switch(self, dpid: int) -> bool:
        return dpid in self._found_nodes

    def is_discovered_link(self, link: str) -> bool:
        """Whether its ports come from discovery, which may then also take them away."""
        return link in self._found_links

    def would_learn(self, dpid: int, own_name: str) -> bool:
        """Whether a switch is new, or can now be called by its own name."""
        if dpid in self._found_nodes:
            return self._found_nodes[dpid] == self._name_by_dpid(dpid) and self._is_free(own_name)
        return dpid not in self._described_nodes

    def _is_free(self, name: str) -> bool:
        """A name such as s7 is kept for the switch with that dpid."""
        is_taken = name in self._described_names or name in self._found_nodes.values()
        return bool(re.fullmatch(r"[\w.-]+", name)) and not (is_taken or _is_generic(name))

    def _name_by_dpid(self, dpid: int) -> str:
        name = f"s{dpid}"
        while name in self._described_names:
            name += "'"
        return name

    def add_switch(self, dpid: int, own_name: str) -> str:
        """Add or rename a switch, and return its name: if it can, that of its bridge."""
        name = own_name if self._is_free(own_name) else self._name_by_dpid(dpid)
        before = self._found_nodes.get(dpid)
        self._found_nodes[dpid] = name
        for link in [k for k in self._found_links.values() if before in (k.a, k.b)]:
            a, b = (name if end == before else end for end in (link.a, link.b))
            self.remove_link(link.id)
            renamed = replace(link, id=self._link_id(a, link.port_a, b, link.port_b), a=a, b=b)
            self._found_links[renamed.id] = renamed
        model = self._options.power_model
        self._assume(
            "a discovered switch is taken for an access router if it has an edge, and else for a "
            f"metro router. Power comes from the {model.name} model (--power-model)"
        )
        return name

    def remove_switch(self, dpid: int) -> None:
        name = self._found_nodes.pop(dpid)
        self.terminals.discard(dpid)
        for link in [k for k in self._found_links.values() if name in (k.a, k.b)]:
            self.remove_link(link.id)

    def add_link(self, one: End, other: End, speed_mbps: float) -> str:
        """Take a cable as one of the file's links if one fits, or else as a new link."""
        (a, port_a), (b, port_b) = ((self._name(dpid), port) for dpid, port in sorted((one, other)))
        ports = {a: port_a, b: port_b}
        fitting = [link for link in self.unplaced if _fits(link, ports)]
        if fitting:
            # Of parallel links, one that names a port is the surer match.
            link = max(fitting, key=lambda each: bool(each.port_a or each.port_b))
            link = replace(link, port_a=ports[link.a], port_b=ports[link.b])
        else:
            link_id = self._link_id(a, port_a, b, port_b)
            link = self._sized(Link(link_id, a, b, 1, 0, port_a=port_a, port_b=port_b), speed_mbps)
        self._found_links[link.id] = link
        return link.id

    def _link_id(self, a: str, port_a: int | None, b: str, port_b: int | None) -> str:
        plain = f"{a}-{b}"
        is_taken = plain in self._found_links or plain in self._described_links
        return f"{a}:{port_a}-{b}:{port_b}" if is_taken else plain

    def remove_link(self, link: str) -> None:
        del self._found_links[link]

    def set_speed(self, link_id: str, speed_mbps: float) -> bool:
        """Follow the speed of a discovered link's ports. Return whether that changed anything."""
        link = self._found_links.get(link_id)
        if link is None or link_id in self._described_links or not speed_mbps:
            return False
        if link.capacity_mbps == (self._options.capacity_mbps or speed_mbps):
            return False
        self._found_links[link_id] = self._sized(link, speed_mbps)
        return True

    def _sized(self, link: Link, speed_mbps: float) -> Link:
        mbps = self._options.capacity_mbps or speed_mbps or DEFAULT_MBPS
        if not self._options.capacity_mbps:
            source = "its ports' speed" if speed_mbps else "a guess, since its ports tell no speed"
            self._assume(
                f"a discovered link's capacity of {mbps:g} Mbit/s is {source}. "
                "Give --capacity if links are slower, as Mininet's shaped ones are"
            )
        sized = replace(link, capacity_mbps=mbps, weight=REFERENCE_MBPS / mbps)
        return self._options.power_model.of_link(sized)

    def _name(self, dpid: int) -> str:
        return self._found_nodes.get(dpid) or self._described_nodes[dpid].id

    def port_map(self) -> PortMap:
        nodes = []
        for dpid, node in self._described_nodes.items():
            is_promoted = dpid in self.terminals and not node.is_terminal
            nodes.append(replace(node, role="access") if is_promoted else node)
        for dpid, name in sorted(self._found_nodes.items()):
            role: Role = "access" if dpid in self.terminals else "metro"
            nodes.append(self._options.power_model.of_node(Node(name, role, 0.0, dpid=dpid)))
        known = self._described_links | dict(sorted(self._found_links.items()))
        links = tuple(filter(_has_ports, known.values()))
        return PortMap(Network(self.name, tuple(nodes), links))


def _is_generic(name: str) -> bool:
    return name.lower() == "local" or bool(re.fullmatch(r"s\d+", name))


def _has_ports(link: Link) -> bool:
    return link.port_a is not None and link.port_b is not None


def _fits(link: Link, ports: dict[str, int]) -> bool:
    if {link.a, link.b} != ports.keys():
        return False
    return link.port_a in (None, ports[link.a]) and link.port_b in (None, ports[link.b])
