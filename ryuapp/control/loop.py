"""The control loop. Whenever it is in doubt, it wakes everything that works."""

import math
from contextlib import suppress

from netmodel.errors import GreenispError
from netmodel.network import Network
from netmodel.paths import are_connected
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from netmodel.wording import asleep, listed
from optimizer.online.fallback import fallback_plan
from optimizer.online.policy import Decision, Policy, Request, Surge
from ryuapp import timers
from ryuapp.control.phases import FINISHED, SETTLED, START, STOP, Alarm, Phase
from ryuapp.control.planning import Planner
from ryuapp.discovery.lldp import CablingCheck
from ryuapp.forwarding.installed import installed_plan
from ryuapp.forwarding.make_before_break import MakeBeforeBreak
from ryuapp.power.chassis import ChassisPower
from ryuapp.power.ports import lower_ports, orders_to_lower
from ryuapp.settings import Settings
from ryuapp.state.event_log import Alert, EventLog
from ryuapp.state.fabric import Fabric
from ryuapp.state.failures import Failures
from ryuapp.state.links import LinkState
from ryuapp.state.surviving import headless, surviving_network
from ryuapp.state.switches import COMING_UP
from ryuapp.state.tasks import Overtaken, Script, SwitchError, wait

_STOP_ATTEMPTS = 3


class Control:
    """A state machine over `Phase`, and the only writer of routes.

    It compares the fabric with what it last routed for, so it cannot miss a failure.
    """

    def __init__(
        self,
        settings: Settings,
        fabric: Fabric,
        events: EventLog,
        chassis: ChassisPower,
        cabling: CablingCheck,
        planner: Planner,
    ) -> None:
        self._settings = settings
        self._fabric = fabric
        self._events = events
        self._chassis = chassis
        self._cabling = cabling
        self._planner = planner
        self._clock = fabric.clock
        self._updater = MakeBeforeBreak(fabric, settings.planning.protect)
        self.policy = Policy(fabric.port_map.network, settings.planning, settings.policy)
        self.phase = Phase.STARTING
        self.routed: Plan | None = None
        """The plan whose routes the switches run, or are moving to."""
        self.proposed: Plan | None = None
        """In a dry run, the plan that would be in force."""
        self._alarm: Alarm | None = None
        self._request: Request | None = None
        self._routed_around = Failures()
        self._stop_attempts_left: int | None = None
        self._no_plan_before = -math.inf

    @property
    def plan(self) -> Plan | None:
        """The plan that the policy sees."""
        return self.proposed or self.routed

    @property
    def is_settled(self) -> bool:
        return self.phase in SETTLED

    @property
    def has_routed(self) -> bool:
        return self._events.totals.transition_s is not None

    @property
    def _is_stopping(self) -> bool:
        return self._stop_attempts_left is not None

    # What others tell the loop

    def alarm(self, reason: str) -> None:
        """Drop the work under way, and wake everything."""
        self._alarm = self._alarm or Alarm(reason)

    def fault(self, reason: str) -> None:
        """The work under way has failed. A controller that is stopping tries only so often."""
        self.alarm(reason)
        if self._stop_attempts_left is not None:
            self._stop_attempts_left -= 1
        self.phase = Phase.GAVE_UP if self._stop_attempts_left == 0 else Phase.BACKING_OFF

    def stop(self) -> None:
        if not self._is_stopping:
            self._stop_attempts_left = _STOP_ATTEMPTS
            self._alarm = self._alarm or STOP

    def doubt_traffic(self, reason: str) -> None:
        if self.plan and self.plan.links_off and self.phase is not Phase.WAKING_ALL:
            self.alarm(reason)

    def measured(self, traffic: Traffic) -> bool:
        """Pass a measurement to the policy. Return whether it said anything of the traffic."""
        if not self.policy.observe(traffic, self._clock()):
            return False
        if self.plan and self.phase is not Phase.WAKING_ALL:
            match self.policy.step(self.plan, self._clock(), may_plan=self._may_plan()):
                case Surge(reason):
                    self._events.totals.guard_trips += 1
                    self.alarm(reason)
                case Request() as request:
                    self._request = request
        return True

    def _may_plan(self) -> bool:
        fabric = self._fabric
        if self.phase is not Phase.STEADY or self._clock() < self._no_plan_before:
            return False
        is_unconfirmed = self._cabling.unchecked or fabric.links_in(LinkState.MISCABLED)
        if self._settings.check_cabling and is_unconfirmed:
            return False
        assert self.routed
        return _is_whole(self.routed.routes.network) and not headless(fabric)

    def _interruption(self) -> Alarm | None:
        """Why the work under way must give way, if it must."""
        failures = self._fabric.failures
        if self._alarm is not STOP and failures != self._routed_around:
            return Alarm(failures.since(self._routed_around))
        return self._alarm

    # The loop

    def run(self) -> Script[None]:
        while self.phase not in FINISHED:
            try:
                if self.phase is Phase.STARTING:
                    yield from self._start()
                elif alarm := self._interruption():
                    yield from self._recover(alarm)
                elif self._request:
                    yield from self._save_power(self._request)
                else:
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
        self._pause_planning()
        self.fault("a transition stopped")
        again_at = self._clock() + timers.RETRY_S
        yield from wait(
            lambda: self._clock() > again_at or self._fabric.failures != self._routed_around
        )

    def _pause_planning(self) -> None:
        pause_s = self._settings.policy.interval_s * timers.PAUSE_AFTER_FAILURE
        self._no_plan_before = self._clock() + pause_s

    def _settle(self, began: float) -> None:
        self.phase = Phase.STEADY
        self._events.totals.transition_s = self._clock() - began
        self._events.clear(Alert.TASK)

    # Starting

    def _start(self) -> Script[None]:
        """Wait for the switches, and keep what an earlier controller left if it is whole."""
        yield from self._wait_for_switches()
        self.phase = Phase.ADOPTING
        self._alarm = STOP if self._is_stopping else None
        self._chassis.assume_unpowered()
        if self._settings.only_wake:
            self.stop()
        found = None
        if not (self._interruption() or self._settings.dry_run):
            alpha = self._settings.planning.alpha
            found = installed_plan(self._fabric, self._updater.pipeline, alpha)
        if found is None:
            self._alarm = self._alarm or START
            return
        yield from self._enact(found)
        self._events.tell(f"starting; the routes in the switches are kept, with {_asleep(found)}")

    def _wait_for_switches(self) -> Script[None]:
        """Wait until all are read, or until none has come for a while."""
        fabric = self._fabric
        count = 0
        deadline = self._clock() + self._settings.wait_s
        while len(fabric.in_sync) < len(fabric.switches):
            awaits_the_first = count == 0 and not self._settings.only_wake
            if len(fabric.in_sync) > count or fabric.is_reading or awaits_the_first:
                count = len(fabric.in_sync)
                deadline = self._clock() + self._settings.wait_s
            if self._clock() > deadline or (self._is_stopping and not fabric.is_reading):
                return
            yield timers.NEXT_TICK_S

    # Waking everything

    def _recover(self, alarm: Alarm) -> Script[None]:
        """Wake everything, and route over all that works."""
        began = self._clock()
        self.phase = Phase.WAKING_ALL
        self.proposed = None
        self._request = None
        if self._fabric.asleep:
            self._events.tell(f"{alarm.text}; waking everything", alarm.level)
        yield from self._wake_all()
        self.phase = Phase.REROUTING
        yield from self._reroute(alarm)
        if self.has_routed and not self._is_stopping:
            self._events.totals.reconfigurations += 1
        self._settle(began)
        what = "everything that works" if self._routed_around else "everything"
        self._events.tell(f"{alarm.text}; {what} is on", alarm.level)
        if self._is_stopping:
            self.phase = Phase.STOPPED

    def _wake_all(self) -> Script[None]:
        """Return once every link is awake, or nearly. Until then, lay interim routes."""
        fabric = self._fabric
        while True:
            fabric.wake(fabric.asleep)
            yield from self._wait_for_quick_links()
            self._alarm = None
            self._routed_around = fabric.failures
            if not (fabric.waking or fabric.asleep) or self._is_nearly_awake():
                return
            with suppress(Overtaken):
                yield from self._route_for_the_interim()

    def _wait_for_quick_links(self) -> Script[None]:
        fabric = self._fabric
        network = fabric.port_map.network
        until = self._clock()
        if any(network.wake_s([link]) < timers.INTERIM_ROUTES_AFTER_S for link in fabric.waking):
            until += timers.INTERIM_ROUTES_AFTER_S
        while fabric.is_reading or (fabric.waking and self._clock() < until):
            yield timers.NEXT_TICK_S

    def _is_nearly_awake(self) -> bool:
        """Whether interim routes would only be in the way of the routes over everything."""
        fabric = self._fabric
        if not fabric.waking or fabric.asleep or fabric.switches_in(*COMING_UP):
            return False
        if self._is_dropping():
            return False
        due_in_s = max(fabric.links[link].due_at for link in fabric.waking) - self._clock()
        return -timers.OVERDUE_S < due_in_s < self._updater.lead_s

    def _is_dropping(self) -> bool:
        fabric = self._fabric
        has_empty_switch = any(not fabric.switches[dpid].rules for dpid in fabric.in_sync)
        return bool(fabric.failures) or has_empty_switch

    def _route_for_the_interim(self) -> Script[None]:
        """Route over what is up, if that helps, until more is up. It ends by raising Overtaken."""
        fabric = self._fabric
        waking = frozenset(fabric.waking)

        def overtaken() -> object:
            has_changed = fabric.waking != waking or fabric.asleep
            return self._interruption() or has_changed or self._is_nearly_awake()

        plan = self._all_on(surviving_network(fabric, waking | fabric.asleep))
        if self._is_dropping() or self.policy.is_better(plan, self.routed):
            yield from self._updater.route(plan, overtaken, tidy=False)
            self.routed = plan
        yield from wait(overtaken)

    def _reroute(self, alarm: Alarm) -> Script[None]:
        fabric = self._fabric

        def overtaken() -> object:
            is_link_late = fabric.waking and not self._is_nearly_awake()
            return self._interruption() or is_link_late

        plan = self._all_on(surviving_network(fabric))
        self._raise_alerts(plan.routes.network)
        before = self.routed
        self.routed = plan
        self.policy.fell_back(plan, self._clock())
        try:
            yield from self._updater.route(plan, overtaken, tidy=not headless(fabric))
        except Overtaken:
            if fabric.waking:  # No traffic has moved yet.
                self.routed = before
                self._alarm = self._alarm or alarm
            raise

    def _all_on(self, network: Network) -> Plan:
        if self._settings.dry_run:
            return fallback_plan(network, Traffic.none(), self._settings.planning, 1.0)
        return self.policy.all_on(network)

    def _raise_alerts(self, surviving: Network) -> None:
        port_map = self._fabric.port_map
        down = self._fabric.failures.since(Failures())
        self._events.alert(Alert.FAILURE, f"routing around a failure: {down}" if down else None)
        ingress = {port_map.network.nodes[node].id for node in port_map.ingress}
        apart = listed(ingress - surviving.node_index.keys())
        if not _is_whole(surviving):
            apart = "some terminals"
        self._events.alert(Alert.PARTITION, f"no working path leads to {apart}" if apart else None)

    # Saving power

    def _save_power(self, request: Request) -> Script[None]:
        self.phase = Phase.PLANNING
        self._request = None
        decision = yield from self._ask_planner(request)
        plan = decision.plan
        if plan is None:
            self._events.clear(Alert.TRANSITION)
            self._events.tell(decision.reason)
        elif self._settings.dry_run:
            self.proposed = plan
            self.policy.enacted(plan, self._clock())
            routers = f" ({listed(plan.nodes_off)})" if plan.nodes_off else ""
            outcome = f"dry run, which would leave {_outcome(plan)}{routers}"
            self._events.tell(f"{decision.reason}: {outcome}")
        else:
            self.phase = Phase.ENACTING
            yield from self._enact(plan)
            self._events.totals.reconfigurations += 1
            self._events.clear(Alert.TRANSITION)
            self._events.tell(f"{decision.reason}: {_outcome(plan)}")
        self.phase = Phase.STEADY

    def _ask_planner(self, request: Request) -> Script[Decision]:
        began = self._clock()
        try:
            self._planner.submit(request)
            while (decision := self._planner.poll()) is None:
                if self._interruption():
                    self._planner.cancel()
                    raise Overtaken
                yield timers.NEXT_TICK_S
        except GreenispError as error:
            self._events.alert(Alert.PLANNER, f"planning failed: {error}")
            self._pause_planning()
            self.alarm("there is no plan")
            raise Overtaken from None
        self._events.clear(Alert.PLANNER)
        self._events.totals.solve_s = self._clock() - began
        return decision

    def _enact(self, plan: Plan) -> Script[None]:
        """Wake what the plan needs, move the traffic, drain, and only then take ports down."""
        fabric = self._fabric
        began = self._clock()
        fabric.wake(plan.routes.network.link_index.keys() - plan.links_off)
        yield from wait(lambda: not (fabric.waking or fabric.is_reading), self._interruption)
        self.routed = plan
        yield from self._updater.route(plan, self._interruption)
        if orders_to_lower(fabric, plan.links_off):
            yield from self._updater.drain(self._interruption)
        try:
            yield from lower_ports(fabric, plan.links_off)
        finally:  # Some ports may be down, come what may.
            self.policy.enacted(plan, self._clock())
        self._chassis.power_down(plan.nodes_off)
        self._settle(began)


def _is_whole(network: Network) -> bool:
    return are_connected(network, Traffic.none().terminals(network))


def _asleep(plan: Plan) -> str:
    return asleep(len(plan.nodes_off), len(plan.links_off))


def _outcome(plan: Plan) -> str:
    text = f"{_asleep(plan)}, saving {plan.saving:.1%}"
    if plan.protect != "none":
        text += f"; protection costs {plan.protection_cost_w:,.0f} W"
    return text
