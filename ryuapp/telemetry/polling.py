"""Polling the counters, and saying so when they are silent or a link is too full."""

import logging
from contextlib import suppress
from typing import Protocol

import numpy as np

from netmodel.arrays import Floats
from netmodel.errors import InvalidPlanError
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from netmodel.verify import TOLERANCE, utilization
from ryuapp import timers
from ryuapp.openflow.messages import COUNT, ReadCounters
from ryuapp.settings import Settings
from ryuapp.state.event_log import Alert, EventLog
from ryuapp.state.fabric import Fabric
from ryuapp.state.surviving import headless
from ryuapp.state.tasks import Script, SwitchError, wait
from ryuapp.telemetry.matrix import MatrixEstimator, Measurement

log = logging.getLogger("greenisp")


class Listener(Protocol):
    """The control loop, as polling sees it."""

    routed: Plan | None

    @property
    def has_routed(self) -> bool: ...

    @property
    def is_settled(self) -> bool: ...

    def measured(self, traffic: Traffic) -> bool: ...

    def doubt_traffic(self, reason: str) -> None: ...


class Poller:
    """Reads the counters each polling period, and tells the control loop what they show."""

    def __init__(
        self, settings: Settings, fabric: Fabric, events: EventLog, control: Listener
    ) -> None:
        self._settings = settings
        self._fabric = fabric
        self._events = events
        self._control = control
        self._clock = fabric.clock
        self.estimator = MatrixEstimator(fabric.port_map)
        self.measurement: Measurement | None = None
        self._believed_at = 0.0
        self._followed_plan: Plan | None = None
        self._followed_measurement: Measurement | None = None
        self._utilization: Floats | None = None

    def poll(self) -> Script[None]:
        fabric = self._fabric
        yield from wait(lambda: self._control.has_routed)
        while True:
            began = self._clock()
            dpids = set(self.estimator.dpids) & set(fabric.in_sync)
            try:
                replies = yield {dpid: [ReadCounters(COUNT)] for dpid in sorted(dpids)}
            except SwitchError as error:
                log.warning("no measurement: %s", error)
            else:
                counters = {dpid: reply.counters for dpid, reply in replies.items()}
                measurement = self.estimator.read(counters, self._clock(), headless(fabric))
                # A switch that is being read has been left out, and its traffic is not zero.
                lost = map(fabric.port_map.dpid_of, fabric.failures.nodes)
                if measurement and dpids.union(lost).issuperset(self.estimator.dpids):
                    self._take(measurement)
            yield began + self._settings.poll_s - self._clock()

    def _take(self, measurement: Measurement) -> None:
        self.measurement = measurement
        if self._control.measured(measurement.traffic):
            self._believed_at = measurement.ended
            self._events.clear(Alert.UNMEASURED)
        plan = self._control.routed
        used = self.utilization
        if used is None or used.max(initial=0) <= self._settings.planning.alpha + TOLERANCE:
            self._events.clear(Alert.OVERLOAD)
        elif plan and not plan.links_off and self._control.is_settled:
            name = self._fabric.port_map.network.arc_name(int(used.argmax()))
            text = f"everything is on, and link {name} is at {used.max():.0%}, over alpha"
            self._events.alert(Alert.OVERLOAD, text)

    def watch(self) -> Script[None]:
        """Nothing stays asleep on the word of an old measurement."""
        yield from wait(lambda: self._control.has_routed)
        self._believed_at = self._clock()
        patience_s = timers.STALE_POLLS * self._settings.poll_s
        patience_s += self._settings.hardware.switch_timeout_s
        while True:
            yield from wait(lambda: self._clock() > self._believed_at + patience_s)
            reason = "the traffic is no longer measured"
            if self.measurement and self._clock() < self.measurement.ended + patience_s:
                reason = "the counters show no traffic"
            self._events.alert(Alert.UNMEASURED, f"nothing sleeps, since {reason}")
            self._control.doubt_traffic(reason)
            yield self._settings.poll_s

    @property
    def utilization(self) -> Floats | None:
        """By arc: the measured traffic, followed along the installed routes."""
        plan = self._control.routed
        if plan is not self._followed_plan or self.measurement is not self._followed_measurement:
            self._followed_plan = plan
            self._followed_measurement = self.measurement
            self._utilization = None
            if plan and self.measurement:
                with suppress(InvalidPlanError):  # Failures have cut the network in two.
                    self._utilization = self._follow(plan, self.measurement)
        return self._utilization

    def _follow(self, plan: Plan, measurement: Measurement) -> Floats:
        whole = self._fabric.port_map.network
        network = plan.routes.network
        used = np.zeros((len(whole.links), 2))
        links = [whole.link_index[link.id] for link in network.links]
        used[links] = utilization(plan.routes, measurement.traffic.among(network)).reshape(-1, 2)
        return used.ravel()
