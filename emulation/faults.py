"""Injecting a scenario's faults on time, and measuring what each one did."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from emulation.controller import ControllerProcess
from emulation.inside import Lab
from emulation.sandbox import Sandbox
from emulation.scenario import Cut, Event, Kill, Repair, Restart, Surge, describe

_IN_FLIGHT_S = 0.1


@dataclass(frozen=True)
class Outcome:
    """What followed an event, until the next."""

    at_s: float
    event: str
    packets_lost: int
    outage_s: float
    """Until the last packet that was lost had been sent."""
    overload_s: float
    """Until the end of the last half second in which a link was over the guard's threshold."""


class Injector:
    def __init__(
        self,
        events: list[Event],
        sandbox: Sandbox,
        controller: ControllerProcess,
        traffic_changed: Callable[[], None],
        tell: Callable[[str], None],
    ) -> None:
        self._sandbox, self._tell = sandbox, tell
        self.began = time.monotonic()
        self._done: list[tuple[Event, float]] = []
        self._overloaded_at: list[float] = []
        self._agenda: list[tuple[float, Event | None, Callable[[], object]]] = []
        for event in events:
            acts: list[Callable[[], object]]
            match event:
                case Cut(link=link):
                    acts = [partial(sandbox.call, Lab.cut, link)]
                case Repair(link=link):
                    acts = [partial(sandbox.call, Lab.repair, link)]
                case Restart(router=name):
                    acts = [partial(sandbox.call, Lab.power, name, on) for on in (False, True)]
                case Surge():
                    acts = [traffic_changed] * 2
                case Kill():
                    acts = [controller.kill, controller.start]
            self._agenda.append((event.at_s, event, acts[0]))
            if isinstance(event, Restart | Surge | Kill):
                self._agenda.append((event.at_s + event.for_s, None, acts[1]))
        self._agenda.sort(key=lambda entry: entry[0])

    @property
    def next_at(self) -> float:
        return self.began + self._agenda[0][0] if self._agenda else math.inf

    def act(self, until: float) -> None:
        """Do all that is due by this time."""
        while self._agenda and self.next_at <= until:
            _, event, act = self._agenda.pop(0)
            if event:
                self._tell(describe(event))
                self._done.append((event, time.monotonic()))
            act()

    def see_overload(self, now: float) -> None:
        self._overloaded_at.append(now)

    def outcomes(self) -> tuple[Outcome, ...]:
        lost, overloaded = self._sandbox.call(Lab.lost_at), np.array(self._overloaded_at)
        ends = [at for _, at in self._done[1:]] + [math.inf]
        outcomes = []
        for (event, at), end in zip(self._done, ends, strict=False):
            mine = lost[(lost >= at - _IN_FLIGHT_S) & (lost < end - _IN_FLIGHT_S)]
            over_until = overloaded[overloaded < end].max(initial=at)
            spans_s = (float(until - at) for until in (mine.max(initial=at), over_until))
            outcomes.append(Outcome(event.at_s, describe(event), len(mine), *spans_s))
        return tuple(outcomes)
