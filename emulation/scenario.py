"""The scenario file: faults to inject, each at its time."""

import math
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct, ValidationError, convert

from netmodel.errors import InputError, suggest
from netmodel.formats.reading import Reading
from netmodel.formats.source import blame, one_source
from netmodel.formats.structured import parse
from netmodel.network import Network

SCENARIO_FORMAT = "greenisp-scenario/1"

_Seconds: TypeAlias = Annotated[float, Meta(ge=0, le=1e9)]


class _Event(
    Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, tag_field="do", tag=str.lower
):
    """Something that happens. In a file, `do` is its class's name in lower case."""

    at_s: _Seconds
    """Real seconds after the first step begins."""


class Cut(_Event, frozen=True):
    """Both ends of a link lose their carrier."""

    link: str


class Drop(_Event, frozen=True):
    """A link keeps its carrier, and loses a share of its frames: a gray failure."""

    link: str
    share: Annotated[float, Meta(gt=0, le=1)] = 1.0
    for_s: _Seconds = math.inf


class Mtu(_Event, frozen=True):
    """A link loses the packets that are longer than this."""

    link: str
    bytes: Annotated[int, Meta(ge=68, lt=1500)]
    for_s: _Seconds = math.inf


class Repair(_Event, frozen=True):
    """A link that was cut, drops frames or has a small MTU works again."""

    link: str


class Foreign(_Event, frozen=True):
    """Traffic that no edge counts takes a share of a link's capacity, from `a` to `b`."""

    link: str
    share: Annotated[float, Meta(gt=0, le=2)]
    for_s: _Seconds = math.inf


class Restart(_Event, frozen=True):
    """A switch loses power, and comes back empty."""

    router: str
    for_s: _Seconds = 2.0


class Wipe(_Event, frozen=True):
    """A switch loses its rules or its groups, and stays connected."""

    router: str
    what: Literal["rules", "groups"] = "rules"


class Fill(_Event, frozen=True):
    """A switch's tables are full, so that it refuses every new rule."""

    router: str
    for_s: _Seconds = math.inf


class Mute(_Event, frozen=True):
    """A switch goes on forwarding, and its control channel falls silent without closing."""

    router: str
    for_s: _Seconds = math.inf


class Surge(_Event, frozen=True):
    """All traffic is multiplied."""

    factor: Annotated[float, Meta(ge=0, le=100)]
    for_s: _Seconds = math.inf


class Kill(_Event, frozen=True):
    """The controller gets SIGKILL, and is started again."""

    for_s: _Seconds = 2.0


class Stall(_Event, frozen=True):
    """The controller's planner stands still, so that its next plan comes late."""

    for_s: _Seconds = math.inf


class Failover(_Event, frozen=True):
    """The controller gets SIGKILL for good. A standby, which has run from the start, is left."""


LinkEvent: TypeAlias = Cut | Drop | Mtu | Repair | Foreign
RouterEvent: TypeAlias = Restart | Wipe | Fill | Mute
Event: TypeAlias = LinkEvent | RouterEvent | Surge | Kill | Stall | Failover
LastingEvent: TypeAlias = Drop | Mtu | Foreign | Restart | Fill | Mute | Surge | Kill | Stall
"""Those that end after `for_s`."""


class _ScenarioFile(Struct, forbid_unknown_fields=True):
    """The whole file."""

    events: list[Event]
    format: str = SCENARIO_FORMAT


def describe(event: Event) -> str:
    match event:
        case Cut(link=name) | Repair(link=name) | Restart(router=name) | Mute(router=name):
            return f"{type(event).__name__.lower()} {name}"
        case Drop(link=link, share=share):
            return f"drop {100 * share:g}% on {link}"
        case Mtu(link=link, bytes=mtu_bytes):
            return f"MTU of {mtu_bytes} on {link}"
        case Foreign(link=link, share=share):
            return f"foreign load of {100 * share:g}% on {link}"
        case Wipe(router=router, what=what):
            return f"wipe the {what} of {router}"
        case Fill(router=router):
            return f"fill the tables of {router}"
        case Surge(factor=factor):
            return f"surge x{factor:g}"
        case Kill():
            return "kill the controller"
        case Stall():
            return "stall the planner"
        case Failover():
            return "fail over to the standby"


def load_scenario(path: Path, network: Network, duration_s: float, reading: Reading) -> list[Event]:
    """The events in order of time."""
    source = one_source(path, reading)
    with blame(source.name):
        try:  # Not strictly, since YAML's numbers arrive as text.
            stated = convert(parse(source, SCENARIO_FORMAT), _ScenarioFile, strict=False).events
        except (ValidationError, UnicodeError) as error:
            raise InputError(str(error).replace("`$.", "`")) from None
        events: list[Event] = []
        for number, event in sorted(enumerate(stated, start=1), key=lambda pair: pair[1].at_s):
            with blame(f"event {number}"):
                _check_alone(event, network, duration_s)
                _check_against(event, events, network)
            events.append(event)
    return events


def _check_alone(event: Event, network: Network, duration_s: float) -> None:
    if event.at_s >= duration_s:
        raise InputError(f"it comes at {event.at_s:g} s, and the steps end at {duration_s:g} s")
    if isinstance(event, LinkEvent) and event.link not in network.link_index:
        hint = suggest(event.link, network.link_index)
        raise InputError(f"there is no link {event.link!r}{hint}")
    if isinstance(event, RouterEvent) and event.router not in network.node_index:
        hint = suggest(event.router, network.node_index)
        raise InputError(f"there is no router {event.router!r}{hint}")


def _check_against(event: Event, earlier: list[Event], network: Network) -> None:
    """Refuse an event that cannot happen while an earlier one lasts."""
    for index, other in enumerate(earlier):
        if isinstance(event, Failover) and isinstance(other, Failover):
            raise InputError(f"there is one standby, and it took over at {other.at_s:g} s")
        if not isinstance(other, LastingEvent) or not _clashes(event, other, network):
            continue
        end_s = other.at_s + other.for_s
        if end_s == math.inf and not _is_repaired(other, earlier[index:]):
            raise InputError(f"the last {describe(other)!r} never ends; give it a for_s")
        if event.at_s < end_s < math.inf:
            raise InputError(f"the last {describe(other)!r} is not over until {end_s:g} s")


def _clashes(event: Event, lasting: LastingEvent, network: Network) -> bool:
    """Whether both would set the same thing, or one needs what the other has taken away."""
    match lasting, event:
        case Kill(), Kill() | Stall() | Failover():
            return True
        case Stall(), Stall():
            return True
        case Restart(router=gone), Restart() | Wipe() | Fill():
            return event.router == gone
        case Restart(router=gone), Foreign(link=link):
            return network.links[network.link_index[link]].b == gone
    if type(event) is not type(lasting):
        return False
    if isinstance(event, LinkEvent) and isinstance(lasting, LinkEvent):
        return event.link == lasting.link
    if isinstance(event, RouterEvent) and isinstance(lasting, RouterEvent):
        return event.router == lasting.router
    return False


def _is_repaired(event: Event, later: list[Event]) -> bool:
    repaired = {each.link for each in later if isinstance(each, Repair)}
    return isinstance(event, Drop | Mtu) and event.link in repaired


def surge_factor(events: list[Event], begin_s: float, end_s: float) -> float:
    """The most that traffic is multiplied by, from one time to just before another."""
    surges = [event for event in events if isinstance(event, Surge)]

    def factor_at(time_s: float) -> float:
        active = (surge for surge in surges if surge.at_s <= time_s < surge.at_s + surge.for_s)
        return math.prod(surge.factor for surge in active)

    changes_s = [surge.at_s for surge in surges] + [surge.at_s + surge.for_s for surge in surges]
    within_s = [time_s for time_s in changes_s if begin_s < time_s < end_s]
    return max(map(factor_at, [begin_s, *within_s]))
