"""The one owner of the state of each switch and link.

Other modules read it, and send it events. The tables in `links` and `switches` say what follows.
"""

from collections.abc import Callable, Iterable, Set

from ryuapp.openflow.messages import Orders, Port, Reply
from ryuapp.state import links, switches
from ryuapp.state.failures import Failures
from ryuapp.state.links import LinkEvent, LinkState, LinkStatus, Shown
from ryuapp.state.port_map import PortMap
from ryuapp.state.switches import Switch, SwitchEvent, SwitchState
from ryuapp.timers import Hardware


class Fabric:
    """All switches and links. The sets that it hands out are live views, and are read-only."""

    def __init__(self, port_map: PortMap, hardware: Hardware, clock: Callable[[], float]) -> None:
        self.port_map = port_map
        self.hardware = hardware
        self.clock = clock
        self.switches = {dpid: Switch() for dpid in port_map.dpids}
        self.links = {link: LinkStatus() for link in port_map.links}
        self._switches_in: dict[SwitchState, set[int]] = {state: set() for state in SwitchState}
        self._switches_in[SwitchState.DISCONNECTED].update(self.switches)
        self._links_in: dict[LinkState, set[str]] = {state: set() for state in LinkState}
        self._links_in[LinkState.UNSEEN].update(self.links)
        self._live: set[str] = set()
        self._lowered: set[str] = set()
        self._failures: Failures | None = None
        self.found_rules_at = -float("inf")
        """When rules were last found in a switch. Their writer may have stopped just then."""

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
        """The links whose ports the controller took down, and has not seen up since."""
        return self._lowered

    @property
    def failures(self) -> Failures:
        if self._failures is None:
            lost = self.switches_in(*switches.OUT_OF_REACH)
            self._failures = Failures(
                frozenset(self.links_in(*links.UNUSABLE)),
                frozenset(map(self.port_map.name, lost)),
            )
        return self._failures

    def is_dark(self, dpid: int) -> bool:
        """Whether the power hook has taken a router away, so that its absence is expected."""
        return self.switches[dpid].state in (SwitchState.POWERED_OFF, *switches.COMING_UP)

    def is_confirmed(self, link: str) -> bool:
        """Whether a link is up by the word of both of its switches."""
        ends = self.port_map.link_ends(link)
        return link in self._live and all(dpid in self.in_sync for dpid, _ in ends)

    def port(self, dpid: int, number: int) -> Port | None:
        return self.switches[dpid].ports.get(number)

    def disabled_at(self, dpid: int, among: Iterable[str]) -> dict[str, int]:
        """Those of these links that have a disabled port on this switch, with its number."""
        numbers = self.port_map.links_at[dpid]
        disabled = {}
        for link in numbers.keys() & among:
            port = self.port(dpid, numbers[link])
            if port and port.disabled:
                disabled[link] = numbers[link]
        return disabled

    def shown_states(self) -> tuple[dict[str, Shown], dict[str, Shown]]:
        """Of the routers, and of the links. A router's follows from those of its links."""
        network = self.port_map.network
        shown = {link.id: links.SHOWN_AS[self.links[link.id].state] for link in network.links}
        for link in self.asleep & self._live:  # Its ports are not down yet.
            shown[link] = "on"
        unused = (self.asleep - self._live) | self.failures.links
        nodes: dict[str, Shown] = dict.fromkeys(network.node_index, "on")
        for node in network.idle_nodes(unused | self.waking):
            nodes[node] = "waking"
        # A router whose every link has failed is not asleep: nothing has put it to sleep.
        cut_off = network.idle_nodes(self.failures.links) - network.idle_nodes(())
        for node in network.idle_nodes(unused):
            nodes[node] = "on" if node in cut_off else "asleep"
        for node in self.failures.nodes:
            nodes[node] = "failed"
        return nodes, shown

    # Events

    def switch_event(self, dpid: int, event: SwitchEvent) -> None:
        switch = self.switches[dpid]
        if state := switches.TRANSITIONS[switch.state].get(event):
            self._switches_in[switch.state].remove(dpid)
            self._switches_in[state].add(dpid)
            switch.state = state
            self._failures = None

    def link_event(self, link: str, event: LinkEvent) -> None:
        status = self.links[link]
        if state := links.TRANSITIONS[status.state].get(event):
            self._links_in[status.state].remove(link)
            self._links_in[state].add(link)
            status.state = state
            status.since = self.clock()
            self._failures = None
            if state is LinkState.ASLEEP:
                self._lowered.add(link)

    def set_connected(self, dpid: int, connected: bool) -> None:
        switch = self.switches[dpid]
        switch.connected = connected
        switch.is_new = True
        if connected:
            switch.ports = {}  # Ports may have gone meanwhile, and no one will say so.
        self.switch_event(dpid, SwitchEvent.CONNECTED if connected else SwitchEvent.DISCONNECTED)
        self._follow_carriers(dpid)

    def doubt(self, dpids: Iterable[int]) -> None:
        """Have these switches read back before they are relied on again."""
        for dpid in list(dpids):
            self.switch_event(dpid, SwitchEvent.OUT_OF_SYNC)

    def see_ports(self, dpid: int, ports: dict[int, Port | None]) -> None:
        known = self.switches[dpid].ports
        for number, port in ports.items():
            if port is None:
                known.pop(number, None)
            else:
                known[number] = port
        self._follow_carriers(dpid)

    def adopt(self, dpid: int, reply: Reply) -> None:
        """Take a switch's tables as they are. Ports that it comes with disabled are asleep."""
        switch = self.switches[dpid]
        switch.rules = reply.rules
        switch.groups = reply.groups
        if reply.rules:
            self.found_rules_at = self.clock()
        if switch.is_new:
            for link in self.disabled_at(dpid, self.links):
                self.link_event(link, LinkEvent.FOUND_ASLEEP)
        switch.is_new = False
        self.switch_event(dpid, SwitchEvent.READ)
        self._follow_carriers(dpid)

    def record(self, orders: Orders) -> None:
        """Note commands that the switches have confirmed."""
        for dpid, commands in orders.items():
            for command in commands:
                self.switches[dpid].record(command)

    def wake(self, among: Iterable[str]) -> None:
        """Begin to wake those of these links that are asleep, and their routers."""
        network = self.port_map.network
        nodes_off = network.idle_nodes(self.asleep)
        for link in self.asleep & set(among):
            self.link_event(link, LinkEvent.WAKE)
            status = self.links[link]
            status.due_at = self.clock() + network.wake_s([link], nodes_off)
            status.unanswered = {dpid for dpid, _ in self.port_map.link_ends(link)}
            for dpid in status.unanswered:
                self.switch_event(dpid, SwitchEvent.POWER_ON)

    def ports_raised(self, dpid: int, among: Iterable[str]) -> None:
        """A switch has answered the order to raise these links, whose time counts from now."""
        for link in self.waking & set(among):
            self.links[link].unanswered.discard(dpid)
            self._postpone(link)

    def run_timers(self) -> None:
        """End the hold-downs that are over, and the waking of links that are up or too late."""
        for link in self.links_in(LinkState.HELD_DOWN):
            if self.clock() >= self.links[link].since + self.hardware.hold_down_s:
                self.link_event(link, LinkEvent.HOLD_DOWN_OVER)
        for link in self._lowered - self.asleep:
            if self.is_confirmed(link):
                self._lowered.remove(link)
        for link in list(self.waking):
            ends = [self.switches[dpid] for dpid, _ in self.port_map.link_ends(link)]
            if any(switch.state in switches.COMING_UP for switch in ends):
                self._postpone(link)
            elif self.is_confirmed(link):
                self.link_event(link, LinkEvent.WOKEN)
            elif self._is_late(link) or self._is_beyond_reach(link):
                is_up = link in self._live
                self.link_event(link, LinkEvent.WOKEN if is_up else LinkEvent.WAKE_TIMED_OUT)

    def _postpone(self, link: str) -> None:
        """Give a waking link its whole `wake_s` from now."""
        status = self.links[link]
        from_now = self.clock() + self.port_map.network.wake_s([link], ())
        status.due_at = max(status.due_at, from_now)

    def _is_late(self, link: str) -> bool:
        status = self.links[link]
        if status.unanswered & self.in_sync:
            return False
        return self.clock() > status.due_at + self.hardware.wake_grace_s

    def _is_beyond_reach(self, link: str) -> bool:
        """Whether one end is out of reach, and all that can be done at the other is done."""
        dpids = [dpid for dpid, _ in self.port_map.link_ends(link)]
        if not any(self.switches[dpid].state in switches.OUT_OF_REACH for dpid in dpids):
            return False
        return not any(self.disabled_at(dpid, [link]) for dpid in dpids if dpid in self.in_sync)

    def _follow_carriers(self, dpid: int) -> None:
        """Only switches that have been read have a say. With neither, a link stays as it was."""
        for link in self.port_map.links_at[dpid]:
            ends = self.port_map.link_ends(link)
            ports = [self.port(*end) for end in ends if not self.switches[end[0]].is_new]
            if not ports:
                continue
            if all(port and port.live for port in ports):
                self._live.add(link)
                self.link_event(link, LinkEvent.CARRIER_UP)
            else:
                self._live.discard(link)
                self.link_event(link, LinkEvent.CARRIER_LOST)
