"""What the controller says to switches and hears from them, free of any OpenFlow library."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

CLASSIFY, COUNT, ROUTE = 0, 1, 2
"""The flow tables, which `forwarding.pipeline` fills."""

IPV4, ARP, LLDP = 0x0800, 0x0806, 0x88CC


class Group(NamedTuple):
    """The links that a switch sends over, toward some target."""

    buckets: tuple[tuple[int, int], ...]
    """Ports and their weights: sorted by port, or for failover in order of preference."""
    kind: Literal["select", "watched", "failover"] = "select"
    """`watched` is a select group that skips ports that are down."""


class Match(NamedTuple):
    """A rule's identity within a switch."""

    table: int
    priority: int
    in_port: int | None = None
    eth_type: int | None = None
    prefix: str | None = None


@dataclass(frozen=True, slots=True)
class Goto:
    table: int


@dataclass(frozen=True, slots=True)
class Drop:
    pass


@dataclass(frozen=True, slots=True)
class ToController:
    pass


@dataclass(frozen=True, slots=True)
class Forward:
    """Over a link, with one less TTL."""

    port: int


@dataclass(frozen=True, slots=True)
class Spread:
    """Over the links of a group, with one less TTL."""

    group: int


@dataclass(frozen=True, slots=True)
class Deliver:
    """Out of an edge port."""

    port: int
    mac: str | None


Action: TypeAlias = Goto | Drop | ToController | Forward | Spread | Deliver


@dataclass(frozen=True, slots=True)
class SetRule:
    match: Match
    action: Action


@dataclass(frozen=True, slots=True)
class DeleteRule:
    match: Match


@dataclass(frozen=True, slots=True)
class AddGroup:
    number: int
    group: Group


@dataclass(frozen=True, slots=True)
class DeleteGroup:
    number: int


@dataclass(frozen=True, slots=True)
class SetPort:
    port: int
    mac: str
    up: bool


@dataclass(frozen=True, slots=True)
class SendFrame:
    port: int
    frame: bytes


@dataclass(frozen=True, slots=True)
class ReadPorts:
    pass


@dataclass(frozen=True, slots=True)
class ReadRules:
    pass


@dataclass(frozen=True, slots=True)
class ReadGroups:
    pass


@dataclass(frozen=True, slots=True)
class ReadCounters:
    table: int


@dataclass(frozen=True, slots=True)
class Barrier:
    pass


Change: TypeAlias = SetRule | DeleteRule | AddGroup | DeleteGroup | SetPort
Command: TypeAlias = (
    Change | SendFrame | ReadPorts | ReadRules | ReadGroups | ReadCounters | Barrier
)
Orders: TypeAlias = dict[int, list[Command]]
"""Commands by dpid, which the switches may apply in any order."""


@dataclass(frozen=True, slots=True)
class Batch:
    """Commands for one switch. One Reply with the same token answers them all."""

    token: int
    dpid: int
    commands: list[Command]


class Counter(NamedTuple):
    bytes: int
    age_s: float
    """By the switch's own clock, so delays on the control channel do not distort rates."""


@dataclass(slots=True)
class Reply:
    token: int
    errors: list[str] = field(default_factory=list)
    rules: dict[Match, Action] = field(default_factory=dict)
    groups: dict[int, Group] = field(default_factory=dict)
    counters: dict[str, Counter] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Port:
    mac: str
    disabled: bool
    live: bool


@dataclass(frozen=True, slots=True)
class Connected:
    dpid: int


@dataclass(frozen=True, slots=True)
class Disconnected:
    dpid: int


@dataclass(frozen=True, slots=True)
class PortsSeen:
    dpid: int
    ports: dict[int, Port | None]
    """None for a port that was removed."""


@dataclass(frozen=True, slots=True)
class FrameSeen:
    dpid: int
    port: int
    frame: bytes


Event: TypeAlias = Connected | Disconnected | PortsSeen | FrameSeen | Reply
