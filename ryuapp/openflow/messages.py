"""What the controller says to switches and hears from them, free of any OpenFlow library."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple, TypeAlias

from ryuapp.openflow.features import Features
from ryuapp.openflow.rules import CLASSIFY, Action, Group, Match, Rules

End: TypeAlias = tuple[int, int]
"""A dpid, and the number of one of its ports."""


class Role(IntEnum):
    """A controller's role at a switch, by OpenFlow's own numbers."""

    UNCHANGED = 0
    EQUAL = 1
    MASTER = 2
    SLAVE = 3


# To the switches


@dataclass(frozen=True, slots=True)
class SetRule:
    """Add a rule, or replace the one with this match."""

    match: Match
    action: Action


@dataclass(frozen=True, slots=True)
class DeleteRule:
    """Delete the rule with exactly this match."""

    match: Match


@dataclass(frozen=True, slots=True)
class AddGroup:
    """Add a group. Groups are never modified."""

    number: int
    group: Group


@dataclass(frozen=True, slots=True)
class DeleteGroup:
    """Delete a group, and with it every rule that uses it."""

    number: int


@dataclass(frozen=True, slots=True)
class SetPort:
    """Enable or disable a port. A switch wants the port's MAC as proof that it is the same."""

    port: int
    mac: str
    up: bool


@dataclass(frozen=True, slots=True)
class SendFrame:
    """A packet-out, through each of these ports."""

    ports: tuple[int, ...]
    frame: bytes


@dataclass(frozen=True, slots=True)
class SetRole:
    """Ask for a role. A switch refuses a generation that is older than the newest it has seen."""

    role: Role
    generation: int = 0


@dataclass(frozen=True, slots=True)
class ReportExpiredTtl:
    """Have packets whose TTL runs out sent to the controller, which is not the default."""


@dataclass(frozen=True, slots=True)
class ReadPorts:
    """Ask for the state of every port."""


@dataclass(frozen=True, slots=True)
class ReadRules:
    """Ask for every rule that has the controller's cookie."""


@dataclass(frozen=True, slots=True)
class CountRules:
    """Ask only how many such rules there are."""


@dataclass(frozen=True, slots=True)
class ReadGroups:
    """Ask for every group."""


@dataclass(frozen=True, slots=True)
class ReadCounters:
    """Ask for the counters of one table's rules."""

    table: int


@dataclass(frozen=True, slots=True)
class ReadPortCounters:
    """Ask for the statistics of every port."""


@dataclass(frozen=True, slots=True)
class ReadGroupFeatures:
    """Ask which kinds of group a switch has."""


@dataclass(frozen=True, slots=True)
class ReadTableFeatures:
    """Ask what a switch's tables can match and do."""


@dataclass(frozen=True, slots=True)
class Barrier:
    """A switch finishes all that came before this, and then answers."""


Change: TypeAlias = SetRule | DeleteRule | AddGroup | DeleteGroup | SetPort
Read: TypeAlias = (
    ReadPorts
    | ReadRules
    | CountRules
    | ReadGroups
    | ReadCounters
    | ReadPortCounters
    | ReadGroupFeatures
    | ReadTableFeatures
)
Command: TypeAlias = Change | Read | SendFrame | SetRole | ReportExpiredTtl | Barrier
Orders: TypeAlias = dict[int, list[Command]]
"""Commands by dpid, which the switches may apply in any order."""


@dataclass(frozen=True, slots=True)
class Batch:
    """Commands for one switch. One Reply with the same token answers them all."""

    token: int | None
    """None if no reply is wanted."""
    dpid: int
    commands: list[Command]


# From the switches


class Counter(NamedTuple):
    """What one rule has matched."""

    bytes: int
    packets: int
    age_s: float
    """By the switch's own clock, so delays on the control channel do not distort rates."""


class PortCounters(NamedTuple):
    """A port's statistics. Those that the switch does not keep are NaN."""

    tx_bytes: float
    rx_bytes: float
    tx_packets: float
    rx_packets: float
    tx_dropped: float
    rx_errors: float
    age_s: float


@dataclass(slots=True)
class Reply:
    """All that a switch said to one batch."""

    token: int
    dpid: int
    errors: list[str] = field(default_factory=list)
    confirmed: list[Change] = field(default_factory=list)
    refused: list[Change] = field(default_factory=list)
    rules: Rules = field(default_factory=dict)
    rule_count: int | None = None
    groups: dict[int, Group] = field(default_factory=dict)
    counters: dict[str, Counter] = field(default_factory=dict)
    """By destination, which is a prefix or a MAC."""
    sent_bytes: dict[str, int] = field(default_factory=dict)
    """With the rules: by source MAC, what the rules that match on one have counted."""
    port_counters: dict[int, PortCounters] = field(default_factory=dict)
    features: Features = field(default_factory=Features)


@dataclass(frozen=True, slots=True)
class Port:
    """A port as its switch describes it."""

    mac: str
    disabled: bool
    live: bool
    speed_mbps: float = 0.0
    """0 if the switch does not say."""


@dataclass(frozen=True, slots=True)
class Connected:
    """A switch has finished the OpenFlow handshake."""

    dpid: int
    name: str = ""
    """That of its local port, which on Open vSwitch is the bridge's."""


@dataclass(frozen=True, slots=True)
class Disconnected:
    """A switch's connection has ended."""

    dpid: int


@dataclass(frozen=True, slots=True)
class TurnedAway:
    """A switch was refused at the door. The text says why, and what to do."""

    text: str


@dataclass(frozen=True, slots=True)
class PortsSeen:
    """News of some of a switch's ports."""

    dpid: int
    ports: dict[int, Port | None]
    """None for a port that was removed."""
    is_complete: bool = False
    """These are all of its ports."""


@dataclass(frozen=True, slots=True)
class FrameSeen:
    """A packet-in."""

    dpid: int
    port: int
    frame: bytes
    table: int = CLASSIFY
    has_expired: bool = False
    """It came because its TTL ran out."""


@dataclass(frozen=True, slots=True)
class RoleSeen:
    """The controller's role at a switch, and the newest generation that the switch has seen."""

    dpid: int
    role: Role
    generation: int | None


@dataclass(frozen=True, slots=True)
class Deposed:
    """A switch has refused a command because another controller is its master now."""

    dpid: int


Event: TypeAlias = (
    Connected | Disconnected | TurnedAway | PortsSeen | FrameSeen | RoleSeen | Deposed | Reply
)
