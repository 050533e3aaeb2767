"""The controller without its framework. It takes events and the time, and returns what to send."""

import logging
from collections import deque
from collections.abc import Hashable
from copy import copy
from dataclasses import replace

from netmodel.paths import require_connected
from netmodel.traffic import Traffic
from netmodel.wording import listed
from ryuapp import timers
from ryuapp.control.loop import Control
from ryuapp.control.phases import FINISHED
from ryuapp.control.planning import Planner
from ryuapp.discovery import arp
from ryuapp.discovery.lldp import CablingCheck
from ryuapp.forwarding.reconcile import read_back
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
from ryuapp.power.chassis import ChassisPower
from ryuapp.power.hook import Hook
from ryuapp.power.ports import raise_ports, switches_to_raise
from ryuapp.settings import Settings
from ryuapp.state.event_log import Alert, EventLog
from ryuapp.state.fabric import Fabric
from ryuapp.state.port_map import PortMap
from ryuapp.state.switches import COMING_UP, TO_BE_READ, SwitchState
from ryuapp.state.tasks import Scheduler
from ryuapp.telemetry.polling import Poller
from ryuapp.web.status import Sample, Status

log = logging.getLogger("greenisp")

_HISTORY = 8640  # A day, at the usual polling period.


class Engine:
    """Puts the controller's parts together, runs their tasks, and publishes a `status`."""

    def __init__(
        self, port_map: PortMap, settings: Settings, planner: Planner, hook: Hook | None = None
    ) -> None:
        network = port_map.network
        require_connected(network, Traffic.none().terminals(network))
        self.port_map = port_map
        self._settings = settings
        self._now = 0.0
        self._revive_at = 0.0
        self._events = events = EventLog(lambda: self._now)
        self._fabric = fabric = Fabric(port_map, settings.hardware, lambda: self._now)
        self._tasks = Scheduler(fabric, self._crashed)
        self._chassis = ChassisPower(fabric, events, None if settings.dry_run else hook)
        self._cabling = CablingCheck(fabric, events)
        self._control = Control(settings, fabric, events, self._chassis, self._cabling, planner)
        self._poller = Poller(settings, fabric, events, self._control)
        self._history: deque[Sample] = deque(maxlen=_HISTORY)
        self._shown: object = None
        self.status = Status(network, settings, self._control.policy.threshold)

    @property
    def finished(self) -> bool:
        return self._control.phase in FINISHED

    @property
    def shortfall(self) -> str | None:
        """Once finished, what could not be woken."""
        fabric = self._fabric
        if self._settings.only_wake and fabric.failures.nodes:
            return f"these switches did not connect in time: {listed(fabric.failures.nodes, 20)}"
        if fabric.lowered:
            return f"these links could not be woken: {listed(fabric.lowered, 20)}"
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
                if reply := arp.answer(self.port_map.node(dpid), port, frame):
                    return [self._tasks.notice(dpid, SendFrame(port, reply))]
        return []

    def tick(self, now: float) -> list[Batch]:
        """Call this every TICK_S."""
        self._now = now
        self._fabric.run_timers()
        if now >= self._revive_at:
            self._start_main_tasks()
        batches = self._tasks.advance(now)
        self._start_switch_tasks()
        batches += self._tasks.advance(now)
        self._publish()
        return batches

    def _start_main_tasks(self) -> None:
        self._tasks.ensure("control", self._control.run())
        if not self._settings.only_wake:
            self._tasks.ensure("polling", self._poller.poll())
            self._tasks.ensure("watch", self._poller.watch())
            if self._settings.check_cabling and self._control.has_routed:
                self._tasks.ensure("cabling", self._cabling.watch())

    def _start_switch_tasks(self) -> None:
        """Each switch has tasks of its own, so that a slow one holds up no other."""
        fabric = self._fabric
        for dpid in fabric.switches_in(*TO_BE_READ):
            if fabric.switches[dpid].connected:
                self._tasks.ensure(("read", dpid), read_back(fabric, self._events, dpid))
        for dpid in fabric.switches_in(SwitchState.POWERED_OFF, *COMING_UP):
            self._tasks.ensure(("power", dpid), self._chassis.follow(dpid))
        for dpid in switches_to_raise(fabric):
            self._tasks.ensure(("ports", dpid), raise_ports(fabric, dpid))

    def _connection_changed(self, dpid: int, connected: bool) -> None:
        if connected and not self._fabric.is_dark(dpid):
            self._control.alarm(f"router {self.port_map.name(dpid)} connected anew")
        self._fabric.set_connected(dpid, connected)
        self._poller.estimator.forget(dpid)
        self._tasks.lose(dpid)

    def _crashed(self, task: Hashable, error: Exception) -> None:
        """A bug must not leave the network asleep and unwatched, so the task starts again."""
        log.error("the task %s crashed", task, exc_info=error)
        self._events.totals.task_crashes += 1
        self._events.alert(Alert.TASK, f"the task {task} crashed, and starts again: {error!r}")
        self._revive_at = self._now + timers.RETRY_S
        self._fabric.doubt(self._fabric.switches)
        self._fabric.wake(self._fabric.asleep)
        self._control.fault("a task crashed")

    def _publish(self) -> None:
        last = self.status
        fabric = self._fabric
        elapsed_s = self._now - last.now if last.now else 0.0
        status = replace(
            last,
            now=self._now,
            ready=self._control.is_settled,
            switches_connected=sum(switch.connected for switch in fabric.switches.values()),
            energy_saved_j=last.energy_saved_j + last.saved_w * elapsed_s,
            measurement=self._poller.measurement,
            utilization=self._poller.utilization,
            plan=self._control.plan,
            totals=copy(self._events.totals),
            alerts=dict(self._events.alerts),
            decisions=tuple(self._events.entries),
        )
        shown = fabric.asleep - fabric.live, set(fabric.waking), fabric.failures
        if shown != self._shown:
            self._shown = shown
            status = status.with_states(*fabric.shown_states())
        if status.measurement is not last.measurement or status.power_w != last.power_w:
            self._history.append(status.sample())
            status = replace(status, history=tuple(self._history))
        self.status = status
