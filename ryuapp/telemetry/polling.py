"""Polling the counters of rules and ports, and telling the control loop what they show."""

from contextlib import suppress
from typing import Protocol

import numpy as np

from netmodel.arrays import Floats
from netmodel.errors import InvalidPlanError
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from netmodel.verify import TOLERANCE, utilization
from netmodel.wording import listed
from ryuapp import timers
from ryuapp.openflow.messages import Orders, ReadCounters, ReadPortCounters
from ryuapp.openflow.rules import COUNT
from ryuapp.settings import Settings
from ryuapp.state.event_log import Alert, EventLog
from ryuapp.state.fabric import Fabric
from ryuapp.state.port_map import PortMap
from ryuapp.state.surviving import is_whole
from ryuapp.state.tasks import Hurried, Script, wait
from ryuapp.telemetry.diagnosis import Diagnosis, Findings
from ryuapp.telemetry.loads import LoadEstimator, Loads
from ryuapp.telemetry.matrix import MatrixEstimator, Measurement
from ryuapp.telemetry.probes import LinkProber
from ryuapp.telemetry.smoothing import Smoother

_ETHERNET_HEADER_BYTES = 14
_LEAST_SPARE = 0.01
"""Of a link that others have filled. Plans need a capacity above 0."""

_WORTH_MOVING = 0.05
"""On a link with less of its capacity than this in our own traffic, waking would change nothing."""


class Listener(Protocol):
    """The control loop, as polling sees it."""

    @property
    def routed(self) -> Plan | None: ...

    @property
    def has_routed(self) -> bool: ...

    @property
    def is_settled(self) -> bool: ...

    @property
    def guard(self) -> float: ...

    def measured(
        self, traffic: Traffic, spare_mbps: dict[str, float], overload: str | None
    ) -> None:
        """`spare_mbps` is what this poll alone shows that others have left of each link."""

    def overloaded(self, reason: str) -> None: ...

    def doubt_traffic(self, reason: str) -> None: ...


class Poller:
    """Reads the counters each polling period. A switch that is late is left out of that poll."""

    def __init__(
        self,
        settings: Settings,
        fabric: Fabric,
        events: EventLog,
        prober: LinkProber,
        control: Listener,
    ) -> None:
        self._settings = settings
        self._fabric = fabric
        self._events = events
        self._prober = prober
        self._control = control
        self._clock = fabric.clock
        self.estimator = MatrixEstimator(fabric)
        self._load_estimator = LoadEstimator(fabric, settings.mtu + _ETHERNET_HEADER_BYTES)
        self._smoother = Smoother()
        self._diagnosis = Diagnosis()
        self.measurement: Measurement | None = None
        self.polled_at: float | None = None
        self._loads: Loads | None = None
        self._believed_at = 0.0
        self._expected: list[tuple[tuple[object, ...], Floats | None]] = []

    def poll(self) -> Script[None]:
        fabric = self._fabric
        yield from wait(lambda: self._control.has_routed)
        earlier = None
        while True:
            began = self._clock()
            ingress = fabric.hosts.switches_with_edges()
            orders: Orders = {dpid: [ReadPortCounters()] for dpid in sorted(fabric.in_sync)}
            for dpid in ingress & orders.keys():
                orders[dpid].append(ReadCounters(COUNT))
            probes = {link: status.probes_sent for link, status in fabric.links.items()}
            replies = yield Hurried(orders, accepts_gaps=True)
            self._loads = self._load_estimator.read(replies, probes, began)
            self._take(self._loads, self.estimator.read(replies), earlier)
            self.polled_at = self._clock()
            earlier = self._control.routed if self._control.is_settled else None
            # After a slow poll, the next must still have a window that is worth measuring.
            poll_s = self._settings.poll_s
            yield max(began + poll_s - self._clock(), poll_s / 2)

    def _take(self, loads: Loads, measurement: Measurement | None, earlier: Plan | None) -> None:
        """`earlier` is the plan whose routes were in force at the last poll."""
        self.measurement = measurement or self.measurement
        routed = self._control.routed
        most_mbps = least_mbps = None
        if measurement and earlier and routed and self._control.is_settled:
            both = self._expected_mbps(earlier), self._expected_mbps(routed)
            if both[0] is not None and both[1] is not None:
                most_mbps, least_mbps = np.maximum(both[0], both[1]), np.minimum(both[0], both[1])
        found = self._diagnosis.examine(loads, measurement, most_mbps, least_mbps)
        if most_mbps is not None:
            self._fabric.set_spare(self._spare_mbps(found.foreign_mbps))
        self._act_on(found)
        has_same_routes = earlier and routed and earlier.routes.shares is routed.routes.shares
        overload = self._overload(loads, found) if has_same_routes else None
        if measurement and found.miscounting.isdisjoint(measurement.traffic.nodes):
            self._believed_at = measurement.ended
            self._events.clear(Alert.UNMEASURED)
            seconds = measurement.ended - measurement.began
            traffic = self._smoother.update(measurement.traffic, measurement.packets, seconds)
            self._control.measured(traffic, self._spare_mbps(found.unexplained_mbps), overload)
        elif overload:
            self._control.overloaded(overload)
        self._alert_overload(loads)

    def _spare_mbps(self, foreign_mbps: dict[str, float]) -> dict[str, float]:
        """Capacities at which alpha leaves just the room that others have not taken."""
        network = self._fabric.port_map.network
        spare = {}
        for link, mbps in foreign_mbps.items():
            capacity = network.links[network.link_index[link]].capacity_mbps
            spare[link] = max(
                capacity - mbps / self._settings.planning.alpha, _LEAST_SPARE * capacity
            )
        return spare

    def _act_on(self, found: Findings) -> None:
        fabric = self._fabric
        for link in found.lossy:
            self._prober.condemn(link)
        text = f"the counters of {listed(found.miscounting)} stand still, or contradict others"
        self._events.alert(Alert.COUNTERS, text if found.miscounting else None)
        network = fabric.port_map.network
        if any(
            fabric.port_map.node(fabric.port_map.dpid_of(n)).is_terminal for n in found.miscounting
        ):
            self._control.doubt_traffic(text)
        for name in sorted(found.black_holes):
            text = f"router {name} drops traffic that it should forward"
            self._events.alert_briefly(Alert.LOSS, text)
            is_terminal = network.nodes[network.node_index[name]].is_terminal
            rest = network.without(fabric.failures.all_nodes | {name}, fabric.failures.all_links)
            if not is_terminal and is_whole(rest):
                fabric.quarantine(fabric.port_map.dpid_of(name), "drops traffic")
            else:
                self._control.doubt_traffic(text)

    def _overload(self, loads: Loads, found: Findings) -> str | None:
        """Why the ports' own counters should trip the guard, if they should."""
        network = loads.port_map.network
        if found.congested:
            return f"link {listed(found.congested)} drops packets for want of room"
        foreign = np.repeat([found.foreign_mbps.get(link.id, 0.0) for link in network.links], 2)
        capacity = network.arc_capacity_mbps
        is_hot = loads.sure_mbps > self._control.guard * capacity
        is_hot &= loads.mbps - foreign > _WORTH_MOVING * capacity
        if not is_hot.any():
            return None
        arc = int(np.where(is_hot, loads.utilization, 0).argmax())
        return (
            f"link {network.arc_name(arc)} is measured at {loads.utilization[arc]:.0%}, "
            f"over the guard's {self._control.guard:.0%}"
        )

    def _alert_overload(self, loads: Loads) -> None:
        plan = self._control.routed
        used = self.utilization
        if used is None:
            return
        # A few packets more than the mean are no overload.
        sure = loads.sure_mbps / loads.port_map.network.arc_capacity_mbps
        is_over = np.where(np.isnan(sure), used, sure) > self._settings.planning.alpha + TOLERANCE
        if not is_over.any():
            self._events.clear(Alert.OVERLOAD)
        elif plan and not plan.links_off and self._control.is_settled:
            arc = int(np.where(is_over, used, 0).argmax())
            name = loads.port_map.network.arc_name(arc)
            text = f"everything is on, and link {name} is at {used[arc]:.0%}, over alpha"
            self._events.alert(Alert.OVERLOAD, text)

    def watch(self) -> Script[None]:
        """Nothing stays asleep on the word of an old measurement."""
        yield from wait(lambda: self._control.has_routed)
        self._believed_at = self._clock()
        patience_s = timers.STALE_POLLS * self._settings.poll_s
        patience_s += self._settings.hardware.switch_timeout_s
        while True:
            yield from wait(lambda: self._clock() > self._believed_at + patience_s)
            if self._fabric.is_busy and not self._fabric.asleep:
                # Waking hundreds of links can silence all switches, and nothing is at risk.
                self._believed_at = self._clock()
                continue
            reason = "the traffic is no longer measured"
            self._events.alert(Alert.UNMEASURED, f"nothing sleeps, since {reason}")
            self._control.doubt_traffic(reason)
            yield self._settings.poll_s

    @property
    def utilization(self) -> Floats | None:
        """By arc, as the ports count it. Where neither end keeps statistics, as it is expected."""
        if self._loads is None or self._loads.port_map is not self._fabric.port_map:
            return None
        measured = self._loads.utilization
        expected = self.expected_utilization
        used = measured if expected is None else np.where(np.isnan(measured), expected, measured)
        return None if np.isnan(used).all() else used

    @property
    def expected_utilization(self) -> Floats | None:
        """By arc: the measured matrix, followed along the routes."""
        routed = self._control.routed
        mbps = self._expected_mbps(routed) if routed else None
        return None if mbps is None else mbps / self._fabric.port_map.network.arc_capacity_mbps

    def _expected_mbps(self, plan: Plan) -> Floats | None:
        """The last two answers are kept, since each tick asks again."""
        key = plan.routes.shares, self.measurement, self._fabric.port_map
        for known, mbps in self._expected:
            if all(one is other for one, other in zip(known, key, strict=True)):
                return mbps
        mbps = None
        if self.measurement:
            with suppress(InvalidPlanError):  # Failures have cut the network in two.
                mbps = _follow(plan, self.measurement.traffic, self._fabric.port_map)
        self._expected = [(key, mbps), *self._expected[:1]]
        return mbps


def _follow(plan: Plan, traffic: Traffic, port_map: PortMap) -> Floats | None:
    """The load that a plan's routes put on each arc of the whole network."""
    whole = port_map.network
    network = plan.routes.network
    if not network.link_index.keys() <= whole.link_index.keys():
        return None
    carried = utilization(plan.routes, traffic.among(network)) * network.arc_capacity_mbps
    mbps = np.zeros((len(whole.links), 2))
    mbps[[whole.link_index[link.id] for link in network.links]] = carried.reshape(-1, 2)
    return mbps.ravel()
