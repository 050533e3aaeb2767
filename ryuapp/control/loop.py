"""The control loop. Whenever it is in doubt, it wakes everything that works."""

import logging
import math
from contextlib import suppress

from netmodel.errors import GreenispError
from netmodel.network import Network
from netmodel.paths import are_connected
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from netmodel.wording import asleep, listed
from optimizer.online.fallback import fallback_plan
from optimizer.online.policy import Decision, Policy, Request
from ryuapp.control.planning import Planner
from ryuapp.discovery.lldp import CablingCheck
from ryuapp.forwarding.installed import headless, installed_plan, surviving_network
from ryuapp.forwarding.make_before_break import MakeBeforeBreak
from ryuapp.power.ports import WAKE_GRACE_S, Upkeep
from ryuapp.settings import Settings
from ryuapp.state.event_log import EventLog
from ryuapp.state.fabric import Fabric, Failures
from ryuapp.state.tasks import RETRY_S, TICK_S, Overtaken, Script, SwitchError, wait

_STOP_ATTEMPTS = 3
_STOPGAP_AFTER_S = 0.25
_LATE_S = 0.75


class Control:
    def __init__(
        self,
        settings: Settings,
        fabric: Fabric,
        events: EventLog,
        upkeep: Upkeep,
        cabling: CablingCheck,
        planner: Planner,
    ) -> None:
        self._settings, self._fabric, self._events = settings, fabric, events
        self._upkeep, self._cabling, self._planner = upkeep, cabling, planner
        self._clock = events.clock
        self._updater = MakeBeforeBreak(fabric, upkeep, settings.planning.protect, events.clock)
        self.policy = Policy(fabric.port_map.network, settings.planning, settings.policy)
        self.routed: Plan | None = None
        """The plan whose routes the switches run, or are moving to."""
        self.proposed: Plan | None = None
        """In a dry run, the plan that would be in force."""
        self.has_routed = self.is_settled = self.is_finished = False
        self._has_started = self._is_stopping = self._is_waking_all = False
        self._has_news = self._may_sleep = False
        self._stop_attempts = 0
        self._failed_at = -math.inf
        self._alarm: str | None = None
        self._failures = Failures()

    @property
    def plan(self) -> Plan | None:
        """The plan that the policy sees."""
        return self.proposed or self.routed

    def alarm(self, reason: str) -> None:
        """Drop the work under way, and wake everything."""
        self._alarm = self._alarm or reason

    def fault(self, reason: str) -> None:
        """The work under way has failed. A controller that is stopping tries only so often."""
        self.is_settled = False
        self._stop_attempts += self._is_stopping
        self.is_finished = self._stop_attempts >= _STOP_ATTEMPTS
        self.alarm(reason)

    def doubt_traffic(self, reason: str) -> None:
        self._has_news = False
        if self.plan and self.plan.links_off and not self._is_waking_all:
            self.alarm(reason)

    def stop(self) -> None:
        if not self._is_stopping:
            self._is_stopping = True
            self.alarm("stopping")

    def measured(self) -> None:
        """The policy has a new measurement."""
        self._has_news = True
        if self.plan and not self._is_waking_all and (reason := self.policy.guard(self.plan)):
            self._events.totals.guard_trips += 1
            self.alarm(reason)

    def _reason(self) -> str:
        """Why the work under way must give way, or nothing."""
        if self._alarm == "stopping":
            return self._alarm
        return self._fabric.failures.since(self._failures) or self._alarm or ""

    def run(self) -> Script[None]:
        while not self.is_finished:
            try:
                if not self._has_started:
                    yield from self._start()
                elif reason := self._reason():
                    yield from self._recover(reason)
                    self.is_finished = self._is_stopping
                else:
                    yield from self._save_power()
                    yield TICK_S / 2
            except Overtaken:
                self.alarm("the work under way was overtaken")
            except SwitchError as error:
                self._events.totals.failed_transitions += 1
                self._events.alert("transition", None)
                self._events.alert("transition", f"a transition stopped: {error}")
                self._failed_at = self._clock()
                yield from self._back_off("a transition stopped")

    def _back_off(self, reason: str) -> Script[None]:
        """Pause, unless the network has changed."""
        self.fault(reason)
        again_at = self._clock() + RETRY_S
        yield from wait(lambda: self._clock() > again_at or self._fabric.failures != self._failures)

    def _start(self) -> Script[None]:
        """Wait for the switches, and keep what an earlier controller left if it is whole."""
        fabric, settings = self._fabric, self._settings
        count, deadline = 0, self._clock() + settings.wait_s
        while len(fabric.trusted) < len(fabric.switches):
            if (
                len(fabric.trusted) > count
                or fabric.is_reading
                or not (count or settings.only_wake)
            ):
                count, deadline = len(fabric.trusted), self._clock() + settings.wait_s
            if self._clock() > deadline or (self._is_stopping and not fabric.is_reading):
                break
            yield TICK_S / 2
        self._has_started, self._alarm = True, "stopping" if self._is_stopping else None
        self._upkeep.powering.assume_unpowered()
        fabric.refresh(self._clock())
        if settings.only_wake:
            self.stop()
        may_keep = not (self._reason() or settings.dry_run)
        found = (
            installed_plan(fabric, self._updater.pipeline, settings.planning.alpha)
            if may_keep
            else None
        )
        if found is None:
            self.alarm("starting")
            return
        self._may_sleep = True
        yield from self._enact(found)
        self._events.tell(f"starting; the routes in the switches are kept, with {_asleep(found)}")

    def _recover(self, reason: str) -> Script[None]:
        """Wake everything. Until all is awake, make do with what is up, where that helps."""
        fabric, began = self._fabric, self._clock()
        self.is_settled, self._is_waking_all, self.proposed = False, True, None
        level = logging.INFO if reason in ("starting", "stopping") else logging.WARNING
        if fabric.resting:
            self._events.tell(f"{reason}; waking everything", level)
        while True:
            self._upkeep.wake(fabric.resting)
            yield from self._wait_briefly_for_links()
            self._alarm, self._failures = None, fabric.failures
            waking = frozenset(fabric.waking)
            if not (waking or fabric.resting) or self._is_nearly_awake():
                break
            with suppress(Overtaken):
                yield from self._make_do(waking)
        plan = self._all_on(surviving_network(fabric))
        self._take_stock(plan.routes.network)
        before, self.routed, self._is_waking_all = self.routed, plan, False
        self.policy.enacted(plan, self._clock())
        self.policy.replan_soon()
        self._has_news = False
        try:
            yield from self._updater.route(
                plan,
                lambda: self._reason() or (fabric.waking and not self._is_nearly_awake()),
                tidy=not headless(fabric),
            )
        except Overtaken:
            if fabric.waking:  # No traffic has moved yet.
                self.routed = before
                self.alarm(reason)
            raise
        self._events.totals.reconfigurations += self.has_routed and not self._is_stopping
        self._settle(began)
        self._events.tell(
            f"{reason}; everything {'that works ' * bool(self._failures)}is on", level
        )

    def _wait_briefly_for_links(self) -> Script[None]:
        fabric = self._fabric
        is_quick = any(
            fabric.port_map.network.wake_s([k]) < _STOPGAP_AFTER_S for k in fabric.waking
        )
        until = self._clock() + _STOPGAP_AFTER_S * is_quick
        yield from wait(
            lambda: not (fabric.is_reading or (fabric.waking and self._clock() < until))
        )

    def _is_nearly_awake(self) -> bool:
        """Whether a stopgap would only be in the way of the routes over everything."""
        fabric = self._fabric
        if self._is_dropping() or fabric.resting or fabric.booting or not fabric.waking:
            return False
        due_in_s = max(fabric.waking.values()) - WAKE_GRACE_S - self._clock()
        return -_LATE_S < due_in_s < self._updater.lead_s

    def _is_dropping(self) -> bool:
        fabric = self._fabric
        return bool(fabric.failures) or not all(fabric.switches[d].rules for d in fabric.trusted)

    def _make_do(self, waking: frozenset[str]) -> Script[None]:
        fabric = self._fabric

        def overtaken() -> object:
            has_changed = fabric.waking.keys() != waking or fabric.resting
            return self._reason() or has_changed or self._is_nearly_awake()

        plan = self._all_on(surviving_network(fabric, waking | fabric.resting))
        if self._is_dropping() or self.policy.is_better(plan, self.routed):
            yield from self._updater.route(plan, overtaken, tidy=False)
            self.routed = plan
        yield from wait(overtaken)

    def _all_on(self, network: Network) -> Plan:
        if self._settings.dry_run:
            return fallback_plan(network, Traffic.none(), self._settings.planning, 1.0)
        return self.policy.all_on(network)

    def _take_stock(self, network: Network) -> None:
        fabric, alert = self._fabric, self._events.alert
        is_whole = are_connected(network, Traffic.none().terminals(network))
        self._may_sleep = is_whole and not headless(fabric)
        down = fabric.failures.since(Failures())
        alert("failure", f"routing around a failure: {down}" if down else None)
        ingress = {fabric.port_map.network.nodes[node].id for node in fabric.port_map.ingress}
        apart = listed(ingress - network.node_index.keys()) if is_whole else "some terminals"
        alert("partition", f"no working path leads to {apart}" if apart else None)

    def _save_power(self) -> Script[None]:
        is_unchecked = self._settings.check_cabling and (
            self._cabling.unchecked or self._fabric.miswired
        )
        if is_unchecked or not (self._has_news and self._may_sleep and self.plan):
            return
        self._has_news = False
        if self._clock() < self._failed_at + self._settings.policy.interval_s / 6:
            return
        if not (request := self.policy.due(self.plan, self._clock())):
            return
        decision = yield from self._ask_planner(request)
        if (plan := decision.plan) is None:
            self._events.alert("transition", None)
            self._events.tell(decision.reason)
            return
        cost = f"; protection costs {plan.protection_cost_w:,.0f} W" * (plan.protect != "none")
        outcome = f"{_asleep(plan)}, saving {plan.saving:.1%}{cost}"
        if self._settings.dry_run:
            self.proposed = plan
            self.policy.enacted(plan, self._clock())
            routers = f" ({listed(plan.nodes_off)})" * bool(plan.nodes_off)
            self._events.tell(f"{decision.reason}: dry run, which would leave {outcome}{routers}")
        else:
            yield from self._enact(plan)
            self._events.totals.reconfigurations += 1
            self._events.alert("transition", None)
            self._events.tell(f"{decision.reason}: {outcome}")

    def _ask_planner(self, request: Request) -> Script[Decision]:
        began = self._clock()
        try:
            self._planner.submit(request)
            while (decision := self._planner.poll()) is None:
                if self._reason():
                    self._planner.cancel()
                    raise Overtaken
                yield TICK_S / 2
        except GreenispError as error:
            self._events.alert("planner", f"planning failed: {error}")
            self._failed_at = self._clock()
            self.alarm("there is no plan")
            raise Overtaken from None
        self._events.alert("planner", None)
        self._events.totals.solve_s = self._clock() - began
        return decision

    def _enact(self, plan: Plan) -> Script[None]:
        began = self._clock()
        yield from self._updater.wake_for(plan, self._reason)
        self.routed = plan
        yield from self._updater.route(plan, self._reason)
        try:
            yield from self._updater.rest(plan, self._reason)
        finally:
            if plan.links_off <= self._fabric.resting:  # Some ports may be down, come what may.
                self.policy.enacted(plan, self._clock())
        self._settle(began)

    def _settle(self, began: float) -> None:
        self.has_routed = self.is_settled = True
        self._events.totals.transition_s = self._clock() - began
        self._events.alert("task", None)


def _asleep(plan: Plan) -> str:
    return asleep(len(plan.nodes_off), len(plan.links_off))
