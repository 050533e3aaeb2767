"""Injecting a scenario's faults on time, and measuring what each one did."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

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


class VirtualQueues:
    """The backlog that links of these speeds would have, by Lindley's recursion.

    It tells when an overload ended. Unlike a rate, it needs no smoothing.
    """

    def __init__(self, mbps: Floats) -> None:
        self._bytes_per_s = mbps * 1e6 / 8
        self._queued = np.zeros(len(mbps))
        self._last: PortSample | None = None
        self._totals: list[tuple[float, float]] = []

    def see(self, sample: PortSample) -> None:
        if last := self._last:
            arrived = sample.sent_bytes - last.sent_bytes
            served = self._bytes_per_s * (sample.time - last.time)
            self._queued = (self._queued + arrived - served).clip(min=0)
        self._last = sample
        self._totals.append((sample.time, float(self._queued.sum())))

    def grew_for_s(self, begin: float, end: float) -> float:
        """The time from `begin` to the backlog's peak, or 0 if it grew by only a few packets."""
        earlier = [total for at, total in self._totals if at <= begin]
        at_first = earlier[-1] if earlier else 0.0
        within = [(total, at) for at, total in self._totals if begin < at < end]
        most, peaked_at = max(within, default=(0.0, begin))
        if most <= at_first + _FEW_PACKETS * FRAME_BYTES:
            return 0.0
        return peaked_at - begin


class _Action(NamedTuple):
    """The start of an event, or with no event the end of one."""

    at_s: float
    event: Event | None
    run: Callable[[], object]


class Injector:
    """Starts and ends each event at its time. The clock starts when this is made."""

    def __init__(
        self,
        events: list[Event],
        sandbox: Sandbox,
        controller: ControllerProcess,
        traffic_changed: Callable[[], None],
        tell: Callable[[str], None],
    ) -> None:
        self._sandbox = sandbox
        self._tell = tell
        self.began = time.monotonic()
        self._started: list[tuple[Event, float]] = []
        self._agenda: list[_Action] = []
        for event in events:
            start: Callable[[], object]
            end: Callable[[], object]
            match event:
                case Cut(link=link):
                    start = partial(sandbox.call, Lab.cut, link)
                case Repair(link=link):
                    start = partial(sandbox.call, Lab.repair, link)
                case Restart(router=router):
                    start = partial(sandbox.call, Lab.power, router, False)
                    end = partial(sandbox.call, Lab.power, router, True)
                case Surge():
                    start, end = traffic_changed, traffic_changed
                case Kill():
                    start, end = controller.kill, controller.start
            self._agenda.append(_Action(event.at_s, event, start))
            if isinstance(event, Restart | Surge | Kill):
                self._agenda.append(_Action(event.at_s + event.for_s, None, end))
        self._agenda.sort(key=lambda action: action.at_s)

    @property
    def next_at(self) -> float:
        return self.began + self._agenda[0].at_s if self._agenda else math.inf

    def act(self, until: float) -> None:
        """Do all that is due by this time."""
        while self._agenda and self.next_at <= until:
            action = self._agenda.pop(0)
            if action.event:
                self._tell(describe(action.event))
                self._started.append((action.event, time.monotonic()))
            action.run()

    def outcomes(self, queues: VirtualQueues) -> tuple[Outcome, ...]:
        """Blame each lost packet on the last event that began before it could arrive."""
        lost_at = self._sandbox.call(Lab.lost_at)
        ends = [began for _, began in self._started[1:]] + [math.inf]
        outcomes = []
        for (event, began), end in zip(self._started, ends, strict=False):
            lost = lost_at[(lost_at >= began - _IN_FLIGHT_S) & (lost_at < end - _IN_FLIGHT_S)]
            outage_s = float(lost.max(initial=began) - began)
            overload_s = queues.grew_for_s(began, end)
            outcomes.append(Outcome(event.at_s, describe(event), len(lost), outage_s, overload_s))
        return tuple(outcomes)
