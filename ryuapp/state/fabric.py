"""The one owner of the state of each switch and link.

Other modules read it, and send it events. The tables in `links` and `switches` say what follows.
"""

import logging
import math
from collections.abc import Callable, Iterable, Set

from ryuapp import timers
from ryuapp.openflow.messages import Port, PortsSeen, Reply
from ryuapp.settings import Settings
from ryuapp.state import links, switches
from ryuapp.state.destinations import Destinations
from ryuapp.state.event_log import EventLog
from ryuapp.state.failures import Failures
from ryuapp.state.hosts import HostTable
from ryuapp.state.links import LinkEvent, LinkState, LinkStatus
from ryuapp.state.port_map import PortMap
from ryuapp.state.switches import Quarantine, Switch, SwitchEvent, SwitchState


class Fabric:
    """All switches and links. The sets that it hands out are live views, and are read-only."""

    def __init__(
        self, hosts: HostTable, settings: Settings, events: EventLog, clock: Callable[[], float]
    ) -> None:
        """It is empty until it is given a port map."""
        self.hosts = hosts
        self.hardware = settings.hardware
        self.clock = clock
        self._events = events
        self._probes_links = settings.probes_links
        self.port_map: PortMap
        self.switches: dict[int, Switch] = {}
        self.links: dict[str, LinkStatus] = {}
        self.found_rules_at = -math.inf
        """When rules were last found in a switch. Their writer may have stopped just then."""
        self._busy_until = -math.inf
        self.spare_mbps: dict[str, float] = {}
        """For each link that carries traffic of others, the capacity that plans may count on."""
        self.pinned: set[str] = set()
        """Links whose ports would not go down. Plans leave them on."""
        self._switches_in: dict[SwitchState, set[int]] = {state: set() for state in SwitchState}
        self._links_in: dict[LinkState, set[str]] = {state: set() for state in LinkState}
        self._live: set[str] = set()
        self._lowered: set[str] = set()
        self._revision = 0
        self._failures: Failures | None = None
        self._destinations = Destinations(hosts)

    # What is known

    def switches_in(self, *states: SwitchState) -> set[int]:
        return set().union(*(self._switches_in[state] for state in states))

    def links_in(self, *states: LinkState) -> set[str]:
        return set().union(*(self._links_in[state] for state in states))

    @property
    def in_sync(self) -> Set[int]:
        """The switches that are known to hold their `rules` and `groups`."""
        return self._switches_in[SwitchState.IN_SYNC]

    @property
    def is_reading(self) -> bool:
        """Whether a switch that may carry traffic is about to tell what it holds."""
        return bool(self._switches_in[SwitchState.READING])

    @property
    def is_busy(self) -> bool:
        """Whether so many ports are changing that the switches may all be slow for a while."""
        return self.clock() < self._busy_until - timers.HURRY_S

    @property
    def asleep(self) -> Set[str]:
        return self._links_in[LinkState.ASLEEP]

    @property
    def waking(self) -> Set[str]:
        return self._links_in[LinkState.WAKING]

    @property
    def live(self) -> Set[str]:
        """The links whose ports report a carrier, whatever their state."""
        return self._live

    @property
    def lowered(self) -> Set[str]:
        """The links with a port that the controller has disabled, and not yet seen enabled."""
        return self._lowered

    @property
    def revision(self) -> int:
        """It grows with each change that the rules must follow, though the plan can stay."""
        return self._revision + self.hosts.revision

    @property
    def destinations(self) -> Destinations:
        if self._destinations.revision != self.hosts.revision:
            self._destinations = Destinations(self.hosts)
        return self._destinations

    @property
    def failures(self) -> Failures:
        if self._failures is None:
            name = self.port_map.name
            lossy = self.links_in(LinkState.LOSSY)
            self._failures = Failures(
                links=frozenset(self.links_in(*links.FAILED) - lossy),
                nodes=frozenset(map(name, self.switches_in(*switches.OUT_OF_REACH))),
                lossy=frozenset(lossy),
                shut=frozenset(self.links_in(LinkState.SHUT)),
                quarantined=frozenset(name(d) for d, s in self.switches.items() if s.quarantine),
            )
        return self._failures

    def is_dark(self, dpid: int) -> bool:
        """Whether the power hook has taken a router away, so that its absence is expected."""
        return self.switches[dpid].state in (SwitchState.POWERED_OFF, *switches.COMING_UP)

    def is_confirmed(self, link: str) -> bool:
        """Whether a link is up by the word of both of its switches."""
        return link in self._live and all(dpid in self.in_sync for dpid in self.dpids_of(link))

    def dpids_of(self, link: str) -> list[int]:
        return [dpid for dpid, _ in self.port_map.link_ends(link)]

    def port(self, dpid: int, number: int) -> Port | None:
        switch = self.switches.get(dpid)
        return switch.ports.get(number) if switch else None

    def disabled_at(self, dpid: int, among: Iterable[str]) -> dict[str, int]:
        """Those of these links that have a disabled port on this switch, with its number."""
        numbers = self.port_map.links_at[dpid]
        disabled = {}
        for link in numbers.keys() & among:
            port = self.port(dpid, numbers[link])
            if port and port.disabled:
                disabled[link] = numbers[link]
        return disabled

    # Events of switches

    def switch_event(self, dpid: int, event: SwitchEvent) -> None:
        switch = self.switches.get(dpid)
        if switch and (state := switches.TRANSITIONS[switch.state].get(event)):
            self._switches_in[switch.state].remove(dpid)
            self._switches_in[state].add(dpid)
            switch.state = state
            switch.since = self.clock()
            self._failures = None

    def set_connected(self, dpid: int, connected: bool) -> None:
        switch = self.switches[dpid]
        switch.connected = connected
        switch.is_new = True
        self.pinned -= self.port_map.links_at[dpid].keys()
        self.switch_event(dpid, SwitchEvent.CONNECTED if connected else SwitchEvent.DISCONNECTED)
        self._follow_ports(self.port_map.links_at[dpid])

    def doubt(self, dpids: Iterable[int]) -> None:
        """Have these switches read back before they are relied on again."""
        for dpid in list(dpids):
            self.switch_event(dpid, SwitchEvent.OUT_OF_SYNC)

    def record(self, reply: Reply) -> None:
        """Note what a switch has confirmed. Replies come in order, so the tables stay exact."""
        switch = self.switches[reply.dpid]
        for change in reply.confirmed:
            switch.record(change)

    def adopt(self, reply: Reply) -> None:
        """Take a switch's tables as they have been read."""
        switch = self.switches[reply.dpid]
        if reply.rules and (switch.is_new or reply.rules != switch.rules):
            self.found_rules_at = self.clock()
        switch.rules = reply.rules
        switch.groups = reply.groups
        self._revision += 1

    def mark_read(self, dpid: int) -> None:
        self.switches[dpid].is_new = False
        self.switch_event(dpid, SwitchEvent.READ)
        self._follow_ports(self.port_map.links_at[dpid])

    def refused_rules(self, dpid: int, error: str) -> None:
        """One refusal may come of a stale view of the tables. A second is the switch's fault."""
        switch = self.switches[dpid]
        if self.clock() < switch.refused_at + timers.REFUSALS_APART_S:
            self.quarantine(dpid, f"refuses rules ({error.partition(' to ')[0]})")
        switch.refused_at = self.clock()

    def quarantine(self, dpid: int, reason: str) -> None:
        switch = self.switches[dpid]
        if switch.quarantine is None:
            seconds = timers.QUARANTINE_S * 2 ** min(switch.quarantines, 10)
            until = self.clock() + min(seconds, timers.LONGEST_QUARANTINE_S)
            switch.quarantine = Quarantine(reason, until)
            switch.quarantines += 1
            self._failures = None

    def end_quarantine(self, dpid: int, *, is_well: bool) -> None:
        """Take a switch back, or leave it out for a while longer."""
        switch = self.switches[dpid]
        if is_well:
            switch.quarantine = None
            self._failures = None
        elif switch.quarantine:
            switch.quarantine.until = self.clock() + timers.QUARANTINE_S

    # Events of links

    def link_event(self, link: str, event: LinkEvent) -> None:
        status = self.links.get(link)
        if status and (state := links.TRANSITIONS[status.state].get(event)):
            self._links_in[status.state].remove(link)
            self._links_in[state].add(link)
            status.state = state
            status.since = self.clock()
            self._failures = None
            if event in (LinkEvent.SLEEP, LinkEvent.WAKE):
                self._busy_until = max(self._busy_until, self.clock()) + timers.PORT_MODS_PER_LINK_S
            if state is LinkState.ASLEEP:
                self._lowered.add(link)
                status.is_proven = False

    def see_ports(self, seen: PortsSeen) -> bool:
        """Return whether anything has changed."""
        switch = self.switches[seen.dpid]
        before = switch.ports
        merged = seen.ports if seen.is_complete else {**before, **seen.ports}
        switch.ports = {number: port for number, port in merged.items() if port is not None}
        if switch.ports == before or switch.is_new:
            return False
        for link, number in self.port_map.links_at[seen.dpid].items():
            was_disabled = number in before and before[number].disabled
            is_enabled = number in switch.ports and not switch.ports[number].disabled
            if link in self.asleep and was_disabled and is_enabled and not self.is_dark(seen.dpid):
                port = self.port_map.port_name((seen.dpid, number))
                self._events.tell(f"someone enabled {port}, so link {link} wakes", logging.WARNING)
                self.wake([link])
                self._revision += 1
        self._follow_ports(self.port_map.links_at[seen.dpid])
        return True

    def probe_passed(self, link: str) -> None:
        self.links[link].is_proven = link in self._live and link not in self.asleep

    def probe_sent(self, link: str) -> None:
        self.links[link].probes_sent += 1

    def pin(self, among: Iterable[str]) -> None:
        self.pinned.update(among)

    def set_spare(self, spare_mbps: dict[str, float]) -> None:
        self.spare_mbps = spare_mbps

    def wake(self, among: Iterable[str]) -> None:
        """Begin to wake those of these links that are asleep, and their routers."""
        network = self.port_map.network
        nodes_off = network.idle_nodes(self.asleep)
        for link in self.asleep & set(among):
            self.link_event(link, LinkEvent.WAKE)
            status = self.links[link]
            status.due_at = self.clock() + network.wake_s([link], nodes_off)
            status.unanswered = set(self.dpids_of(link))
            for dpid in status.unanswered:
                self.switch_event(dpid, SwitchEvent.POWER_ON)

    def ports_raised(self, dpid: int, among: Iterable[str]) -> None:
        """A switch has answered the order to raise these links, whose time counts from now."""
        for link in self.waking & set(among):
            self.links[link].unanswered.discard(dpid)
            self._postpone(link)

    def _follow_ports(self, among: Iterable[str]) -> None:
        """Only switches that have been read have a say. With neither, a link stays as it was."""
        for link in among:
            ends = self.port_map.link_ends(link)
            ports = [self.port(*end) for end in ends if not self.switches[end[0]].is_new]
            if not ports:
                continue
            if not any(port and port.disabled for port in ports):
                if len(ports) == len(ends):
                    self.link_event(link, LinkEvent.ENABLED)
            elif link not in self._lowered:
                self.link_event(link, LinkEvent.SHUT)
            if all(port and port.live for port in ports):
                self._live.add(link)
                self.link_event(link, LinkEvent.CARRIER_UP)
            else:
                self._live.discard(link)
                self.links[link].is_proven = False
                self.link_event(link, LinkEvent.CARRIER_LOST)

    # Timers

    def run_timers(self) -> None:
        """End the hold-downs that are over, and the waking of links that are up or too late."""
        for link in self.links_in(LinkState.HELD_DOWN):
            is_over = self.clock() >= self.links[link].since + self.hardware.hold_down_s
            if is_over and not self.awaits_proof(link):
                self.link_event(link, LinkEvent.HOLD_DOWN_OVER)
        for link in self._lowered - self.asleep:
            if self._is_raised(link):
                self._lowered.remove(link)
                self._revision += 1
        for link in list(self.waking):
            ends = [self.switches[dpid] for dpid in self.dpids_of(link)]
            if any(switch.state in switches.COMING_UP for switch in ends):
                self._postpone(link)
            elif self.is_ready(link):
                self.link_event(link, LinkEvent.WOKEN)
            elif self._is_late(link) or self._is_beyond_reach(link):
                is_up = link in self._live
                self.link_event(link, LinkEvent.WOKEN if is_up else LinkEvent.WAKE_TIMED_OUT)
                self._follow_ports([link])

    def is_ready(self, link: str) -> bool:
        """Whether traffic may move onto a link that has been asleep."""
        return self.is_confirmed(link) and not self.awaits_proof(link)

    def awaits_proof(self, link: str) -> bool:
        """A link is probed before it is relied on, wherever that can be done."""
        return not self.links[link].is_proven and self.can_probe(link)

    def can_probe(self, link: str) -> bool:
        if not self._probes_links or link in self.asleep or not self.is_confirmed(link):
            return False
        ends = [self.switches[dpid] for dpid in self.dpids_of(link)]
        return all(switch.can_reflect and not switch.quarantine for switch in ends)

    def _is_up_at_both_ends(self, link: str) -> bool:
        ends = self.port_map.link_ends(link)
        return all(end[0] in self.in_sync and (p := self.port(*end)) and p.live for end in ends)

    def _is_raised(self, link: str) -> bool:
        if link in self.waking and self.links[link].unanswered:
            return False  # The order to take it down may still be on its way.
        dpids = self.dpids_of(link)
        return all(dpid in self.in_sync and not self.disabled_at(dpid, [link]) for dpid in dpids)

    def _postpone(self, link: str) -> None:
        """Give a waking link its whole `wake_s` from now."""
        status = self.links[link]
        from_now = self.clock() + self.port_map.network.wake_s([link], ())
        status.due_at = max(status.due_at, from_now)

    def _is_late(self, link: str) -> bool:
        status = self.links[link]
        if status.unanswered & self.in_sync or self.is_busy:
            return False
        return self.clock() > status.due_at + self.hardware.wake_grace_s

    def _is_beyond_reach(self, link: str) -> bool:
        """Whether one end is out of reach, and all that can be done at the other is done."""
        dpids = self.dpids_of(link)
        if not any(self.switches[dpid].state in switches.OUT_OF_REACH for dpid in dpids):
            return False
        return not any(self.disabled_at(dpid, [link]) for dpid in dpids if dpid in self.in_sync)

    # Changes of the network itself

    def set_port_map(self, port_map: PortMap, found_asleep: Callable[[str], bool]) -> None:
        """Follow a new network. What stays keeps its state."""
        kept = {
            link
            for link in self.links.keys() & port_map.links
            if self.port_map.link_ends(link) == port_map.link_ends(link)
        }
        for link in self.links.keys() - kept:
            self._links_in[self.links.pop(link).state].remove(link)
            self._live.discard(link)
            self._lowered.discard(link)
        for dpid in self.switches.keys() - port_map.node_of.keys():
            self._switches_in[self.switches.pop(dpid).state].remove(dpid)
        self.port_map = port_map
        for dpid in port_map.node_of.keys() - self.switches.keys():
            self.switches[dpid] = Switch(since=self.clock())
            self._switches_in[SwitchState.DISCONNECTED].add(dpid)
        for link in sorted(port_map.links - kept):
            self.links[link] = LinkStatus(since=self.clock())
            self._links_in[LinkState.UNSEEN].add(link)
            if found_asleep(link):
                self.link_event(link, LinkEvent.FOUND_ASLEEP)
            elif self._is_up_at_both_ends(link):
                self.link_event(link, LinkEvent.PLUGGED_IN)
                self.links[link].due_at = self.clock()
            self._follow_ports([link])
        self._failures = None
        self._revision += 1
