"""Chores that go on beside the control loop: reading switches, raising ports, switching power.

Each switch has tasks of its own, so that a slow one holds up no other.
"""

import logging
import math
from collections.abc import Iterable

from ryuapp.openflow.messages import ReadGroups, ReadPorts, ReadRules, SetPort
from ryuapp.power.chassis import Powering
from ryuapp.power.hook import Hook
from ryuapp.state.event_log import EventLog
from ryuapp.state.fabric import Fabric
from ryuapp.state.tasks import RETRY_S, GoneError, Scheduler, Script, SwitchError, wait

WAKE_GRACE_S = 5.0

_RECHECK_S = 0.1


class Upkeep:
    def __init__(
        self, fabric: Fabric, events: EventLog, tasks: Scheduler, hook: Hook | None
    ) -> None:
        self._fabric, self._port_map, self._network = (
            fabric,
            fabric.port_map,
            fabric.port_map.network,
        )
        self._events, self._clock, self._tasks = events, events.clock, tasks
        self.powering = Powering(fabric, events, hook)
        self.unwoken: set[str] = set()
        """Links that did not wake in time. Their ports are raised again until they do."""
        self.found_rules_at = -math.inf
        self._unanswered: set[tuple[str, int]] = set()
        """Waking links, each with a switch that has yet to answer. Until then they are not late."""

    def wake(self, links: Iterable[str]) -> None:
        """Start to wake these sleeping links, and their routers."""
        fabric, now = self._fabric, self._clock()
        nodes_off = self._network.idle_nodes(fabric.resting)
        for link in fabric.resting.intersection(links):
            fabric.resting.remove(link)
            fabric.waking[link] = now + self._network.wake_s([link], nodes_off) + WAKE_GRACE_S
            for dpid, _ in self._port_map.link_ends(link):
                self._unanswered.add((link, dpid))
                if dpid in fabric.unpowered:
                    fabric.unpowered.remove(dpid)
                    fabric.booting.add(dpid)
        self.attend()

    def attend(self) -> None:
        """Start the chores that are due, and note which links are done waking."""
        fabric, now = self._fabric, self._clock()
        for dpid in fabric.unread - fabric.unpowered:
            self._tasks.ensure(("read", dpid), self._read(dpid))
        for dpid in fabric.unpowered | fabric.booting:
            self._tasks.ensure(("power", dpid), self.powering.follow(dpid))
        self.unwoken -= fabric.resting | {k for k in self.unwoken if fabric.is_confirmed(k)}
        for link in [*fabric.waking, *self.unwoken]:
            dpids = [dpid for dpid, _ in self._port_map.link_ends(link)]
            for dpid in fabric.trusted.intersection(dpids):
                self._tasks.ensure(("ports", dpid), self._raise_ports(dpid))
            if link not in fabric.waking:
                continue
            if any(dpid in fabric.booting for dpid in dpids):
                fabric.waking[link] = now + self._network.wake_s([link], ()) + WAKE_GRACE_S
            elif fabric.is_confirmed(link):
                del fabric.waking[link]
            elif self._is_late(link) or self._is_hopeless(link):
                del fabric.waking[link]
                self.unwoken.add(link)
        fabric.refresh(now)

    def _is_late(self, link: str) -> bool:
        return self._clock() > self._fabric.waking[link] and not any(
            (link, dpid) in self._unanswered and dpid in self._fabric.trusted
            for dpid, _ in self._port_map.link_ends(link)
        )

    def _is_hopeless(self, link: str) -> bool:
        ends = self._network.links[self._network.link_index[link]]
        lost = self._fabric.failures.nodes
        return not lost.isdisjoint((ends.a, ends.b)) and not any(
            self._fabric.disabled_at(dpid, [link])
            for dpid, _ in self._port_map.link_ends(link)
            if dpid in self._fabric.trusted
        )

    def _read(self, dpid: int) -> Script[None]:
        try:
            replies = yield {dpid: [ReadPorts(), ReadGroups(), ReadRules()]}
        except SwitchError as error:
            if not isinstance(error, GoneError):
                self._fabric.mute(dpid)
                self._events.tell(f"cannot read a switch: {error}", logging.WARNING)
                yield RETRY_S
        else:
            self._fabric.adopt(dpid, replies[dpid])
            if replies[dpid].rules:
                self.found_rules_at = self._clock()

    def _raise_ports(self, dpid: int) -> Script[None]:
        """A switch need not tell the sender of a port-mod what came of it, so it is asked."""
        fabric = self._fabric
        numbers = fabric.disabled_at(dpid, [*fabric.waking, *self.unwoken]).values()
        ports = fabric.switches[dpid].ports
        first = [link for link in fabric.waking if (link, dpid) in self._unanswered]
        try:
            yield {dpid: [*(SetPort(n, ports[n].mac, up=True) for n in numbers), ReadPorts()]}
        except SwitchError as error:
            logging.getLogger("greenisp").warning("cannot raise a port: %s", error)
        self._unanswered -= {(link, dpid) for link in first}
        for link in fabric.waking.keys() & first:
            late_at = self._clock() + self._network.wake_s([link], ()) + WAKE_GRACE_S
            fabric.waking[link] = max(fabric.waking[link], late_at)
        again_at = self._clock() + RETRY_S
        yield _RECHECK_S
        links = self._port_map.links_at[dpid].keys()
        yield from wait(lambda: self._clock() > again_at or not links.isdisjoint(fabric.waking))
