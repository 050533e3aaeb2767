"""The controller while it is the master: all of its parts, and the tasks that they run."""

import logging
from collections.abc import Callable, Hashable

from netmodel.network import Network
from netmodel.paths import require_connected
from netmodel.traffic import Traffic
from netmodel.wording import listed
from ryuapp import timers
from ryuapp.control.heartbeat import Heartbeats
from ryuapp.control.loop import Control
from ryuapp.control.planning import Planner
from ryuapp.control.readiness import Readiness
from ryuapp.discovery.cabling import Cabling
from ryuapp.discovery.host_tracker import HostTracker
from ryuapp.discovery.lldp import PROBE_BACK_MAC, Lldp
from ryuapp.discovery.packet_in import PacketIns
from ryuapp.discovery.topology import Topology
from ryuapp.forwarding.reconcile import Reconciler
from ryuapp.openflow.messages import Batch, FrameSeen, PortsSeen, Reply
from ryuapp.openflow.rules import LLDP
from ryuapp.power.chassis import ChassisPower
from ryuapp.power.hook import Hook
from ryuapp.power.ports import raise_ports, switches_to_raise
from ryuapp.settings import Settings
from ryuapp.state.event_log import Alert, EventLog
from ryuapp.state.fabric import Fabric
from ryuapp.state.hosts import HostTable
from ryuapp.state.inventory import Inventory
from ryuapp.state.links import LinkState
from ryuapp.state.saved import SavedState
from ryuapp.state.switches import COMING_UP, TO_BE_READ, SwitchState
from ryuapp.state.tasks import Scheduler
from ryuapp.telemetry.polling import Poller
from ryuapp.telemetry.probes import LinkProber

log = logging.getLogger("greenisp")


class Master:
    """It starts from nothing but the file and the switches, also after a takeover."""

    def __init__(
        self,
        described: Network | None,
        settings: Settings,
        planner: Planner,
        hook: Hook | None,
        saved: SavedState,
        events: EventLog,
        clock: Callable[[], float],
    ) -> None:
        self._settings = settings
        self._events = events
        self._newcomers: set[int] = set()
        """Connected, and waiting for discovery to put them in the network."""
        self._revive_at = 0.0
        self._saved_links: set[str] | None = None
        if described and not settings.check_cabling:  # Discovery cannot add what is missing.
            require_connected(described, Traffic.none().terminals(described))
        inventory = Inventory(described, settings.discovery, self._assume)
        self.fabric = fabric = Fabric(HostTable(inventory.edges, clock), settings, events, clock)
        self._tasks = tasks = Scheduler(fabric, self.crashed)
        self._topology = Topology(settings, inventory, fabric, events, tasks, saved, self._changed)
        self._lldp = Lldp(clock)
        self._cabling = Cabling(fabric, events, tasks, inventory, self._topology, self._lldp)
        self._tracker = HostTracker(settings.discovery, fabric, events, self._topology)
        self._packet_ins = PacketIns(settings.discovery, fabric, events, tasks, self._tracker)
        self._chassis = ChassisPower(fabric, events, None if settings.dry_run else hook)
        readiness = Readiness(settings, fabric, events, self._topology, self._cabling)
        self.control = Control(settings, fabric, events, self._chassis, readiness, planner)
        self._reconciler = Reconciler(
            settings, fabric, events, self._topology, self.control.drifted
        )
        self._prober = LinkProber(fabric, self._lldp, settings.mtu)
        self._heartbeats = Heartbeats(fabric, tasks, self._prober, self._reconciler)
        self.poller = Poller(settings, fabric, events, self._prober, self.control)

    def _assume(self, text: str) -> None:
        self._events.tell_once(f"assumed: {text}")

    def _changed(self, text: str) -> None:
        self.control.alarm(text, logging.INFO)

    @property
    def shortfall(self) -> str | None:
        """Once finished, what could not be woken."""
        fabric = self.fabric
        if self._settings.only_wake and fabric.failures.nodes:
            return f"these switches did not connect in time: {listed(fabric.failures.nodes, 20)}"
        if self._settings.only_wake and not fabric.switches:
            return "no switch connected in time"
        if not fabric.in_sync and self._topology.has_saved_sleepers:
            return "links were left asleep, and no switch has connected. Run: greenisp wake"
        if links := fabric.links_in(LinkState.UNWOKEN, LinkState.WAKING) | set(fabric.lowered):
            return f"these links could not be woken: {listed(links, 20)}"
        return None if self.control.is_settled else "the routes could not be restored"

    def take_outbox(self) -> list[Batch]:
        """Every order leaves by this way, so the state file lists a link before it goes down."""
        self._save_sleepers()
        return self._tasks.take_outbox()

    def _save_sleepers(self) -> None:
        fabric = self.fabric
        # Until the switches have been read, the file may know more than the fabric does.
        if self.control.has_routed and fabric.in_sync and fabric.lowered != self._saved_links:
            self._saved_links = set(fabric.lowered)
            self._topology.save()

    # Events

    def set_connected(self, dpid: int, connected: bool, name: str = "") -> None:
        fabric = self.fabric
        self._newcomers.discard(dpid)
        if connected:
            self._topology.switch_found(dpid, name)
        if dpid not in fabric.switches:
            if connected:
                self._newcomers.add(dpid)
            return
        if connected and not fabric.is_dark(dpid):
            self.control.alarm(f"router {fabric.port_map.name(dpid)} connected anew")
            self._cabling.forget(dpid)
        fabric.set_connected(dpid, connected)
        self.poller.estimator.forget(dpid)
        self._tasks.lose(dpid)

    def hear(self, event: Reply | PortsSeen | FrameSeen) -> None:
        if event.dpid not in self.fabric.switches:
            return
        match event:
            case Reply():
                self.fabric.record(event)
                self._tasks.hear(event)
            case PortsSeen():
                if self.fabric.see_ports(event):
                    self._cabling.follow_ports(event.dpid)
                    self._topology.follow_ports(event.dpid)
            case FrameSeen() if int.from_bytes(event.frame[12:14]) == LLDP:
                self._hear_lldp(event)
            case FrameSeen():
                self._packet_ins.hear(event)

    def _hear_lldp(self, seen: FrameSeen) -> None:
        """Frames of other LLDP agents say nothing."""
        here = seen.dpid, seen.port
        if here in self.fabric.hosts.edges and not self._packet_ins.admit(here):
            return
        if not (origin := self._lldp.origin(seen.frame)) or not self._settings.check_cabling:
            return
        if not self._lldp.is_probe(seen.frame):
            self._cabling.hear(here, origin)
        elif origin[0] == seen.dpid and seen.frame[6:12].hex(":") == PROBE_BACK_MAC:
            self._prober.hear(here, sequence=origin[1])

    # Time

    def tick(self) -> None:
        fabric = self.fabric
        self._topology.apply()
        for dpid in self._newcomers & fabric.switches.keys():
            self.set_connected(dpid, True)
        fabric.run_timers()
        self._tasks.advance()
        if fabric.clock() >= self._revive_at:
            self._start_main_tasks()
        self._start_switch_tasks()
        if self._settings.check_cabling:
            self._cabling.run(has_routed=self.control.has_routed)
        if not self._settings.only_wake:
            self._tracker.check()
        self._alert_quarantines()

    def _start_main_tasks(self) -> None:
        self._tasks.ensure("control", self.control.run())
        if not self._settings.only_wake:
            self._tasks.ensure("polling", self.poller.poll())
            self._tasks.ensure("watch", self.poller.watch())

    def _start_switch_tasks(self) -> None:
        """Each switch has tasks of its own, so that a slow one holds up no other."""
        fabric = self.fabric
        for dpid in sorted(fabric.switches_in(*TO_BE_READ)):
            if fabric.switches[dpid].connected:
                self._tasks.ensure(("read", dpid), self._reconciler.read_back(dpid))
        for dpid in fabric.switches_in(SwitchState.POWERED_OFF, *COMING_UP):
            self._tasks.ensure(("power", dpid), self._chassis.follow(dpid))
        for dpid in switches_to_raise(fabric):
            self._tasks.ensure(("ports", dpid), raise_ports(fabric, dpid))
        if not self._settings.only_wake:
            self._heartbeats.start_those_due()
            self._prober.retry_unprobed()
            for dpid in self._reconciler.due_for_audit():
                self._tasks.ensure(("audit", dpid), self._reconciler.audit(dpid))

    def _alert_quarantines(self) -> None:
        fabric = self.fabric
        reasons = []
        for name in sorted(fabric.failures.quarantined):
            quarantine = fabric.switches[fabric.port_map.dpid_of(name)].quarantine
            assert quarantine
            reasons.append(f"switch {name} {quarantine.reason}, and is routed around")
        self._events.alert(Alert.QUARANTINE, "; ".join(reasons[:3]) or None)

    def crashed(self, task: Hashable, error: Exception) -> None:
        """A bug must not leave the network asleep and unwatched, so the task starts again."""
        log.error("the task %s crashed", task, exc_info=error)
        self._events.totals.task_crashes += 1
        self._events.alert(Alert.TASK, f"the task {task} crashed, and starts again: {error!r}")
        self._revive_at = self.fabric.clock() + timers.RETRY_S
        self.fabric.doubt(self.fabric.switches)
        self.fabric.wake(self.fabric.asleep)
        self.control.fault("a task crashed")
