"""Injecting a scenario's faults on time, and measuring what each one did."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from emulation.controller import ControllerProcess
from emulation.inside import Lab
from emulation.packets import FRAME_BYTES
from emulation.ports import PortSample
from emulation.sandbox import Sandbox
from emulation.scenario import Cut, Event, Kill, Repair, Restart, Surge, describe
from netmodel.arrays import Floats

_IN_FLIGHT_S = 0.1
_FEW_PACKETS = 20


@dataclass(frozen=True)
class Outcome:
    """What followed an event, until the next."""

    at_s: float
    event: str
    packets_lost: int
    outage_s: float
    """Until the last packet that was lost had been sent."""
    overload_s: float
    """Until the links' backlog was at its largest, if they had sent at the guard's threshold."""


class Backlog:
    """The bytes that would queue at links of these speeds. Unlike a rate, it smooths itself."""

    def __init__(self, mbps: Floats) -> None:
        self._bytes_per_s = mbps * 1e6 / 8
        self._queued = np.zeros(len(mbps))
        self._last: PortSample | None = None
        self._totals: list[tuple[float, float]] = []

    def see(self, sample: PortSample) -> None:
        if last := self._last:
            excess = (
                sample.sent_bytes - last.sent_bytes - self._bytes_per_s * (sample.time - last.time)
            )
            self._queued = (self._queued + excess).clip(min=0)
        self._last = sample
        self._totals.append((sample.time, float(self._queued.sum())))

    def grew_for_s(self, begin: float, end: float) -> float:
        """It is 0 if the backlog grew by no more than a few packets."""
        before = [total for at, total in self._totals if at <= begin][-1:] or [0.0]
        within = [(total, at) for at, total in self._totals if begin < at < end]
        most, at = max(within, default=(0.0, begin))
        return at - begin if most > before[0] + _FEW_PACKETS * FRAME_BYTES else 0.0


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

    def outcomes(self, backlog: Backlog) -> tuple[Outcome, ...]:
        lost = self._sandbox.call(Lab.lost_at)
        ends = [at for _, at in self._done[1:]] + [math.inf]
        outcomes = []
        for (event, at), end in zip(self._done, ends, strict=False):
            mine = lost[(lost >= at - _IN_FLIGHT_S) & (lost < end - _IN_FLIGHT_S)]
            spans_s = float(mine.max(initial=at) - at), backlog.grew_for_s(at, end)
            outcomes.append(Outcome(event.at_s, describe(event), len(mine), *spans_s))
        return tuple(outcomes)
