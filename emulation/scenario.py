"""The scenario file: faults to inject, each at its time."""

import math
from pathlib import Path
from typing import Annotated, TypeAlias

from msgspec import Meta, Struct

from netmodel.errors import InputError, suggest
from netmodel.formats.draft import validated
from netmodel.formats.reading import Reading
from netmodel.formats.source import blame, one_source
from netmodel.formats.structured import parse
from netmodel.network import Network

SCENARIO_FORMAT = "greenisp-scenario/1"

_Seconds: TypeAlias = Annotated[float, Meta(ge=0, le=1e9)]


class _Event(
    Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, tag_field="do", tag=str.lower
):
    """Something that happens once. In a file, `do` is its class's name in lower case."""

    at_s: _Seconds
    """Real seconds after the first step begins."""


class Cut(_Event, frozen=True):
    """Both ends of a link lose their carrier."""

    link: str


class Repair(_Event, frozen=True):
    """A link that was cut works again."""

    link: str


class Restart(_Event, frozen=True):
    """A switch loses power, and comes back empty."""

    router: str
    for_s: _Seconds = 2.0


class Surge(_Event, frozen=True):
    """All traffic is multiplied."""

    factor: Annotated[float, Meta(ge=0, le=100)]
    for_s: _Seconds = math.inf


class Kill(_Event, frozen=True):
    """The controller gets SIGKILL, and is started again."""

    for_s: _Seconds = 2.0


Event: TypeAlias = Cut | Repair | Restart | Surge | Kill


class _ScenarioFile(Struct, forbid_unknown_fields=True):
    """The whole file."""

    events: list[Event]
    format: str = SCENARIO_FORMAT


def describe(event: Event) -> str:
    match event:
        case Cut(link=link) | Repair(link=link):
            return f"{type(event).__name__.lower()} {link}"
        case Restart(router=router):
            return f"restart {router}"
        case Surge(factor=factor):
            return f"surge x{factor:g}"
    return "kill the controller"


def load_scenario(path: Path, network: Network, duration_s: float, reading: Reading) -> list[Event]:
    """The events in order of time."""
    source = one_source(path, reading)
    with blame(source.name):
        stated = validated(parse(source, SCENARIO_FORMAT), _ScenarioFile).events
        busy_until: dict[str, float] = {}
        for number, event in sorted(enumerate(stated, start=1), key=lambda pair: pair[1].at_s):
            with blame(f"event {number}"):
                _check(event, network, duration_s, busy_until)
    return sorted(stated, key=lambda event: event.at_s)


def _check(event: Event, network: Network, duration_s: float, busy_until: dict[str, float]) -> None:
    if event.at_s >= duration_s:
        raise InputError(f"it comes at {event.at_s:g} s, and the steps end at {duration_s:g} s")
    match event:
        case Cut(link=name) | Repair(link=name) if name not in network.link_index:
            raise InputError(f"there is no link {name!r}{suggest(name, network.link_index)}")
        case Restart(router=name) if name not in network.node_index:
            raise InputError(f"there is no router {name!r}{suggest(name, network.node_index)}")
        case Restart(for_s=for_s) | Kill(for_s=for_s):
            what = describe(event)
            if event.at_s < busy_until.get(what, 0):
                raise InputError(f"the last {what!r} is not over until {busy_until[what]:g} s")
            busy_until[what] = event.at_s + for_s


def surge_factor(events: list[Event], begin_s: float, end_s: float) -> float:
    """The most that traffic is multiplied by, from one time to just before another."""
    surges = [event for event in events if isinstance(event, Surge)]

    def factor_at(time_s: float) -> float:
        active = (surge for surge in surges if surge.at_s <= time_s < surge.at_s + surge.for_s)
        return math.prod(surge.factor for surge in active)

    changes_s = [surge.at_s for surge in surges] + [surge.at_s + surge.for_s for surge in surges]
    within_s = [time_s for time_s in changes_s if begin_s < time_s < end_s]
    return max(map(factor_at, [begin_s, *within_s]))
