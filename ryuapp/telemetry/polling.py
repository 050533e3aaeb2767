"""Polling the counters, and saying so when they are silent or a link is too full."""

import logging
from contextlib import suppress

import numpy as np

from netmodel.arrays import Floats
from netmodel.errors import InvalidPlanError
from netmodel.plan import Plan
from netmodel.verify import TOLERANCE, utilization
from ryuapp.control.loop import Control
from ryuapp.forwarding.installed import headless
from ryuapp.forwarding.pipeline import COUNT
from ryuapp.openflow.messages import ReadCounters
from ryuapp.settings import Settings
from ryuapp.state.event_log import EventLog
from ryuapp.state.fabric import Fabric
from ryuapp.state.tasks import PATIENCE_S, Script, SwitchError, wait
from ryuapp.telemetry.matrix import MatrixEstimator, Measurement

STALE_POLLS = 3


class Poller:
    def __init__(
        self, settings: Settings, fabric: Fabric, events: EventLog, control: Control
    ) -> None:
        self._settings, self._fabric, self._events = settings, fabric, events
        self._control, self._clock = control, events.clock
        self.meter = MatrixEstimator(fabric.port_map)
        self.measurement: Measurement | None = None
        self._believed_at = 0.0
        self._followed: tuple[Plan | None, Measurement | None] = None, None
        self._utilization: Floats | None = None

    def poll(self) -> Script[None]:
        yield from wait(lambda: self._control.has_routed)
        while True:
            began = self._clock()
            dpids = self._fabric.trusted.intersection(self.meter.dpids)
            try:
                replies = yield {dpid: [ReadCounters(COUNT)] for dpid in sorted(dpids)}
            except SwitchError as error:
                logging.getLogger("greenisp").warning("no measurement: %s", error)
            else:
                counters = {dpid: reply.counters for dpid, reply in replies.items()}
                measurement = self.meter.read(counters, self._clock(), headless(self._fabric))
                # A switch that is being read has been left out, and its traffic is not zero.
                lost = map(self._fabric.port_map.dpid_of, self._fabric.failures.nodes)
                if measurement and dpids.union(lost).issuperset(self.meter.dpids):
                    self._take(measurement)
            yield began + self._settings.poll_s - self._clock()

    def _take(self, measurement: Measurement) -> None:
        self.measurement = measurement
        if self._control.policy.observe(measurement.traffic, measurement.ended):
            self._believed_at = measurement.ended
            self._events.alert("unmeasured", None)
            self._control.measured()
        plan, alpha, used = self._control.routed, self._settings.planning.alpha, self.utilization
        if used is None or used.max(initial=0) <= alpha + TOLERANCE:
            self._events.alert("overload", None)
        elif plan and not plan.links_off and self._control.is_settled:
            name = self._fabric.port_map.network.arc_name(int(used.argmax()))
            text = f"everything is on, and link {name} is at {used.max():.0%}, over alpha"
            self._events.alert("overload", text)

    def watch(self) -> Script[None]:
        """Nothing stays asleep on the word of an old measurement."""
        yield from wait(lambda: self._control.has_routed)
        self._believed_at = self._clock()
        patience_s = STALE_POLLS * self._settings.poll_s + PATIENCE_S
        while True:
            yield from wait(lambda: self._clock() > self._believed_at + patience_s)
            is_fresh = self.measurement and self._clock() < self.measurement.ended + patience_s
            reason = (
                "the counters show no traffic" if is_fresh else "the traffic is no longer measured"
            )
            self._events.alert("unmeasured", f"nothing sleeps, since {reason}")
            self._control.doubt_traffic(reason)
            yield self._settings.poll_s

    @property
    def utilization(self) -> Floats | None:
        """By arc: the measured traffic, followed along the installed routes."""
        plan, measurement = followed = self._control.routed, self.measurement
        if any(now is not before for now, before in zip(followed, self._followed, strict=True)):
            self._followed, self._utilization = followed, None
            if plan and measurement:
                with suppress(InvalidPlanError):  # Failures have cut the network in two.
                    self._utilization = self._follow(plan, measurement)
        return self._utilization

    def _follow(self, plan: Plan, measurement: Measurement) -> Floats:
        whole, network = self._fabric.port_map.network, plan.routes.network
        used = np.zeros((len(whole.links), 2))
        links = [whole.link_index[link.id] for link in network.links]
        used[links] = utilization(plan.routes, measurement.traffic.among(network)).reshape(-1, 2)
        return used.ravel()
