"""Injecting a scenario's faults on time, and measuring what each one did."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emulation import scenario
from emulation.controller import Controllers
from emulation.inside import ETHERNET_MTU, Lab
from emulation.packets import FRAME_BYTES
from emulation.ports import PortSample
from emulation.sandbox import Sandbox
from emulation.scenario import Event, LastingEvent, describe
from netmodel.arrays import Floats
from netmodel.network import Network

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
    """The start or the end of an event."""

    at_s: float
    event: Event
    is_start: bool


class Injector:
    """Starts and ends each event at its time. The clock starts when this is made."""

    def __init__(
        self,
        events: list[Event],
        network: Network,
        sandbox: Sandbox,
        controllers: Controllers,
        traffic_changed: Callable[[], None],
        tell: Callable[[str], None],
    ) -> None:
        """`network` has the capacities of the emulated links, not the real ones."""
        self._network = network
        self._sandbox = sandbox
        self._controllers = controllers
        self._traffic_changed = traffic_changed
        self._tell = tell
        self.began = time.monotonic()
        self._started: list[tuple[Event, float]] = []
        self._agenda: list[_Action] = []
        for event in events:
            self._agenda.append(_Action(event.at_s, event, is_start=True))
            if isinstance(event, LastingEvent):
                self._agenda.append(_Action(event.at_s + event.for_s, event, is_start=False))
        self._agenda.sort(key=lambda action: action.at_s)

    @property
    def next_at(self) -> float:
        return self.began + self._agenda[0].at_s if self._agenda else math.inf

    def act(self, until: float) -> None:
        """Do all that is due by this time."""
        while self._agenda and self.next_at <= until:
            action = self._agenda.pop(0)
            if action.is_start:
                self._tell(describe(action.event))
                self._started.append((action.event, time.monotonic()))
            self._apply(action.event, action.is_start)

    def _apply(self, event: Event, is_start: bool) -> None:
        call, controller = self._sandbox.call, self._controllers.active
        match event:
            case scenario.Cut(link=link):
                call(Lab.cut, link)
            case scenario.Drop(link=link, share=share):
                call(Lab.drop, link, share if is_start else 0)
            case scenario.Mtu(link=link, bytes=mtu_bytes):
                call(Lab.set_mtu, link, mtu_bytes if is_start else ETHERNET_MTU)
            case scenario.Repair(link=link):
                call(Lab.repair, link)
            case scenario.Foreign(link=link, share=share):
                capacity_mbps = self._network.links[self._network.link_index[link]].capacity_mbps
                call(Lab.load, link, share * capacity_mbps if is_start else 0)
            case scenario.Restart(router=router):
                call(Lab.power, router, on=not is_start)
            case scenario.Wipe(router=router, what=what):
                call(Lab.wipe, router, rules=what == "rules", groups=what == "groups")
            case scenario.Fill(router=router):
                call(Lab.fill, router, is_full=is_start)
            case scenario.Mute(router=router):
                call(Lab.mute, router, is_muted=is_start)
            case scenario.Surge():
                self._traffic_changed()
            case scenario.Kill() if is_start:
                controller.kill()
            case scenario.Kill():
                controller.launch()
            case scenario.Stall() if is_start:
                controller.stall_planner()
            case scenario.Stall():
                controller.resume_planner()
            case scenario.Failover():
                self._controllers.fail_over()
                self._tell(f"the live page is now at http://{self._controllers.active.http}/")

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
