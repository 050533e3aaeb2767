"""LLDP link discovery: finding cables, and confirming that they are where they are taken to be."""

import math
from collections import defaultdict

from netmodel.wording import listed
from ryuapp import timers
from ryuapp.discovery.lldp import Lldp
from ryuapp.discovery.topology import Topology
from ryuapp.openflow.messages import End, SendFrame
from ryuapp.state.event_log import Alert, EventLog
from ryuapp.state.fabric import Fabric
from ryuapp.state.hosts import EdgeEvent, EdgeState
from ryuapp.state.inventory import Inventory
from ryuapp.state.links import LinkEvent
from ryuapp.state.tasks import Scheduler


class Cabling:
    """A link is confirmed in both directions, and again whenever it has been down."""

    def __init__(
        self,
        fabric: Fabric,
        events: EventLog,
        tasks: Scheduler,
        inventory: Inventory,
        topology: Topology,
        lldp: Lldp,
    ) -> None:
        self._fabric = fabric
        self._events = events
        self._tasks = tasks
        self._inventory = inventory
        self._topology = topology
        self._lldp = lldp
        self._heard: defaultdict[str, set[End]] = defaultdict(set)
        """By link, the ends at which its own LLDP has arrived."""
        self._doubted_since: dict[str, float] = {}
        self._faults: dict[str, str] = {}
        self._sent_at: dict[End, float] = {}
        self._one_way: dict[tuple[End, End], float] = {}
        """When a frame last arrived at the first port from the second, with no link between."""
        self._conflict = "", -math.inf
        """The latest cable that could not be taken as a link, and when it was heard of."""
        self._next_round_at = -math.inf

    def is_confirmed(self, link: str) -> bool:
        return link in self._fabric.live and len(self._heard.get(link, ())) == 2

    def forget(self, dpid: int) -> None:
        """Anything may have been plugged in while a switch was away."""
        for link in self._fabric.port_map.links_at[dpid]:
            self._heard.pop(link, None)

    def follow_ports(self, dpid: int) -> None:
        for link in self._fabric.port_map.links_at[dpid].keys() - self._fabric.live:
            self._heard.pop(link, None)

    def hear(self, here: End, there: End) -> None:
        """One of our frames that left `there` has arrived `here`."""
        fabric = self._fabric
        port_map = fabric.port_map
        if here == there or there[0] not in fabric.switches:
            return
        links = {link for link in map(port_map.link_at, (here, there)) if link}
        if port_map.far_end(here) == there:
            (link,) = links
            self._heard[link].add(here)
            fabric.link_event(link, LinkEvent.CABLING_RIGHT)
        elif not links:
            self._take_cable(here, there)
        elif all(map(self._topology.is_discovered, links)):
            for link in links:  # It has been plugged elsewhere. The next frame finds where.
                self._topology.link_lost(link)
        else:
            self._report_miscabling(here, there, links)

    def _take_cable(self, here: End, there: End) -> None:
        hosts = self._fabric.hosts
        ports = [hosts.edges.get(end) for end in (here, there)]
        is_fresh = any(port is None or port.state is EdgeState.PROBING for port in ports)
        if any(port and port.described for port in ports):
            self._refuse(here, there, "the network file has an edge there", block=True)
        elif here[0] == there[0]:
            self._refuse(here, there, "that is a loop", block=True)
        elif not is_fresh and (hosts.hosts_at(here) or hosts.hosts_at(there)):
            # Two hosts can pass our frames between them, and so pose as a cable.
            self._refuse(here, there, "hosts have been seen there", block=False)
        elif self._fabric.clock() < self._one_way.get((there, here), -math.inf) + timers.RETRY_S:
            self._topology.cable_found(here, there)
        else:
            self._await_the_way_back(here, there)

    def _await_the_way_back(self, here: End, there: End) -> None:
        """A cable is taken only once frames have crossed it both ways."""
        now = self._fabric.clock()
        if now > self._one_way.get((here, there), math.inf) + timers.CABLING_ALERT_S:
            self._refuse(here, there, "none comes back", block=False)
        recent = now - 2 * timers.EDGE_LLDP_S
        self._one_way = {ends: at for ends, at in self._one_way.items() if at > recent}
        self._one_way[here, there] = now
        self._announce(here, every_s=0.0)

    def _refuse(self, here: End, there: End, reason: str, *, block: bool) -> None:
        name = self._fabric.port_map.port_name
        text = f"LLDP from {name(there)} arrives at {name(here)}, but {reason}, so it is no link"
        self._conflict = text, self._fabric.clock()
        if block:
            self._block(here, there)

    def _block(self, *ends: End) -> None:
        hosts = self._fabric.hosts
        for end in ends:
            if end in hosts.edges and not hosts.edges[end].described:
                hosts.edge_event(end, EdgeEvent.LOOPED)

    def _report_miscabling(self, here: End, there: End, links: set[str]) -> None:
        port_map = self._fabric.port_map
        if port_map.link_at(here) is None:
            here, there = there, here
        filed = port_map.far_end(here)
        assert filed
        name = port_map.port_name
        for link in links:
            self._heard.pop(link, None)
            self._faults[link] = f"{name(here)} is cabled to {name(there)}, not to {name(filed)}"
            self._fabric.link_event(link, LinkEvent.CABLING_WRONG)
        self._block(there)

    def run(self, *, has_routed: bool) -> None:
        """Call this at each tick. It sends the frames that are due, and keeps the alert true."""
        fabric = self._fabric
        now = fabric.clock()
        if now < self._next_round_at:
            return
        self._next_round_at = now + timers.LLDP_RETRY_S
        for link in self._heard.keys() - fabric.live:
            del self._heard[link]
        doubted = filter(self._needs_confirming, fabric.links.keys() - fabric.asleep)
        earlier = {} if fabric.is_busy else self._doubted_since
        self._doubted_since = {link: earlier.get(link, now) for link in doubted}
        silent = []
        for link, since in self._doubted_since.items():
            is_silent = now > since + timers.CABLING_ALERT_S
            if is_silent and link in fabric.live:
                silent.append(link)
            if now > since + timers.FORGET_LINK_S and link not in fabric.live:
                self._topology.link_lost(link)
            for end in fabric.port_map.link_ends(link):
                self._announce(end, timers.CABLING_ALERT_S if is_silent or fabric.is_busy else 0.0)
        for end, port in fabric.hosts.edges.items():
            if not port.described and end[0] in fabric.in_sync:
                self._announce(end, 0.0 if port.state is EdgeState.PROBING else timers.EDGE_LLDP_S)
        self._events.alert(Alert.CABLING, self._complaint(silent, has_routed))

    def _needs_confirming(self, link: str) -> bool:
        """Even one end with a carrier counts: something other than the link may be plugged in."""
        if self.is_confirmed(link) or link in self._fabric.waking:
            return False
        fabric = self._fabric
        ends = fabric.port_map.link_ends(link)
        if any(d not in fabric.in_sync or fabric.switches[d].quarantine for d, _ in ends):
            return False
        ports = [port for end in ends if (port := fabric.port(*end))]
        return any(port.live for port in ports) and not any(port.disabled for port in ports)

    def _announce(self, end: End, every_s: float) -> None:
        fabric = self._fabric
        port = fabric.port(*end)
        if not (port and port.live) or fabric.clock() < self._sent_at.get(end, -math.inf) + every_s:
            return
        self._sent_at[end] = fabric.clock()
        frame = self._lldp.announcement(end, port.mac)
        self._tasks.send(end[0], SendFrame((end[1],), frame))

    def _complaint(self, silent: list[str], has_routed: bool) -> str | None:
        self._faults = {
            k: fault
            for k, fault in self._faults.items()
            if k not in self._heard and k in self._fabric.links
        }
        if self._faults:
            fault = self._faults[min(self._faults)]
            return f"the cabling is not as in the network file: {fault}"
        text, heard_at = self._conflict
        if self._fabric.clock() < heard_at + timers.EDGE_LLDP_S + timers.RETRY_S:
            return text
        if silent:
            return (
                f"no LLDP frame crosses link {listed(silent)}. Check its ports in the network "
                "file, or give --no-lldp if something filters LLDP"
            )
        lossy = self._fabric.failures.lossy
        narrow = [k for k in lossy if self.is_confirmed(k) and not self._fabric.links[k].is_proven]
        if narrow:
            return (
                f"small frames have crossed link {listed(narrow)}, and no full-sized one has. "
                "If all links have an MTU under 1500, give it as --mtu"
            )
        if has_routed and (unplaced := [link.id for link in self._inventory.unplaced]):
            return f"the network file has link {listed(unplaced)}, which LLDP has not found"
        return None
