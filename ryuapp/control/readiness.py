"""What the control loop waits for before it routes, and before anything sleeps. The log says so."""

from collections.abc import Callable

from netmodel.plan import Plan
from netmodel.wording import listed
from ryuapp import timers
from ryuapp.discovery.cabling import Cabling
from ryuapp.discovery.topology import Topology
from ryuapp.settings import Settings
from ryuapp.state.event_log import EventLog
from ryuapp.state.fabric import Fabric
from ryuapp.state.links import LinkEvent, LinkState
from ryuapp.state.surviving import is_whole, unsteerable
from ryuapp.state.tasks import Script


class Readiness:
    """Each wait is told once, when it begins."""

    def __init__(
        self,
        settings: Settings,
        fabric: Fabric,
        events: EventLog,
        topology: Topology,
        cabling: Cabling,
    ) -> None:
        self._settings = settings
        self._fabric = fabric
        self._events = events
        self._topology = topology
        self._cabling = cabling
        self._told: str | None = None

    def wait_for_switches(self, is_stopping: Callable[[], bool]) -> Script[None]:
        """Wait until all are read and discovery is quiet, or until none has come for a while."""
        fabric = self._fabric
        settings = self._settings
        count = 0
        deadline = fabric.clock() + settings.wait_s
        while not self._has_all():
            awaits_the_first = count == 0 and not settings.only_wake
            if len(fabric.in_sync) > count or fabric.is_reading or awaits_the_first:
                count = len(fabric.in_sync)
                deadline = fabric.clock() + settings.wait_s
            if fabric.clock() > deadline or (is_stopping() and not fabric.is_reading):
                break
            yield timers.NEXT_TICK_S
        # An earlier controller may have been avoiding a link that loses frames.
        deadline = fabric.clock() + fabric.hardware.wake_grace_s
        while self._has_unproven_links() and fabric.clock() < deadline:
            yield timers.NEXT_TICK_S
        for link in fabric.links_in(LinkState.UNSEEN):
            fabric.link_event(link, LinkEvent.START_ENDED)
        if fabric.in_sync and not self._topology.has_file:
            terminals = len(fabric.hosts.switches_with_edges())
            self._events.tell(
                f"found {len(fabric.switches)} switches, {terminals} of them with an edge, "
                f"and {len(fabric.links)} links"
            )

    def _has_all(self) -> bool:
        fabric = self._fabric
        return 0 < len(fabric.in_sync) == len(fabric.switches) and self._topology.is_quiet

    def _has_unproven_links(self) -> bool:
        fabric = self._fabric
        unproven = map(fabric.awaits_proof, fabric.links_in(LinkState.ON, LinkState.WAKING))
        return fabric.is_reading or any(unproven)

    def tell_wait_for_measurement(self) -> None:
        poll_s = self._settings.poll_s
        self._events.tell(
            f"waiting for the first measurement, which takes one poll of {poll_s:g} s"
        )

    def allows_sleep(self, routed: Plan) -> bool:
        obstacle = self._obstacle(routed)
        if obstacle and obstacle != self._told:
            self._events.tell(f"nothing more sleeps {obstacle}")
        self._told = obstacle
        return obstacle is None

    def _obstacle(self, routed: Plan) -> str | None:
        fabric = self._fabric
        network = routed.routes.network
        in_use = network.link_index.keys() - routed.links_off
        if names := unsteerable(fabric):
            return f"while router {listed(names)} cannot be steered"
        if not is_whole(network):
            return "while some terminals cannot reach each other"
        if not any(node.is_terminal for node in network.nodes):
            return "until a switch has an edge, since none would know where traffic could come from"
        if not self._settings.check_cabling:
            return None
        if fabric.links_in(LinkState.MISCABLED):
            return "until the cabling is as in the network file"
        if lossy := in_use & fabric.failures.lossy:
            return f"while link {listed(lossy)} is needed and loses frames"
        unchecked = [
            k for k in in_use if not (self._cabling.is_confirmed(k) and fabric.is_ready(k))
        ]
        if unchecked:
            return f"until LLDP and a probe have crossed link {listed(unchecked)}"
        return None
