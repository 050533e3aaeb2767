"""The controller without its framework. It takes events and the time, and returns what to send."""

import logging
from collections import deque
from collections.abc import Hashable
from copy import copy
from dataclasses import replace

from netmodel.paths import require_connected
from netmodel.traffic import Traffic
from netmodel.wording import listed
from ryuapp.control.loop import Control
from ryuapp.control.planning import Planner
from ryuapp.discovery import arp
from ryuapp.discovery.lldp import CablingCheck
from ryuapp.openflow.messages import (
    Batch,
    Connected,
    Disconnected,
    Event,
    FrameSeen,
    PortsSeen,
    Reply,
    SendFrame,
)
from ryuapp.power.hook import Hook
from ryuapp.power.ports import Upkeep
from ryuapp.settings import Settings
from ryuapp.state.event_log import EventLog
from ryuapp.state.fabric import Fabric
from ryuapp.state.port_map import PortMap
from ryuapp.state.tasks import RETRY_S, Scheduler
from ryuapp.telemetry.polling import Poller
from ryuapp.web.status import Sample, Status

log = logging.getLogger("greenisp")

_HISTORY = 8640  # A day, at the usual polling period.


class Engine:
    def __init__(
        self, port_map: PortMap, settings: Settings, planner: Planner, hook: Hook | None = None
    ) -> None:
        self.port_map, self._settings, network = port_map, settings, port_map.network
        require_connected(network, Traffic.none().terminals(network))
        self._now = self._revive_at = 0.0
        self._events = events = EventLog(lambda: self._now)
        self._fabric = fabric = Fabric(port_map)
        self._tasks = Scheduler(fabric, self._crashed)
        self._upkeep = Upkeep(fabric, events, self._tasks, None if settings.dry_run else hook)
        self._cabling = CablingCheck(fabric, events)
        self._control = Control(settings, fabric, events, self._upkeep, self._cabling, planner)
        self._poller = Poller(settings, fabric, events, self._control)
        self._history: deque[Sample] = deque(maxlen=_HISTORY)
        self._shown: object = None
        self.status = Status(network, settings, self._control.policy.threshold)

    @property
    def finished(self) -> bool:
        return self._control.is_finished

    @property
    def shortfall(self) -> str | None:
        """Once finished, what could not be woken."""
        fabric = self._fabric
        if self._settings.only_wake and fabric.failures.nodes:
            return f"these switches did not connect in time: {listed(fabric.failures.nodes, 20)}"
        links = fabric.resting | fabric.waking.keys() | self._upkeep.unwoken
        if links:
            return f"these links could not be woken: {listed(links, 20)}"
        return None if self._control.is_settled else "the routes could not be restored"

    def stop(self) -> None:
        """Wake everything, then finish."""
        self._control.stop()

    def handle(self, event: Event, now: float) -> list[Batch]:
        self._now = now
        match event:
            case Reply():
                self._tasks.hear(event)
                return self._tasks.advance(now)
            case Connected(dpid) | Disconnected(dpid):
                self._connection_changed(dpid, isinstance(event, Connected))
            case PortsSeen(dpid, ports):
                self._fabric.see_ports(dpid, ports)
            case FrameSeen(dpid, port, frame):
                self._cabling.hear(dpid, port, frame)
                node = self.port_map.network.nodes[self.port_map.node_of[dpid]]
                if reply := arp.answer(node, port, frame):
                    return [self._tasks.notice(dpid, SendFrame(port, reply))]
        self._fabric.refresh(now)
        return []

    def tick(self, now: float) -> list[Batch]:
        """Call this every TICK_S."""
        self._now = now
        if now >= self._revive_at:
            self._tasks.ensure("control", self._control.run())
            if not self._settings.only_wake:
                self._tasks.ensure("polling", self._poller.poll())
                self._tasks.ensure("watch", self._poller.watch())
                if self._settings.check_cabling and self._control.has_routed:
                    self._tasks.ensure("cabling", self._cabling.watch())
        self._upkeep.attend()
        batches = self._tasks.advance(now)
        self._publish()
        return batches

    def _connection_changed(self, dpid: int, connected: bool) -> None:
        if not self._fabric.is_dark(dpid) and connected:
            self._control.alarm(f"router {self.port_map.name(dpid)} connected anew")
        self._fabric.set_connected(dpid, connected)
        self._poller.meter.forget(dpid)
        self._tasks.lose(dpid)

    def _crashed(self, task: Hashable, error: Exception) -> None:
        """A bug must not leave the network asleep and unwatched, so the task starts again."""
        log.error("the task %s crashed", task, exc_info=error)
        self._events.totals.task_crashes += 1
        self._events.alert("task", f"the task {task} crashed, and starts again: {error!r}")
        self._revive_at = self._now + RETRY_S
        self._fabric.doubt(self._fabric.switches)
        self._upkeep.wake(self._fabric.resting)
        self._control.fault("a task crashed")

    def _publish(self) -> None:
        last, fabric, control = self.status, self._fabric, self._control
        saved_w = last.network.full_power_w - last.power_w
        status = replace(
            last,
            now=self._now,
            ready=control.is_settled,
            switches_connected=len(fabric.trusted) + len(fabric.unread),
            energy_saved_j=last.energy_saved_j + saved_w * (self._now - (last.now or self._now)),
            measurement=self._poller.measurement,
            utilization=self._poller.utilization,
            plan=control.plan,
            totals=copy(self._events.totals),
            alerts=dict(self._events.alerts),
            decisions=tuple(self._events.entries),
        )
        shown = fabric.resting - fabric.live, set(fabric.waking), fabric.failures
        if shown != self._shown:
            self._shown = shown
            status = status.with_states(*fabric.states())
        if status.measurement is not last.measurement or status.power_w != last.power_w:
            self._history.append(status.sample())
            status = replace(status, history=tuple(self._history))
        self.status = status
