"""The control loop. It takes events and the time, and returns what to send."""

import logging
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from netmodel.arrays import Floats
from netmodel.errors import GreenispError, InputError, InvalidPlanError
from netmodel.paths import forest_routes, require_connected, shortest_paths
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from netmodel.verify import arc_loads_mbps
from optimizer.methods import method_named
from optimizer.options import Options, PolicyOptions
from optimizer.policy import Decision, Policy, Request
from ryuapp import arp
from ryuapp.enactor import Enactor
from ryuapp.fabric import Fabric
from ryuapp.messages import (
    Batch,
    Connected,
    Disconnected,
    Event,
    FrameSeen,
    PortsSeen,
    ReadCounters,
    Reply,
    SendFrame,
)
from ryuapp.meter import Measurement, Meter
from ryuapp.planning import Planner
from ryuapp.rules import COUNT
from ryuapp.status import Status
from ryuapp.tasks import PATIENCE_S, Script, SwitchError, Task
from ryuapp.wiring import Wiring

log = logging.getLogger("greenisp")

TICK_S = 0.05
RETRY_S = 2.0
STALE_POLLS = 3
_STOP_ATTEMPTS = 3


@dataclass(frozen=True)
class Settings:
    planning: Options = field(default_factory=Options)
    policy: PolicyOptions = field(default_factory=PolicyOptions)
    poll_s: float = 10.0

    def __post_init__(self) -> None:
        method_named(self.planning.method)
        if not 0 < self.poll_s < np.inf:
            raise InputError(f"the polling period must be above 0 seconds, not {self.poll_s}")


class Engine:
    """Whenever it is in doubt, it goes back to everything on and shortest paths."""

    def __init__(self, wiring: Wiring, settings: Settings, planner: Planner) -> None:
        self._wiring, self._network = wiring, wiring.network
        self._settings, self._planner = settings, planner
        self._terminals = Traffic.none().terminals(wiring.network)
        require_connected(wiring.network, self._terminals)
        self._now = 0.0
        self._fabric = Fabric(wiring)
        self._enactor = Enactor(self._fabric, lambda: self._now)
        self._meter = Meter(wiring)
        self._policy = Policy(wiring.network, settings.planning.alpha, settings.policy)
        self._tokens = count(1)
        self._tasks = [Task(s, wiring, self._tokens) for s in (self._control(), self._measure())]

        self._plan: Plan | None = None
        """What the switches run, or None when that is not known."""
        self._why_restore = "starting"
        self._failed: frozenset[str] = frozenset()
        self._measurement: Measurement | None = None
        self._judged: Measurement | None = None
        self._utilization: Floats | None = None
        self._stopping = False
        self._reconfigurations = self._failed_transitions = 0
        self._decisions: deque[tuple[float, str]] = deque(maxlen=20)
        self.status = Status(wiring.network, settings.planning.alpha)

    @property
    def finished(self) -> bool:
        return self._tasks[0].done

    @property
    def left_asleep(self) -> list[str]:
        return sorted(self._fabric.resting)

    def stop(self) -> None:
        """Wake everything, then finish."""
        self._stopping = True

    def handle(self, event: Event, now: float) -> list[Batch]:
        match event:
            case Reply():
                for task in self._tasks:
                    task.hear(event)
            case Connected(dpid) | Disconnected(dpid):
                self._connection_changed(dpid, isinstance(event, Connected))
            case PortsSeen(dpid, ports):
                self._fabric.see_ports(dpid, ports)
            case FrameSeen(dpid, port, frame):
                node = self._network.nodes[self._wiring.node_of[dpid]]
                if reply := arp.answer(node, port, frame):
                    return [Batch(next(self._tokens), dpid, [SendFrame(port, reply)])]
        return self._advance(now)

    def tick(self, now: float) -> list[Batch]:
        """Call this every TICK_S."""
        batches = self._advance(now)
        self._publish()
        return batches

    def _advance(self, now: float) -> list[Batch]:
        self._now = now
        batches = [batch for task in self._tasks for batch in task.advance(now)]
        gone = {batch.dpid for batch in batches if not self._fabric.switches[batch.dpid].connected}
        for dpid in gone:
            for task in self._tasks:
                task.lose(dpid)
        return [batch for batch in batches if batch.dpid not in gone]

    def _connection_changed(self, dpid: int, connected: bool) -> None:
        switch, name = self._fabric.switches[dpid], self._wiring.name(dpid)
        if switch.ever_read:
            log.warning("%s %s", name, "is back" if connected else "is gone")
            self._why_restore = f"the connection to {name} broke"
        switch.connected, switch.trusted = connected, False
        self._plan = None
        self._meter.forget()
        for task in self._tasks:
            task.lose(dpid)

    def _control(self) -> Script[None]:
        attempts = 0
        while attempts < _STOP_ATTEMPTS:
            stopping = self._stopping
            try:
                yield from self._enactor.read()
                yield from self._keep_safe()
                if stopping:
                    return
                yield from self._save_power()
                yield TICK_S
            except SwitchError as error:
                self._failed_transitions += 1
                self._plan, self._why_restore = None, "a transition stopped"
                self._tell(f"stopped, with every route still whole: {error}", logging.ERROR)
                attempts += stopping
                yield RETRY_S

    def _keep_safe(self) -> Script[None]:
        fabric = self._fabric
        if fabric.missing or fabric.unread:
            # A switch out of reach may still forward, so the routes around it must stay put.
            yield from self._enactor.wake(filter(fabric.can_wake, fabric.resting))
        elif reason := self._reason_to_restore():
            yield from self._restore(reason)

    def _reason_to_restore(self) -> str | None:
        if self._plan is None:
            return self._why_restore
        if changed := sorted(self._failed ^ self._failed_links()):
            return f"link {changed[0]} {'is back' if changed[0] in self._failed else 'failed'}"
        if self._stopping:
            return "stopping"
        if self._plan.links_off:
            patience_s = STALE_POLLS * self._settings.poll_s + PATIENCE_S
            if not self._measurement or self._now - self._measurement.ended > patience_s:
                return "the traffic is no longer measured"
        return None

    def _failed_links(self) -> frozenset[str]:
        return frozenset(k for k, state in self._fabric.link_states().items() if state == "failed")

    def _restore(self, reason: str) -> Script[None]:
        network = self._network
        self._plan = None
        yield from self._enactor.wake(self._fabric.resting)
        self._failed = self._failed_links()
        links_on = np.array([link.id not in self._failed for link in network.links], dtype=bool)
        _, forest = shortest_paths(network, self._terminals, links_on, self._settings.planning.seed)
        routes = forest_routes(network, self._terminals, forest)
        yield from self._enactor.route(routes)
        power_w = network.full_power_w
        nothing: frozenset[str] = frozenset()
        self._adopt(
            Plan("all-on", self.status.alpha, nothing, nothing, routes, power_w, power_w, 0.0)
        )
        down = f", but down: {', '.join(sorted(self._failed))}" if self._failed else ""
        self._tell(f"{reason}; everything is on{down}", logging.WARNING if down else logging.INFO)

    def _save_power(self) -> Script[None]:
        measurement, current = self._measurement, self._plan
        if current is None or self._failed or measurement is None or measurement is self._judged:
            return
        self._judged = measurement
        request = self._policy.due(measurement.traffic, current, self._now)
        decision = (yield from self._ask_planner(request)) if request else None
        if decision is None or self._plan is not current or self._reason_to_restore():
            return
        if (plan := decision.plan) is None:
            self._tell(decision.reason)
            return
        yield from self._enactor.enact(plan)
        self._adopt(plan)
        self._reconfigurations += 1
        asleep = f"{len(plan.nodes_off)} routers and {len(plan.links_off)} links asleep"
        self._tell(f"{decision.reason}: {asleep}, saving {plan.saving:.1%}")

    def _ask_planner(self, request: Request) -> Script[Decision | None]:
        self._planner.submit(request)
        try:
            while (decision := self._planner.poll()) is None:
                if self._stopping or self._reason_to_restore():
                    self._planner.cancel()
                    return None
                yield TICK_S
        except GreenispError as error:
            self._tell(f"planning failed: {error}", logging.ERROR)
            self._plan, self._why_restore = None, "there is no plan"
            return None
        return decision

    def _adopt(self, plan: Plan) -> None:
        self._enactor.require_all_switches()
        self._plan = plan
        self._policy.enacted(plan.links_off, self._now)
        self._estimate_utilization()

    def _measure(self) -> Script[None]:
        while True:
            began = self._now
            if not self._fabric.missing and self._decisions:
                try:
                    replies = yield {dpid: [ReadCounters(COUNT)] for dpid in self._meter.dpids}
                except SwitchError as error:
                    log.warning("no measurement: %s", error)
                else:
                    counters = {dpid: reply.counters for dpid, reply in replies.items()}
                    if measurement := self._meter.read(counters, self._now):
                        self._measurement = measurement
                        self._estimate_utilization()
                yield began + self._settings.poll_s - self._now
            else:
                yield TICK_S

    def _estimate_utilization(self) -> None:
        self._utilization = None
        if self._plan and self._measurement:
            with suppress(InvalidPlanError):  # Failures have cut a terminal off.
                loads = arc_loads_mbps(self._plan.routes, self._measurement.traffic)
                self._utilization = loads / self._network.arc_capacity_mbps

    def _tell(self, text: str, level: int = logging.INFO) -> None:
        log.log(level, "%s", text)
        self._decisions.appendleft((self._now, text))

    def _publish(self) -> None:
        last, links = self.status, self._fabric.link_states()
        saved_w = self._network.full_power_w - last.power_w
        self.status = Status(
            network=self._network,
            alpha=last.alpha,
            now=self._now,
            ready=self._plan is not None,
            switches_connected=len(self._fabric.switches) - len(self._fabric.missing),
            nodes=self._fabric.node_states(links),
            links=links,
            energy_saved_j=last.energy_saved_j + saved_w * (self._now - last.now),
            measurement=self._measurement,
            utilization=self._utilization,
            reconfigurations=self._reconfigurations,
            failed_transitions=self._failed_transitions,
            decisions=tuple(self._decisions),
        )
