"""The control loop. Whenever it is in doubt, it wakes everything that works."""

import logging

from netmodel.errors import GreenispError
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from netmodel.wording import listed
from optimizer.online.policy import Decision, Policy, Request, Surge
from ryuapp import timers
from ryuapp.control.agenda import Agenda
from ryuapp.control.phases import FINISHED, IDLE, SETTLED, START, STOP, Alarm, Phase
from ryuapp.control.planning import Planner
from ryuapp.control.plans import outcome, rebased, what_sleeps
from ryuapp.control.readiness import Readiness
from ryuapp.control.recovery import Recovery
from ryuapp.control.routing import Routing
from ryuapp.forwarding.installed import installed_plan
from ryuapp.power.chassis import ChassisPower
from ryuapp.power.ports import lower_ports, orders_to_lower
from ryuapp.settings import Settings
from ryuapp.state.event_log import Alert, EventLog
from ryuapp.state.fabric import Fabric
from ryuapp.state.surviving import unsteerable
from ryuapp.state.tasks import Overtaken, RefusedError, Script, SwitchError, wait

_STOP_ATTEMPTS = 3


class Control:
    """A state machine over `Phase`, and the only writer of routes."""

    def __init__(
        self,
        settings: Settings,
        fabric: Fabric,
        events: EventLog,
        chassis: ChassisPower,
        readiness: Readiness,
        planner: Planner,
    ) -> None:
        self._settings = settings
        self._fabric = fabric
        self._events = events
        self._chassis = chassis
        self._readiness = readiness
        self._planner = planner
        self._clock = fabric.clock
        self._policy = Policy(fabric.port_map.network, settings.planning, settings.policy)
        self._agenda = Agenda(settings, fabric, self._policy)
        self._routing = Routing(fabric, settings.planning.protect)
        self._recovery = Recovery(settings, fabric, events, self._routing, self._policy)
        self.phase = Phase.STARTING
        self.decided_at: float | None = None
        """When the loop, with nothing left undone, last judged a measurement or ended its work."""
        self._proposed: Plan | None = None
        """In a dry run, the plan that would be in force."""
        self._enacting: Plan | None = None
        self._was_relieving = False
        """Whether a surge was being relieved at the last measurement."""
        self._stop_attempts_left: int | None = None

    @property
    def routed(self) -> Plan | None:
        return self._routing.routed

    @property
    def plan(self) -> Plan | None:
        """The plan that the policy sees."""
        return self._proposed or self.routed

    @property
    def guard(self) -> float:
        return self._policy.threshold

    @property
    def is_settled(self) -> bool:
        return self.phase in SETTLED

    @property
    def is_ready(self) -> bool:
        """Whether every known host has its rules, and nothing is about to change that."""
        routing = self._routing
        if self.phase is Phase.REFRESHING or (self.phase in IDLE and routing.needs_refresh):
            return False
        return self.is_settled and routing.serves_all_hosts and not routing.interruption()

    @property
    def has_routed(self) -> bool:
        return self._events.totals.transition_s is not None

    @property
    def _is_stopping(self) -> bool:
        return self._stop_attempts_left is not None

    # What others tell the loop

    def alarm(self, reason: str, level: int = logging.WARNING) -> None:
        """Drop the work under way, and wake everything."""
        self._routing.raise_alarm(Alarm(reason, level))

    def drifted(self, reason: str) -> None:
        """A switch's tables are not as they were taken to be, which spoils any step under way."""
        if self.phase not in IDLE:
            self.alarm(reason)

    def fault(self, reason: str) -> None:
        """The work under way has failed. A controller that is stopping tries only so often."""
        self.alarm(reason)
        if self._stop_attempts_left is not None:
            self._stop_attempts_left -= 1
        self.phase = Phase.GAVE_UP if self._stop_attempts_left == 0 else Phase.BACKING_OFF

    def stop(self) -> None:
        if not self._is_stopping:
            self._stop_attempts_left = _STOP_ATTEMPTS
            self._routing.raise_alarm(STOP)

    def doubt_traffic(self, reason: str) -> None:
        """What is known of the traffic cannot be trusted, so nothing may sleep for a while."""
        self._agenda.pause()
        if self.phase is Phase.PLANNING or self._has_sleepers():
            self.alarm(reason)

    def overloaded(self, reason: str) -> None:
        """The ports' own counters trip the guard. With everything on, the policy reroutes."""
        if self._has_sleepers():
            self._events.totals.guard_trips += 1
            self.alarm(reason)

    def _has_sleepers(self) -> bool:
        return bool(self.plan and self.plan.links_off) and self.phase is not Phase.WAKING_ALL

    def measured(
        self, traffic: Traffic, spare_mbps: dict[str, float], overload: str | None
    ) -> None:
        agenda = self._agenda
        agenda.observe(traffic, spare_mbps)
        if self.phase is Phase.WAKING_ALL or not self.routed:
            return
        if self.phase in IDLE and not self._routing.interruption():
            self._follow_network()
        if self.phase is Phase.STEADY:
            self.decided_at = self._clock()
        assert self.plan
        if self._was_relieving:
            overload = None  # The ports have counted the very surge that is being relieved.
        match agenda.step(self.plan, may_plan=self._may_plan()):
            case Surge() as surge:
                self._events.totals.guard_trips += 1
                # In any other phase, the network is not as the policy takes it to be.
                if self.phase in IDLE and agenda.relieve(surge):
                    self._events.tell(f"{surge.reason}; waking what that needs", logging.WARNING)
                else:
                    self.alarm(surge.reason)
            case _ if overload and self._has_sleepers():
                self.overloaded(overload)
            case Request() as request:
                agenda.next = request
        self._was_relieving = agenda.is_relieving
        if self._enacting and (reason := agenda.staleness(self._enacting, self.guard)):
            self._events.totals.stale_plans += 1
            self.alarm(f"{reason}, so the plan under way is dropped")

    def _may_plan(self) -> bool:
        if self.phase not in (Phase.STEADY, Phase.REFRESHING) or self._routing.interruption():
            return False
        assert self.routed
        return self._readiness.allows_sleep(self.routed)

    # The loop

    def run(self) -> Script[None]:
        while self.phase not in FINISHED:
            try:
                if self.phase is Phase.STARTING:
                    yield from self._start()
                elif alarm := self._routing.interruption():
                    yield from self._recover(alarm)
                elif work := self._agenda.take():
                    yield from self._save_power(work)
                else:
                    yield from self._refresh()
                    yield timers.NEXT_TICK_S
            except Overtaken:
                self.alarm("the work under way was overtaken")
            except SwitchError as error:
                yield from self._back_off(error)

    def _back_off(self, error: SwitchError) -> Script[None]:
        """Pause after a transition has failed, unless the network has changed."""
        self._events.totals.failed_transitions += 1
        self._events.clear(Alert.TRANSITION)  # So that each failure is told.
        self._events.alert(Alert.TRANSITION, f"a transition stopped: {error}")
        self._agenda.pause()
        self.fault("a transition stopped")
        if isinstance(error, RefusedError):
            return  # A switch that refuses once more is routed around, so this cannot spin.
        again_at = self._clock() + timers.RETRY_S
        routed_around = self._routing.routed_around
        yield from wait(lambda: self._clock() > again_at or self._fabric.failures != routed_around)

    def _settle(self, began: float) -> None:
        self.phase = Phase.STEADY
        self.decided_at = self._clock()
        self._events.totals.transition_s = self._clock() - began
        self._events.clear(Alert.TASK)

    def _start(self) -> Script[None]:
        """Wait for the switches, and keep what an earlier controller left if it is whole."""
        settings = self._settings
        yield from self._readiness.wait_for_switches(lambda: self._is_stopping)
        self.phase = Phase.ADOPTING
        self._routing.alarm = STOP if self._is_stopping else None
        self._chassis.assume_unpowered()
        if settings.only_wake:
            self.stop()
        found = None
        # Routes that were found may not be the equal-cost ones, and ECMP allows no others.
        may_keep = not settings.dry_run and settings.planning.routing != "ecmp"
        if may_keep and not self._routing.interruption():
            found = installed_plan(self._fabric, settings.planning.alpha)
        if found is None:
            self._routing.raise_alarm(START)
            return
        yield from self._enact(found)
        self._events.tell(
            f"starting; the routes in the switches are kept, with {what_sleeps(found)}"
        )
        self._readiness.tell_wait_for_measurement()

    def _recover(self, alarm: Alarm) -> Script[None]:
        """Wake everything, and route over all that works."""
        began = self._clock()
        is_first = not self.has_routed
        self.phase = Phase.WAKING_ALL
        self._proposed = None
        self._agenda.take()
        self._agenda.end_relief()
        if self._fabric.asleep:
            self._events.tell(f"{alarm.text}; waking everything", alarm.level)
        yield from self._recovery.wake_all()
        self.phase = Phase.REROUTING
        yield from self._recovery.reroute(alarm)
        if not (is_first or self._is_stopping):
            self._events.totals.reconfigurations += 1
        self._settle(began)
        what = "everything that works" if self._routing.routed_around else "everything"
        self._events.tell(f"{alarm.text}; {what} is on", alarm.level)
        if self._is_stopping:
            self._routing.alarm = None
            yield from self._refresh()  # No note may still call a link asleep.
            self.phase = Phase.STOPPED
        elif is_first:
            self._readiness.tell_wait_for_measurement()

    def _refresh(self) -> Script[None]:
        """Keep the plan, and bring the rules up to date with the hosts and the switches' tables."""
        if not self._routing.needs_refresh or self._fabric.is_reading:
            return
        self._follow_network()
        if self._routing.interruption():
            return
        assert self.routed
        phase, self.phase = self.phase, Phase.REFRESHING
        is_tidy = not unsteerable(self._fabric)
        yield from self._routing.updater.route(
            self.routed, self._routing.interruption, tidy=is_tidy
        )
        self.phase = phase

    def _follow_network(self) -> None:
        before = self.routed
        self._routing.follow_network()
        routed = self.routed
        if routed is before or routed is None or before is None:
            return
        if self._proposed:
            self._proposed = rebased(
                self._proposed, routed.routes.network, self._proposed.links_off
            )
        elif routed.power_w != before.power_w:
            self._policy.fell_back(routed, self._clock())

    # Saving power

    def _save_power(self, work: Request | Decision) -> Script[None]:
        self.phase = Phase.PLANNING
        were_asleep = frozenset(self._fabric.asleep)
        decision = work if isinstance(work, Decision) else (yield from self._ask_planner(work))
        if isinstance(self._agenda.next, Request):  # It was made beside a plan that is changing.
            self._agenda.take()
        assert self.plan
        plan = decision.plan
        if plan is None:
            self._events.clear(Alert.TRANSITION)
            self._events.tell(decision.reason)
        elif reason := self._agenda.objection(plan, were_asleep):
            self._events.totals.stale_plans += 1
            self._events.tell(f"{reason}, so the plan that was just made is dropped")
            self._policy.fell_back(self.plan, self._clock())
        elif self._settings.dry_run:
            self._proposed = plan
            self._policy.enacted(plan, self._clock())
            routers = f" ({listed(plan.nodes_off)})" if plan.nodes_off else ""
            self._events.tell(
                f"{decision.reason}: dry run, which would leave {outcome(plan)}{routers}"
            )
        else:
            self.phase = Phase.ENACTING
            yield from self._enact(plan)
            self._events.totals.reconfigurations += 1
            self._events.clear(Alert.TRANSITION)
            self._events.tell(f"{decision.reason}: {outcome(plan)}")
        self._agenda.end_relief()
        self.phase = Phase.STEADY

    def _ask_planner(self, request: Request) -> Script[Decision]:
        began = self._clock()
        try:
            self._planner.submit(request)
            while (decision := self._planner.poll()) is None:
                yield timers.NEXT_TICK_S
                if self._routing.interruption():
                    raise Overtaken
                if isinstance(relief := self._agenda.next, Decision):
                    self._planner.cancel()
                    self._agenda.take()
                    return relief
                yield from self._refresh()
        except (Overtaken, SwitchError):
            self._planner.cancel()
            raise
        except GreenispError as error:
            self._events.alert(Alert.PLANNER, f"planning failed: {error}")
            self._agenda.pause()
            self.alarm("there is no plan")
            raise Overtaken from None
        self._events.clear(Alert.PLANNER)
        self._events.totals.solve_s = self._clock() - began
        return decision

    def _holdup(self) -> object:
        """Why to stop waiting for links to wake. A surge cannot wait for one that is late."""
        fabric = self._fabric
        late_before = self._clock() - timers.OVERDUE_S
        late = (fabric.links[link].due_at < late_before for link in fabric.waking)
        if self._agenda.is_relieving and any(late):
            self.alarm("a link that a surge needs is late")
        return self._routing.interruption()

    def _enact(self, plan: Plan) -> Script[None]:
        """Wake what the plan needs, move the traffic, drain, and only then take ports down."""
        fabric = self._fabric
        routing = self._routing
        began = self._clock()
        self._enacting = plan
        try:
            fabric.wake(plan.routes.network.link_index.keys() - plan.links_off)
            yield from wait(lambda: not (fabric.waking or fabric.is_reading), self._holdup)
            routing.routed = plan
            yield from routing.updater.route(plan, routing.interruption)
            if orders_to_lower(fabric, plan.links_off):
                yield from routing.updater.drain(routing.interruption)
        finally:
            self._enacting = None
        try:
            yield from lower_ports(fabric, plan.links_off)
        finally:  # Some ports may be down, come what may.
            self._policy.enacted(plan, self._clock())
        self._chassis.power_down(plan.nodes_off)
        self._settle(began)
