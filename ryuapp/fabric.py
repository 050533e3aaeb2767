"""What the controller knows of its switches: their ports, rules and groups."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from ryuapp.messages import (
    Action,
    AddGroup,
    Buckets,
    DeleteGroup,
    DeleteRule,
    Match,
    Orders,
    Port,
    Reply,
    SetRule,
)
from ryuapp.wiring import Wiring

State: TypeAlias = Literal["on", "asleep", "waking", "failed"]
STATES: tuple[State, ...] = ("on", "asleep", "waking", "failed")


@dataclass
class Switch:
    connected: bool = False
    trusted: bool = False
    """Whether `rules` and `groups` are known to be what the switch holds."""
    ever_read: bool = False
    ports: dict[int, Port] = field(default_factory=dict)
    rules: dict[Match, Action] = field(default_factory=dict)
    groups: dict[int, Buckets] = field(default_factory=dict)


class Fabric:
    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self.switches = {dpid: Switch() for dpid in wiring.dpids}
        # The intent is recorded before a port changes, since the far end of a link that goes
        # to sleep reports just what it would for a cut.
        self.resting: set[str] = set()
        self.waking: set[str] = set()

    @property
    def missing(self) -> list[int]:
        return [dpid for dpid, switch in self.switches.items() if not switch.connected]

    @property
    def unread(self) -> list[int]:
        return [dpid for dpid, s in self.switches.items() if s.connected and not s.trusted]

    def doubt(self, dpids: Iterable[int]) -> None:
        for dpid in dpids:
            self.switches[dpid].trusted = False

    def see_ports(self, dpid: int, ports: dict[int, Port | None]) -> None:
        switch = self.switches[dpid]
        switch.ports = {n: port for n, port in (switch.ports | ports).items() if port is not None}

    def adopt(self, dpid: int, reply: Reply) -> None:
        """Take a switch's tables as they are. Ports found down at first sight count as asleep."""
        switch = self.switches[dpid]
        switch.rules, switch.groups, switch.trusted = reply.rules, reply.groups, True
        if not switch.ever_read:
            for number, port in switch.ports.items():
                if port.disabled and (arc := self.wiring.arc_at.get((dpid, number))) is not None:
                    self.resting.add(self.wiring.network.links[arc // 2].id)
        switch.ever_read = True

    def record(self, orders: Orders) -> None:
        """Note commands that the switches have confirmed."""
        for dpid, commands in orders.items():
            switch = self.switches[dpid]
            for command in commands:
                match command:
                    case SetRule(match, action):
                        switch.rules[match] = action
                    case DeleteRule(match):
                        del switch.rules[match]
                    case AddGroup(group, buckets):
                        switch.groups[group] = buckets
                    case DeleteGroup(group):
                        del switch.groups[group]

    def port(self, dpid: int, number: int) -> Port | None:
        return self.switches[dpid].ports.get(number)

    def is_live(self, link_id: str) -> bool:
        ports = (self.port(*end) for end in self.wiring.link_ends(link_id))
        return all(port and port.live for port in ports)

    def can_wake(self, link_id: str) -> bool:
        """Whether the link has a disabled port on a switch that is within reach."""
        ends = (end for end in self.wiring.link_ends(link_id) if self.switches[end[0]].connected)
        return any((port := self.port(*end)) and port.disabled for end in ends)

    def link_state(self, link_id: str) -> State:
        if self.is_live(link_id):
            return "on"
        if link_id in self.waking:
            return "waking"
        return "asleep" if link_id in self.resting else "failed"

    def link_states(self) -> dict[str, State]:
        return {link.id: self.link_state(link.id) for link in self.wiring.network.links}

    def node_states(self, links: dict[str, State]) -> dict[str, State]:
        network = self.wiring.network
        asleep = network.idle_nodes(k for k, state in links.items() if state == "asleep")
        not_yet = network.idle_nodes(
            k for k, state in links.items() if state in ("asleep", "waking")
        )
        states: dict[str, State] = {}
        for node, switch in zip(network.nodes, self.switches.values(), strict=True):
            if not switch.connected:
                states[node.id] = "failed"
            elif node.id in not_yet:
                states[node.id] = "asleep" if node.id in asleep else "waking"
            else:
                states[node.id] = "on"
        return states
