"""What the controller knows of its switches and links, and what it wants of them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from netmodel.wording import listed
from ryuapp.openflow.messages import (
    Action,
    AddGroup,
    DeleteGroup,
    DeleteRule,
    Group,
    Match,
    Orders,
    Port,
    Reply,
    SetRule,
)
from ryuapp.state.port_map import PortMap

State: TypeAlias = Literal["on", "asleep", "waking", "failed"]
STATES: tuple[State, ...] = ("on", "asleep", "waking", "failed")

HOLD_S = 2.0
"""A link that failed is used again once it has been up this long, in case it flaps."""


class Failures(NamedTuple):
    """Links that are down or miswired, and routers out of reach, that should not be."""

    links: frozenset[str] = frozenset()
    nodes: frozenset[str] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.links or self.nodes)

    def since(self, before: "Failures") -> str:
        """What has changed, in words."""
        changes = (
            (self.nodes - before.nodes, "router", "out of reach"),
            (self.links - before.links, "link", "down"),
            (before.nodes - self.nodes, "router", "back"),
            (before.links - self.links, "link", "back"),
        )
        return ", and ".join(
            f"{kind}s {listed(names)} are {now}"
            if len(names) > 1
            else f"{kind} {min(names)} is {now}"
            for names, kind, now in changes
            if names
        )


@dataclass
class Switch:
    ports: dict[int, Port] = field(default_factory=dict)
    rules: dict[Match, Action] = field(default_factory=dict)
    groups: dict[int, Group] = field(default_factory=dict)
    connected: bool = False
    is_new: bool = True
    """It has not been read on this connection."""


class Fabric:
    def __init__(self, port_map: PortMap) -> None:
        self.port_map = port_map
        self.switches = {dpid: Switch() for dpid in port_map.dpids}
        self.trusted: set[int] = set()
        """Switches that are known to hold their `rules` and `groups`."""
        self.unread: set[int] = set()
        """Connected, and not trusted."""
        self._muted: set[int] = set()
        self.live: set[str] = set()
        # The intent is recorded before a port changes, since the far end of a link that goes
        # to sleep reports just what it would for a cut.
        self.resting: set[str] = set()
        self.waking: dict[str, float] = {}
        """Each with the time at which it has failed to wake."""
        self.unpowered: set[int] = set()
        self.booting: set[int] = set()
        self.miswired: set[str] = set()
        self._down_at: dict[str, float] = {}
        self._ever_live: set[str] = set()
        self._now = 0.0
        self.failures = Failures()

    @property
    def is_reading(self) -> bool:
        """Whether a switch that may carry traffic is about to tell what it holds."""
        return bool(self.unread - self._muted - self.unpowered - self.booting)

    def is_dark(self, dpid: int) -> bool:
        """Whether the power hook has taken a router away, so that its absence is expected."""
        return dpid in self.unpowered or dpid in self.booting

    def is_confirmed(self, link: str) -> bool:
        """Whether a link is up by the word of both of its switches."""
        return link in self.live and all(
            d in self.trusted for d, _ in self.port_map.link_ends(link)
        )

    def refresh(self, now: float) -> None:
        """Work out `failures`."""
        down = self.port_map.links - self.live - self.resting - self.waking.keys()
        held = {k: time for k, time in self._down_at.items() if now < time + HOLD_S}
        self._down_at = held | dict.fromkeys(down & self._ever_live, now)
        self._now = now
        lost = self.switches.keys() - self.trusted - (self.unread - self._muted)
        self.failures = Failures(
            frozenset(
                (down | self._down_at.keys() | self.miswired) - self.resting - self.waking.keys()
            ),
            frozenset(self.port_map.name(dpid) for dpid in lost if not self.is_dark(dpid)),
        )

    def set_connected(self, dpid: int, connected: bool) -> None:
        switch = self.switches[dpid]
        switch.connected, switch.is_new = connected, True
        if connected:  # Ports may have gone meanwhile, and no one will say so.
            switch.ports = {}
        for marked in (self.trusted, self.unread, self._muted):
            marked.discard(dpid)
        self.doubt([dpid])
        self._update(self.port_map.links_at[dpid])

    def doubt(self, dpids: Iterable[int]) -> None:
        for dpid in dpids:
            self.trusted.discard(dpid)
            if self.switches[dpid].connected:
                self.unread.add(dpid)

    def mute(self, dpid: int) -> None:
        """A switch that does not answer is out of reach until it has been read again."""
        self.doubt([dpid])
        self._muted.add(dpid)
        self.refresh(self._now)

    def see_ports(self, dpid: int, ports: dict[int, Port | None]) -> None:
        switch = self.switches[dpid]
        switch.ports = {n: port for n, port in (switch.ports | ports).items() if port is not None}
        self._update(self.port_map.links_at[dpid])

    def _update(self, links: Iterable[str]) -> None:
        """Only switches that have been read have a say. With neither, a link stays as it was."""
        for link in links:
            ends = self.port_map.link_ends(link)
            if not (heard := [end for end in ends if not self.switches[end[0]].is_new]):
                continue
            if all((port := self.port(*end)) and port.live for end in heard):
                self.live.add(link)
                self._ever_live.add(link)
            else:
                self.live.discard(link)

    def adopt(self, dpid: int, reply: Reply) -> None:
        """Take a switch's tables as they are. Ports that it comes with disabled are asleep."""
        switch = self.switches[dpid]
        switch.rules, switch.groups = reply.rules, reply.groups
        if switch.is_new:
            disabled = self.disabled_at(dpid, self.port_map.links_at[dpid])
            self.resting |= disabled.keys() - self.waking.keys()
        switch.is_new = False
        self.trusted.add(dpid)
        self.unread.discard(dpid)
        self._muted.discard(dpid)
        self._update(self.port_map.links_at[dpid])
        self.refresh(self._now)

    def record(self, orders: Orders) -> None:
        """Note commands that the switches have confirmed."""
        for dpid, commands in orders.items():
            switch = self.switches[dpid]
            for command in commands:
                match command:
                    case SetRule(match, action):
                        switch.rules[match] = action
                    case DeleteRule(match):
                        switch.rules.pop(match, None)
                    case AddGroup(number, group):
                        switch.groups[number] = group
                    case DeleteGroup(number):
                        switch.groups.pop(number, None)

    def port(self, dpid: int, number: int) -> Port | None:
        return self.switches[dpid].ports.get(number)

    def disabled_at(self, dpid: int, links: Iterable[str]) -> dict[str, int]:
        """Those of these links that have a disabled port on this switch, with its number."""
        numbers = self.port_map.links_at[dpid]
        ports = ((link, self.port(dpid, numbers[link])) for link in links if link in numbers)
        return {link: numbers[link] for link, port in ports if port and port.disabled}

    def states(self) -> tuple[dict[str, State], dict[str, State]]:
        """Of the routers, and of the links."""
        network = self.port_map.network
        asleep = self.resting - self.live
        links: dict[str, State] = dict.fromkeys(network.link_index, "on")
        nodes: dict[str, State] = dict.fromkeys(network.node_index, "on")
        links.update((link, "asleep") for link in asleep)
        links.update((link, "waking") for link in self.waking)
        links.update((link, "failed") for link in self.failures.links)
        unused = asleep | self.failures.links
        nodes.update((node, "waking") for node in network.idle_nodes(unused | self.waking.keys()))
        # A router whose every link has failed is not asleep: nothing has put it to sleep.
        awake = network.idle_nodes(self.failures.links) - network.idle_nodes(())
        nodes.update(
            (node, "on" if node in awake else "asleep") for node in network.idle_nodes(unused)
        )
        nodes.update((node, "failed") for node in self.failures.nodes)
        return nodes, links
