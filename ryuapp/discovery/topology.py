"""Following switches, links and edges as they come and go, and as a controller left them."""

import logging
import math
from collections.abc import Callable

from netmodel.wording import listed
from ryuapp import timers
from ryuapp.openflow.messages import Command, End, ReadPorts, SetPort
from ryuapp.settings import Settings
from ryuapp.state import notes
from ryuapp.state.event_log import EventLog
from ryuapp.state.fabric import Fabric
from ryuapp.state.hosts import EdgeState
from ryuapp.state.inventory import Inventory
from ryuapp.state.links import LinkEvent
from ryuapp.state.saved import SavedLink, SavedPort, SavedState
from ryuapp.state.switches import SwitchState
from ryuapp.state.tasks import Scheduler, Script


class Topology:
    """Gathers discoveries, and gives the fabric a new port map for each batch of them."""

    def __init__(
        self,
        settings: Settings,
        inventory: Inventory,
        fabric: Fabric,
        events: EventLog,
        tasks: Scheduler,
        saved: SavedState,
        on_change: Callable[[str], None],
    ) -> None:
        """`on_change` is told of each change that the routes in force do not cover."""
        self._settings = settings
        self._inventory = inventory
        self._fabric = fabric
        self._events = events
        self._tasks = tasks
        self._saved = saved
        self._on_change = on_change
        self.port_macs: dict[End, str] = {}
        self.own_macs: set[str] = set()
        """Of all switches' ports. A Linux switch's interfaces send frames, and are no hosts."""
        self._arrivals: dict[int, str] = {}
        self._cables: dict[End, End] = {}
        """Found, and not yet applied. Each stands in both directions."""
        self._lost_links: set[str] = set()
        self._edge_seen_at: dict[int, float] = {}
        self._news: list[str] = []
        self._applied_at = -math.inf
        self._found_at = -math.inf
        fabric.set_port_map(inventory.port_map(), self._was_put_to_sleep)

    @property
    def has_file(self) -> bool:
        return self._inventory.has_file

    @property
    def is_quiet(self) -> bool:
        """Whether discovery has found all that it is going to, for now."""
        is_probing = any(p.state is EdgeState.PROBING for p in self._fabric.hosts.edges.values())
        if is_probing or self._arrivals or self._cables:
            return False
        if not self._fabric.hosts.switches_with_edges() <= self._inventory.terminals:
            return False  # The next batch makes them terminals.
        return self._fabric.clock() > self._found_at + timers.DISCOVERY_QUIET_S

    @property
    def has_saved_sleepers(self) -> bool:
        return bool(self._saved.asleep)

    def is_discovered(self, link: str) -> bool:
        return self._inventory.is_discovered_link(link)

    # What others find

    def switch_found(self, dpid: int, name: str = "") -> None:
        """A switch that a neighbor's note tells of has no name until it connects."""
        if self._inventory.would_learn(dpid, name):
            self._arrivals[dpid] = name or self._arrivals.get(dpid, "")

    def cable_found(self, one: End, other: End) -> None:
        if one in self._cables or other in self._cables:
            return
        self._cables[one] = other
        self._cables[other] = one
        for end in (one, other):
            self._fabric.hosts.port_gone(end)

    def link_lost(self, link: str) -> None:
        self._lost_links.add(link)

    def follow_ports(self, dpid: int) -> None:
        """A live port that is no link is an edge. A link whose port is gone or replaced is gone."""
        fabric = self._fabric
        switch = fabric.switches[dpid]
        if switch.is_new:
            return
        known = {number for at, number in fabric.hosts.edges if at == dpid}
        known.update(fabric.port_map.links_at[dpid].values(), switch.ports)
        for number in known:
            end = dpid, number
            port = switch.ports.get(number)
            is_replaced = port is None or self.port_macs.get(end, port.mac) != port.mac
            if port:
                self.port_macs[end] = port.mac
                self.own_macs.add(port.mac)
            if link := fabric.port_map.link_at(end):
                if is_replaced and self.is_discovered(link):
                    self.link_lost(link)
                continue
            if is_replaced or not (port and port.live):
                fabric.hosts.port_gone(end)
            if port and port.live and end not in self._cables and self._settings.check_cabling:
                fabric.hosts.port_up(end)

    # What an earlier controller left

    def take_notes(self, dpid: int) -> Script[None]:
        """Learn from a switch that has just been read for the first time on its connection."""
        fabric = self._fabric
        switch = fabric.switches[dpid]
        for port, far in [*notes.noted_links(switch.rules), *self._saved_links(dpid)]:
            if port in switch.ports and self._may_be_a_link((dpid, port), far):
                self.switch_found(far[0])
                self.cable_found((dpid, port), far)
        for link in fabric.disabled_at(dpid, fabric.links):
            if self._was_put_to_sleep(link):
                fabric.link_event(link, LinkEvent.FOUND_ASLEEP)
        for note in notes.noted_hosts(switch.rules):
            self._restore_host(dpid, note)
        for number, port_state in switch.ports.items():
            host = fabric.hosts.by_mac.get(port_state.mac)
            if host and host.place != (dpid, number):
                fabric.hosts.forget(host.mac)
        if raising := self._stray_ports(dpid):
            yield {dpid: [*raising, ReadPorts()]}

    def _may_be_a_link(self, one: End, other: End) -> bool:
        is_welcome = self._settings.discovery.accept_unknown or self._inventory.has_switch(other[0])
        if not (is_welcome and self._settings.check_cabling) or one[0] == other[0]:
            return False
        described = {place for place, _ in self._fabric.hosts.described}
        return not any(
            end in described or self._fabric.port_map.link_at(end) for end in (one, other)
        )

    def _restore_host(self, dpid: int, note: notes.HostNote) -> None:
        hosts = self._fabric.hosts
        place = dpid, note.port
        port = self._fabric.port(*place)
        if (
            not (port and port.live)
            or self._fabric.port_map.link_at(place)
            or place in self._cables
        ):
            return
        host = hosts.by_mac.get(note.mac)
        if host and host.place != place and host.is_heard:
            return
        hosts.port_up(place, EdgeState.OPEN)
        host = hosts.place(note.mac, place)
        holder = hosts.by_address.get(note.address or "")
        if note.address and not (holder and holder.is_heard):
            hosts.assign(host, note.address)

    def _saved_links(self, dpid: int) -> list[tuple[int, End]]:
        found = []
        for one, other in self._saved.asleep:
            for near, far in ((one, other), (other, one)):
                port = self._fabric.port(near.dpid, near.port)
                if near.dpid == dpid and port and port.disabled and port.mac == near.mac:
                    found.append((near.port, (far.dpid, far.port)))
        return found

    def _was_put_to_sleep(self, link: str) -> bool:
        """Whether a link has a disabled port, and it was a controller that disabled it."""
        fabric = self._fabric
        ends = fabric.port_map.link_ends(link)
        disabled = [end for end in ends if (port := fabric.port(*end)) and port.disabled]
        if not disabled:
            return False
        if self._settings.wake_all_ports:
            return True
        tables = [(fabric.switches[dpid].rules, port) for dpid, port in ends]
        if any(notes.asleep_note(port) in rules for rules, port in tables):
            return True
        # The file may be stale, so it counts only where the switches have lost their notes.
        has_notes = any(port in dict(notes.noted_links(rules)) for rules, port in tables)
        if not has_notes and any(port in dict(self._saved_links(dpid)) for dpid, port in disabled):
            return True
        # The first release always disabled both ends, and an operator has no need to.
        is_first_release = any(notes.is_first_release_link(rules, port) for rules, port in tables)
        return is_first_release and len(disabled) == 2

    def _stray_ports(self, dpid: int) -> list[Command]:
        """Orders for disabled ports that lead no one knows where, if a controller disabled them."""
        switch = self._fabric.switches[dpid]
        commands: list[Command] = []
        for number, port in switch.ports.items():
            end = dpid, number
            if not port.disabled or self._fabric.port_map.link_at(end) or end in self._cables:
                continue
            was_ours = notes.asleep_note(number) in switch.rules
            was_ours |= notes.is_first_release_link(switch.rules, number)
            if was_ours or self._settings.wake_all_ports:
                commands.append(SetPort(number, port.mac, up=True))
            else:
                self._events.tell_once(
                    f"{self._fabric.port_map.port_name(end)} is disabled, and stays so. If a "
                    "controller left it that way, run: greenisp wake --all-ports",
                    logging.WARNING,
                )
        return commands

    def save(self) -> None:
        asleep: list[SavedLink] = []
        for link in sorted(self._fabric.lowered):
            ends = self._fabric.port_map.link_ends(link)
            one, other = (SavedPort(*end, self.port_macs.get(end, "")) for end in ends)
            asleep.append((one, other))
        self._saved.save(asleep)

    # Applying it

    def apply(self) -> None:
        """Call this at each tick."""
        fabric = self._fabric
        if fabric.clock() < self._applied_at + timers.TOPOLOGY_BATCH_S:
            return
        self._applied_at = fabric.clock()
        fabric.hosts.run_timers()
        before = fabric.port_map
        self._remove_what_is_gone()
        self._add_what_was_found()
        terminals_changed = self._follow_terminals()
        if not (self._news or terminals_changed):
            return
        fabric.set_port_map(self._inventory.port_map(), self._was_put_to_sleep)
        for dpid, links in fabric.port_map.links_at.items():
            if links != before.links_at.get(dpid):
                self.follow_ports(dpid)
        if self._news:
            self._found_at = fabric.clock()
            self._on_change(", and ".join(self._news))
            self._news = []

    def _tell(self, kind: str, names: list[str], what: str) -> None:
        if len(names) == 1:
            self._news.append(f"{kind} {names[0]} is {what}")
        elif names:
            self._news.append(f"{kind}s {listed(names)} are {what}")

    def _remove_what_is_gone(self) -> None:
        fabric = self._fabric
        gone = [
            dpid for dpid in fabric.switches_in(SwitchState.DISCONNECTED) if self._has_left(dpid)
        ]
        for dpid in gone:
            self._lost_links.update(fabric.port_map.links_at[dpid])
        lost = sorted(filter(self.is_discovered, self._lost_links))
        self._lost_links = set()
        for link in lost:
            for dpid, number in fabric.port_map.link_ends(link):
                port = fabric.port(dpid, number)
                if link in fabric.lowered and port and port.disabled:  # No one else would raise it.
                    self._tasks.send(dpid, SetPort(number, port.mac, up=True))
            self._inventory.remove_link(link)
        for dpid in gone:
            self._inventory.remove_switch(dpid)
            for place in [place for place in fabric.hosts.edges if place[0] == dpid]:
                fabric.hosts.port_gone(place)
        self._tell("link", lost, "gone")
        self._tell("router", [fabric.port_map.name(dpid) for dpid in gone], "gone")

    def _has_left(self, dpid: int) -> bool:
        fabric = self._fabric
        if not self._inventory.is_discovered_switch(dpid):
            return False
        if fabric.clock() < fabric.switches[dpid].since + timers.FORGET_SWITCH_S:
            return False
        live = fabric.live & fabric.port_map.links_at[dpid].keys()
        return not any(far in fabric.in_sync for link in live for far in fabric.dpids_of(link))

    def _add_what_was_found(self) -> None:
        inventory = self._inventory
        arrivals = sorted(self._arrivals.items())
        self._tell("router", [inventory.add_switch(*arrival) for arrival in arrivals], "new")
        links = [
            inventory.add_link(one, other, self._speed_mbps([one, other]))
            for one, other in sorted(self._cables.items())
            if one < other and inventory.has_switch(one[0]) and inventory.has_switch(other[0])
        ]
        self._tell("link", links, "new")
        self._arrivals = {}
        self._cables = {}
        port_map = self._fabric.port_map
        resized = [
            link
            for link in filter(self.is_discovered, self._fabric.live)
            if inventory.set_speed(link, self._speed_mbps(port_map.link_ends(link)))
        ]
        self._tell("link", resized, "at another speed")

    def _speed_mbps(self, ends: list[End]) -> float:
        ports = (self._fabric.port(*end) for end in ends)
        return min((port.speed_mbps for port in ports if port and port.speed_mbps), default=0.0)

    def _follow_terminals(self) -> bool:
        """Return whether they have changed. Only a new one needs new routes."""
        fabric = self._fabric
        now = fabric.clock()
        self._edge_seen_at.update(dict.fromkeys(fabric.hosts.switches_with_edges(), now))
        recent = {d for d, at in self._edge_seen_at.items() if now < at + timers.TERMINAL_HOLD_S}
        terminals = set(filter(self._inventory.has_switch, recent))
        new = sorted(terminals - self._inventory.terminals)
        promoted = [
            d for d in new if d not in fabric.switches or not fabric.port_map.node(d).is_terminal
        ]
        self._tell("router", list(map(fabric.port_map.name, promoted)), "at the edge now")
        lapsed = self._inventory.terminals - terminals
        self._inventory.terminals = terminals
        return bool(promoted or lapsed)
