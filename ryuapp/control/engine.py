"""The controller without its framework. It takes events and the time, and returns what to send."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from netmodel.network import Network
from ryuapp import timers
from ryuapp.control.election import Election
from ryuapp.control.master import Master
from ryuapp.control.phases import FINISHED
from ryuapp.control.planning import Planner
from ryuapp.control.snapshots import Snapshots
from ryuapp.openflow.messages import (
    Batch,
    Connected,
    Deposed,
    Disconnected,
    Event,
    RoleSeen,
    TurnedAway,
)
from ryuapp.power.hook import Hook
from ryuapp.settings import Settings
from ryuapp.state.event_log import Alert, EventLog
from ryuapp.state.saved import SavedState
from ryuapp.web.status import Status

_NO_SWITCH = (
    "no switch has connected. Start Mininet with --controller remote, or run: ovs-vsctl "
    "set-controller BRIDGE tcp:HOST:PORT. Switches on other machines need --listen with an address "
    "that they can reach"
)
_NO_ROLES = "no switch answers OpenFlow's role requests, so this standby could never take over"


class Engine:
    """Runs a `Master` for as long as the election allows, and publishes a `status`."""

    def __init__(
        self,
        described: Network | None,
        settings: Settings,
        planner: Planner,
        hook: Hook | None = None,
        saved: SavedState | None = None,
        date: Callable[[], float] = time.time,
    ) -> None:
        """Raise InputError if the network file cannot be used."""
        self._described = described
        self._settings = settings
        self._planner = planner
        self._hook = hook
        self._saved = saved or SavedState()
        self._now = 0.0
        self._events = EventLog(self._clock)
        self._election = Election(standby=settings.standby, clock=self._clock, date=date)
        self._is_stopping = False
        self._stepped_down_at = 0.0
        self._names: dict[int, str] = {}
        self._content_at: float | None = None
        """When it last had switches, and was their master or heard from them who is."""
        self._master = self._new_master()
        self._described_dpids = frozenset(self._master.fabric.switches)
        self._snapshots = Snapshots(settings, self._events)
        self.status: Status = self._snapshots.take(self._master, self._election, self._now)

    def _clock(self) -> float:
        return self._now

    def _new_master(self) -> Master:
        """A standby has one too, which hears nothing, so that its pages show the file's network."""
        self._saved.load()
        parts = self._planner, self._hook, self._saved, self._events, self._clock
        return Master(self._described, self._settings, *parts)

    def is_described(self, dpid: int) -> bool:
        return dpid in self._described_dpids

    def accepts(self, dpid: int) -> bool:
        return self.is_described(dpid) or self._settings.discovery.accept_unknown

    @property
    def finished(self) -> bool:
        if self._election.is_master:
            return self._master.control.phase in FINISHED
        # `wake` stands by too, if its clock is behind that of the last master.
        has_waited = self._now > self._stepped_down_at + self._settings.wait_s
        return self._is_stopping or (self._settings.only_wake and has_waited)

    @property
    def shortfall(self) -> str | None:
        """Once finished, what could not be woken."""
        if self._election.is_master:
            return self._master.shortfall
        return "another controller holds the switches" if self._settings.only_wake else None

    def stop(self) -> None:
        """Wake everything, then finish. A standby changes nothing."""
        self._is_stopping = True

    def handle(self, event: Event, now: float) -> list[Batch]:
        self._now = now
        batches = []
        is_master = self._election.is_master
        match event:
            case TurnedAway(text):
                if self._events.alerts.get(Alert.SWITCH, text) != text:
                    self._events.tell_once(text, logging.ERROR)
                self._events.alert_briefly(Alert.SWITCH, text)
            case RoleSeen():
                batches = self._election.hear(event)
            case Deposed():
                self._step_down()
            case Connected(dpid, name):
                self._names[dpid] = name
                batches = [self._election.connect(dpid)]
                if is_master:
                    self._master.set_connected(dpid, True, name)
            case Disconnected(dpid):
                self._election.connected.discard(dpid)
                if is_master:
                    self._master.set_connected(dpid, False)
            case _ if is_master:
                with self._surviving_bugs("for messages"):
                    self._master.hear(event)
        return batches + self._master.take_outbox()

    def tick(self, now: float) -> list[Batch]:
        """Call this every TICK_S."""
        self._now = now
        was_master = self._election.is_master
        batches = self._election.tick()
        if self._election.is_master:
            if not was_master:
                self._take_over()
            if self._is_stopping:
                self._master.control.stop()
            with self._surviving_bugs("for timers"):
                self._master.tick()
        self._alert_if_alone()
        self._events.run_timers()
        self.status = self._snapshots.take(self._master, self._election, now)
        return batches + self._master.take_outbox()

    @contextmanager
    def _surviving_bugs(self, task: str) -> Iterator[None]:
        """To exit at a bug would leave ports down, so it is treated as a task's crash is."""
        try:
            yield
        except Exception as error:
            self._master.crashed(task, error)

    def _alert_if_alone(self) -> None:
        election = self._election
        if self._content_at is None or (election.connected and election.knows_the_master):
            self._content_at = self._now
        text = None
        if self._now > self._content_at + timers.FIRST_REMINDER_S:
            text = _NO_ROLES if election.connected else _NO_SWITCH
        self._events.alert(Alert.ALONE, text)

    def _take_over(self) -> None:
        self._events.tell("no other controller holds the switches; taking over", logging.WARNING)
        self._saved.load()
        for dpid in sorted(self._election.connected):
            self._master.set_connected(dpid, True, self._names[dpid])

    def _step_down(self) -> None:
        if not self._election.is_master:
            return
        self._election.step_down()
        self._stepped_down_at = self._now
        self._planner.cancel()
        self._events.alerts.clear()
        self._events.totals.transition_s = None
        self._events.tell("another controller has taken over; standing by", logging.WARNING)
        self._master = self._new_master()
