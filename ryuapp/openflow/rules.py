"""Flow rules and groups as plain values, free of any OpenFlow library."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

CLASSIFY, COUNT, ROUTE = 0, 1, 2
"""The flow tables, which `forwarding.pipeline` fills."""

IPV4, ARP, IPV6, LLDP = 0x0800, 0x0806, 0x86DD, 0x88CC

Fields: TypeAlias = tuple[tuple[str, Any], ...]
"""Header fields by their OpenFlow names, sorted, each with a value or a value and a mask."""


def fields(**values: Any) -> Fields:
    return tuple(sorted(values.items()))


class Group(NamedTuple):
    """The links that a switch sends over, toward some target."""

    buckets: tuple[tuple[int, int], ...]
    """Ports and their weights: sorted by port, or for failover in order of preference."""
    kind: Literal["select", "watched", "failover", "foreign"] = "select"
    """`watched` is a select group that skips ports that are down. `foreign` is any other form."""


class Match(NamedTuple):
    """A rule's identity within a switch."""

    table: int
    priority: int
    in_port: int | None = None
    eth_type: int | None = None
    prefix: str | None = None
    """Of the IPv4 destination."""
    others: Fields = ()


@dataclass(frozen=True, slots=True)
class Goto:
    """On to another table."""

    table: int


@dataclass(frozen=True, slots=True)
class Drop:
    """Nowhere."""


@dataclass(frozen=True, slots=True)
class ToController:
    """To the controller alone, as a packet-in."""


@dataclass(frozen=True, slots=True)
class Inspect:
    """On to another table, with a copy for the controller to learn from."""

    table: int


@dataclass(frozen=True, slots=True)
class Readdress:
    """On to the routing table, with another destination MAC."""

    mac: str


@dataclass(frozen=True, slots=True)
class Reflect:
    """Back out of the port that it came in by, with these fields set."""

    changes: Fields


@dataclass(frozen=True, slots=True)
class Forward:
    """Over a link. A rule that matches on IPv4 routes, and so it lowers the TTL."""

    port: int


@dataclass(frozen=True, slots=True)
class Spread:
    """Over the links of a group. The TTL is treated as by `Forward`."""

    group: int


@dataclass(frozen=True, slots=True)
class Deliver:
    """Out of an edge port, with the destination MAC set if one is given."""

    port: int
    mac: str | None = None
    with_copy: bool = False
    """The controller gets the packet too."""


@dataclass(frozen=True, slots=True)
class Foreign:
    """Anything that the controller never writes, found in a rule that has its cookie."""


Action: TypeAlias = (
    Goto
    | Drop
    | ToController
    | Inspect
    | Readdress
    | Reflect
    | Forward
    | Spread
    | Deliver
    | Foreign
)
Rules: TypeAlias = dict[Match, Action]
