"""Waking everything, and routing over all that works. It needs no solver."""

from contextlib import suppress

import numpy as np

from netmodel.network import Network
from netmodel.plan import Plan, Routes
from netmodel.traffic import Traffic
from netmodel.wording import listed
from optimizer.online.fallback import fallback_plan
from optimizer.online.policy import Policy
from ryuapp import timers
from ryuapp.control.phases import Alarm
from ryuapp.control.routing import Routing
from ryuapp.forwarding.pipeline import is_blank
from ryuapp.settings import Settings
from ryuapp.state.event_log import Alert, EventLog
from ryuapp.state.fabric import Fabric
from ryuapp.state.failures import Failures
from ryuapp.state.surviving import is_whole, surviving_network, unsteerable
from ryuapp.state.switches import COMING_UP, SwitchEvent, SwitchState
from ryuapp.state.tasks import Overtaken, Script, wait


class Recovery:
    """The work of the phases WAKING_ALL and REROUTING."""

    def __init__(
        self, settings: Settings, fabric: Fabric, events: EventLog, routing: Routing, policy: Policy
    ) -> None:
        self._settings = settings
        self._fabric = fabric
        self._events = events
        self._routing = routing
        self._policy = policy
        self._clock = fabric.clock

    def wake_all(self) -> Script[None]:
        """Return once every link is awake, or nearly. Until then, lay interim routes."""
        fabric = self._fabric
        while True:
            fabric.wake(fabric.asleep)
            yield from self._wait_for_quick_links()
            self._routing.alarm = None
            self._routing.routed_around = fabric.failures
            self._alert_failures()  # Waking may take minutes, and the alert does not wait.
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
            if fabric.failures.links - self._routing.routed_around.links and self._routing.routed:
                self._pass_over_slow_reads()
            yield timers.NEXT_TICK_S

    def _pass_over_slow_reads(self) -> None:
        """While a link is down, a switch that is slow to be read must not hold up the rest."""
        fabric = self._fabric
        for dpid in fabric.switches_in(SwitchState.READING):
            if self._clock() > fabric.switches[dpid].since + timers.HURRY_S and not fabric.is_busy:
                fabric.switch_event(dpid, SwitchEvent.TIMED_OUT)

    def _is_nearly_awake(self) -> bool:
        """Whether interim routes would only be in the way of the routes over everything."""
        fabric = self._fabric
        if not fabric.waking or fabric.asleep or fabric.switches_in(*COMING_UP):
            return False
        if self._is_dropping():
            return False
        due_in_s = max(fabric.links[link].due_at for link in fabric.waking) - self._clock()
        return -timers.OVERDUE_S < due_in_s < self._routing.updater.lead_s

    def _is_dropping(self) -> bool:
        fabric = self._fabric
        has_blank_switch = any(is_blank(fabric.switches[dpid].rules) for dpid in fabric.in_sync)
        return bool(fabric.failures) or has_blank_switch

    def _route_for_the_interim(self) -> Script[None]:
        """Route over what is up, if that helps, until more is up. It ends by raising Overtaken."""
        fabric = self._fabric
        routing = self._routing
        waking = frozenset(fabric.waking)

        def overtaken() -> object:
            has_changed = fabric.waking != waking or fabric.asleep
            return routing.interruption() or has_changed or self._is_nearly_awake()

        plan = self._all_on(surviving_network(fabric, waking | fabric.asleep))
        # A router may take minutes to wake, and new hosts should not wait for that.
        is_of_use = self._is_dropping() or self._policy.is_better(plan, routing.routed)
        if is_of_use or routing.needs_refresh:
            yield from routing.updater.route(plan, overtaken, tidy=False)
            routing.routed = plan
        yield from wait(lambda: routing.needs_refresh and not fabric.is_reading, overtaken)
        raise Overtaken

    def reroute(self, alarm: Alarm) -> Script[None]:
        fabric = self._fabric
        routing = self._routing

        def overtaken() -> object:
            is_link_late = fabric.waking and not self._is_nearly_awake()
            return routing.interruption() or is_link_late

        plan = self._all_on(surviving_network(fabric))
        self._alert_partition(plan.routes.network)
        before = routing.routed
        routing.routed = plan
        self._policy.fell_back(plan, self._clock())
        try:
            yield from routing.updater.route(plan, overtaken, tidy=not unsteerable(fabric))
        except Overtaken:
            if fabric.waking:  # No traffic has moved yet.
                routing.routed = before
                routing.raise_alarm(alarm)
            raise

    def _all_on(self, network: Network) -> Plan:
        planning = self._settings.planning
        terminals = Traffic.none().terminals(network)
        if not (network.links and len(terminals)):
            nothing = np.zeros(0, dtype=np.intp)
            routes = Routes.from_entries(network, terminals, nothing, nothing, np.zeros(0))
            return Plan.all_on(routes, planning.alpha, 0.0)
        if self._settings.dry_run:
            return fallback_plan(network, Traffic.none(), planning, 1.0)
        return self._policy.all_on(network)

    def _alert_failures(self) -> None:
        # A port that the operator has shut is meant to be so, and is no failure.
        down = self._fabric.failures._replace(shut=frozenset()).since(Failures())
        self._events.alert(Alert.FAILURE, f"routing around a failure: {down}" if down else None)

    def _alert_partition(self, surviving: Network) -> None:
        fabric = self._fabric
        ingress = set(map(fabric.port_map.name, fabric.hosts.switches_with_edges()))
        apart = listed(ingress - surviving.node_index.keys())
        if not is_whole(surviving):
            apart = "some terminals"
        self._events.alert(Alert.PARTITION, f"no working path leads to {apart}" if apart else None)
