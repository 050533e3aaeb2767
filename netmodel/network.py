"""Routers and the cables between them."""

from collections.abc import Container, Iterable, Iterator, Set
from dataclasses import dataclass, replace
from functools import cached_property
from ipaddress import IPv4Network
from typing import Literal, TypeAlias

import numpy as np

from netmodel.arrays import Floats, Ints, Mask, frozen
from netmodel.errors import InputError, suggest

MAX_ROUTERS = 10_000
FIBER_KM_PER_MS = 200.0

Role: TypeAlias = Literal["core", "backbone", "metro", "access", "peering"]


@dataclass(frozen=True)
class Edge:
    """A router's port to the outside, and the addresses behind it."""

    port: int
    prefix: IPv4Network
    mac: str | None = None


@dataclass(frozen=True)
class Node:
    """A router."""

    id: str
    role: Role
    power_w: float
    always_on: bool = False
    transit: bool = True
    wake_s: float = 0.0
    dpid: int | None = None
    edge: tuple[Edge, ...] = ()
    longitude: float | None = None
    latitude: float | None = None
    standby_w: float = 0.0
    """What it still draws asleep."""

    @property
    def is_terminal(self) -> bool:
        """Whether traffic may start or end here even when none is measured."""
        return self.role in ("access", "peering") or bool(self.edge)


@dataclass(frozen=True)
class Link:
    """One cable. It sleeps as a whole, and its capacity holds in each direction."""

    id: str
    a: str
    b: str
    capacity_mbps: float
    power_w: float
    weight: float = 1.0
    length_km: float = 0.0
    always_on: bool = False
    wake_s: float = 0.0
    port_a: int | None = None
    port_b: int | None = None
    standby_w: float = 0.0
    interface_a: str | None = None
    """What router `a` calls its end, such as `xe-0/0/1`. `port_a` is the OpenFlow number."""
    interface_b: str | None = None
    weight_back: float | None = None
    """The routing weight from `b` to `a`, or None where it equals `weight`."""


@dataclass(frozen=True)
class Network:
    """Nodes and links, with array views of them for the hot paths.

    An *arc* is one direction of a link: arc `2 * i` crosses link `i` from `a` to `b`, and
    arc `2 * i + 1` crosses it back.
    """

    name: str
    nodes: tuple[Node, ...]
    links: tuple[Link, ...]

    def __post_init__(self) -> None:
        _require_unique(self._ids())
        for link in self.links:
            for end in (link.a, link.b):
                if end not in self.node_index:
                    hint = suggest(end, self.node_index)
                    raise InputError(f"link {link.id!r} ends at the unknown router {end!r}{hint}")
            if link.a == link.b:
                raise InputError(f"link {link.id!r} joins {link.a!r} to itself")
        _require_unique(self._wiring())
        devices: tuple[Node | Link, ...] = (*self.nodes, *self.links)
        for device in devices:
            if device.standby_w > device.power_w:
                raise InputError(f"{device.id!r} would draw more asleep (standby_w) than awake")

    def _ids(self) -> Iterator[tuple[str, str]]:
        """Yield each id, with the device that has it."""
        for number, node in enumerate(self.nodes, start=1):
            yield f"the node id {node.id!r}", f"node {number}"
        for number, link in enumerate(self.links, start=1):
            yield f"the link id {link.id!r}", f"link {number}"

    def _wiring(self) -> Iterator[tuple[str, str]]:
        """Yield each thing on live switches that can have one owner, with its owner."""
        for node in self.nodes:
            if node.dpid is not None:
                yield f"dpid {node.dpid}", f"router {node.id!r}"
            for port in {edge.port for edge in node.edge}:
                yield f"port {port} of {node.id!r}", "an edge"
            for edge in node.edge:
                yield f"the prefix {edge.prefix}", f"router {node.id!r}"
        for link in self.links:
            for end, number in ((link.a, link.port_a), (link.b, link.port_b)):
                if number is not None:
                    yield f"port {number} of {end!r}", f"link {link.id!r}"

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {node.id: i for i, node in enumerate(self.nodes)}

    @cached_property
    def link_index(self) -> dict[str, int]:
        return {link.id: i for i, link in enumerate(self.links)}

    @cached_property
    def tails(self) -> Ints:
        """The node that each arc leaves."""
        ends = [self.node_index[end] for link in self.links for end in (link.a, link.b)]
        return frozen(np.array(ends, dtype=np.intp))

    @cached_property
    def heads(self) -> Ints:
        """The node that each arc enters."""
        return frozen(self.tails.reshape(-1, 2)[:, ::-1].ravel())

    @cached_property
    def arc_capacity_mbps(self) -> Floats:
        return frozen(np.repeat([float(link.capacity_mbps) for link in self.links], 2))

    @cached_property
    def arc_weight(self) -> Floats:
        both_ways = [(link.weight, link.weight_back or link.weight) for link in self.links]
        return frozen(np.array(both_ways, dtype=float).ravel())

    @cached_property
    def arc_delay_ms(self) -> Floats:
        """The time that light takes through the fiber."""
        return frozen(np.repeat([link.length_km / FIBER_KM_PER_MS for link in self.links], 2))

    @cached_property
    def node_power_w(self) -> Floats:
        return frozen(np.array([node.power_w for node in self.nodes], dtype=float))

    @cached_property
    def link_power_w(self) -> Floats:
        return frozen(np.array([link.power_w for link in self.links], dtype=float))

    @cached_property
    def transit(self) -> Mask:
        return frozen(np.array([node.transit for node in self.nodes], dtype=bool))

    @cached_property
    def full_power_w(self) -> float:
        return self.power_w((), ())

    def power_w(self, nodes_off: Iterable[str], links_off: Iterable[str]) -> float:
        """The power drawn with these devices asleep."""
        nodes_w = self.node_power_w.copy()
        for name in nodes_off:
            index = self.node_index[name]
            nodes_w[index] = self.nodes[index].standby_w
        links_w = self.link_power_w.copy()
        for name in links_off:
            index = self.link_index[name]
            links_w[index] = self.links[index].standby_w
        return float(nodes_w.sum() + links_w.sum())

    def above_standby(self) -> "Network":
        """The same network with only the power that sleep can save: all that a planner needs."""
        if not any(n.standby_w for n in self.nodes) and not any(k.standby_w for k in self.links):
            return self
        nodes = (replace(n, power_w=n.power_w - n.standby_w, standby_w=0.0) for n in self.nodes)
        links = (replace(k, power_w=k.power_w - k.standby_w, standby_w=0.0) for k in self.links)
        return Network(self.name, tuple(nodes), tuple(links))

    def idle_nodes(self, links_off: Iterable[str]) -> frozenset[str]:
        """The routers that sleep when these links do: those with nothing left to do."""
        off = set(links_off)
        busy = {end for link in self.links if link.id not in off for end in (link.a, link.b)}
        return frozenset(
            node.id
            for node in self.nodes
            if not (node.id in busy or node.is_terminal or node.always_on)
        )

    def keeping_on(self, links: Iterable[str]) -> "Network":
        """The same network, in which these links may not sleep."""
        kept = set(links)
        pinned = (replace(k, always_on=True) if k.id in kept else k for k in self.links)
        return replace(self, links=tuple(pinned))

    def without(self, nodes: Set[str], links: Set[str]) -> "Network":
        """What is left when these routers, their links and these links are gone."""
        if not (nodes or links):
            return self
        kept_nodes = tuple(node for node in self.nodes if node.id not in nodes)
        kept_links = tuple(
            link
            for link in self.links
            if link.id not in links and link.a not in nodes and link.b not in nodes
        )
        return Network(self.name, kept_nodes, kept_links)

    def wake_s(self, links: Iterable[str], nodes_off: Container[str] | None = None) -> float:
        """How long these links take to wake. A link follows its routers, by default all asleep."""

        def router_s(name: str) -> float:
            node = self.nodes[self.node_index[name]]
            is_off = not node.is_terminal if nodes_off is None else name in nodes_off
            return node.wake_s if is_off else 0.0

        longest_s = 0.0
        for name in links:
            link = self.links[self.link_index[name]]
            routers_s = max(router_s(link.a), router_s(link.b))
            longest_s = max(longest_s, routers_s + link.wake_s)
        return longest_s

    def arc_name(self, arc: int) -> str:
        tail, head = self.nodes[self.tails[arc]], self.nodes[self.heads[arc]]
        return f"{self.links[arc // 2].id} ({tail.id} to {head.id})"


def _require_unique(claims: Iterable[tuple[str, str]]) -> None:
    owners: dict[str, str] = {}
    for thing, owner in claims:
        if thing in owners:
            raise InputError(f"{thing} is used twice: by {owners[thing]} and by {owner}")
        owners[thing] = owner
