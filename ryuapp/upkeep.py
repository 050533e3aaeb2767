"""Chores that go on beside the control loop: reading switches, raising ports, switching power.

Each switch has tasks of its own, so that a slow one holds up no other.
"""

import logging
import math
from collections.abc import Iterable

from ryuapp.fabric import Fabric
from ryuapp.hook import Hook, HookError
from ryuapp.journal import Journal
from ryuapp.messages import ReadGroups, ReadPorts, ReadRules, SetPort
from ryuapp.tasks import RETRY_S, GoneError, Scheduler, Script, SwitchError, wait

WAKE_GRACE_S = 5.0
BOOT_GRACE_S = 15.0
"""Open vSwitch tries to connect every 8 s at worst."""

_RECHECK_S = 0.1
_HOOK_RETRY_S = 60.0


class Upkeep:
    def __init__(
        self, fabric: Fabric, journal: Journal, tasks: Scheduler, hook: Hook | None
    ) -> None:
        self._fabric, self._wiring, self._network = fabric, fabric.wiring, fabric.wiring.network
        self._journal, self._clock, self._tasks, self._hook = journal, journal.clock, tasks, hook
        self.unwoken: set[str] = set()
        """Links that did not wake in time. Their ports are raised again until they do."""
        self._cut: set[int] = set()
        self._hook_failed: set[int] = set()
        self.found_rules_at = -math.inf

    def wake(self, links: Iterable[str]) -> None:
        """Start to wake these sleeping links, and their routers."""
        fabric, now = self._fabric, self._clock()
        nodes_off = self._network.idle_nodes(fabric.resting)
        for link in fabric.resting.intersection(links):
            fabric.resting.remove(link)
            fabric.waking[link] = now + self._network.wake_s([link], nodes_off) + WAKE_GRACE_S
            for dpid, _ in self._wiring.link_ends(link):
                if dpid in fabric.unpowered:
                    fabric.unpowered.remove(dpid)
                    fabric.booting[dpid] = math.inf
        self.attend()

    def power_down(self, routers: Iterable[str]) -> None:
        """Hand routers to the hook. None of their links may be in use."""
        fabric = self._fabric
        for dpid in map(self._wiring.dpid_of, routers if self._hook else ()):
            # With no sleeping link, nothing would wake it again, or show that a link is repaired.
            if not fabric.resting.isdisjoint(self._wiring.links_at[dpid]):
                fabric.unpowered.add(dpid)

    def assume_unpowered(self) -> None:
        """At a start, take a router that is absent, with all its links asleep, as switched off."""
        fabric = self._fabric
        absent = {dpid for dpid, switch in fabric.switches.items() if not switch.connected}
        unseen = {
            k for k in self._wiring.links if all(d in absent for d, _ in self._wiring.link_ends(k))
        }
        if self._hook and fabric.resting:
            idle = map(self._wiring.dpid_of, self._network.idle_nodes(fabric.resting | unseen))
            for dpid in absent.intersection(idle):
                fabric.unpowered.add(dpid)
                self._cut.add(dpid)
                fabric.resting |= self._wiring.links_at[dpid].keys()

    def attend(self) -> None:
        """Start the chores that are due, and note which links are done waking."""
        fabric, now = self._fabric, self._clock()
        for dpid in fabric.unread - fabric.unpowered:
            self._tasks.ensure(("read", dpid), self._read(dpid))
        for dpid in fabric.unpowered | fabric.booting.keys():
            self._tasks.ensure(("power", dpid), self._power(dpid))
        self.unwoken -= fabric.live | fabric.resting
        for link in [*fabric.waking, *self.unwoken]:
            dpids = [dpid for dpid, _ in self._wiring.link_ends(link)]
            for dpid in fabric.trusted.intersection(dpids):
                self._tasks.ensure(("ports", dpid), self._raise_ports(dpid))
            if link not in fabric.waking:
                continue
            if any(dpid in fabric.booting for dpid in dpids):
                fabric.waking[link] = now + self._network.wake_s([link], ()) + WAKE_GRACE_S
            elif link in fabric.live and fabric.trusted.issuperset(dpids):
                del fabric.waking[link]
            elif now > fabric.waking[link] or self._is_hopeless(link):
                del fabric.waking[link]
                self.unwoken.add(link)
        fabric.refresh(now)

    def _is_hopeless(self, link: str) -> bool:
        ends = self._network.links[self._network.link_index[link]]
        lost = self._fabric.trouble.nodes
        return not lost.isdisjoint((ends.a, ends.b)) and not any(
            self._fabric.disabled_at(dpid, [link])
            for dpid, _ in self._wiring.link_ends(link)
            if dpid in self._fabric.trusted
        )

    def _read(self, dpid: int) -> Script[None]:
        try:
            replies = yield {dpid: [ReadPorts(), ReadGroups(), ReadRules()]}
        except SwitchError as error:
            if not isinstance(error, GoneError):
                self._fabric.mute(dpid)
                self._journal.tell(f"cannot read a switch: {error}", logging.WARNING)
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
        try:
            yield {dpid: [*(SetPort(n, ports[n].mac, up=True) for n in numbers), ReadPorts()]}
        except SwitchError as error:
            logging.getLogger("greenisp").warning("cannot raise a port: %s", error)
        again_at = self._clock() + RETRY_S
        yield _RECHECK_S
        links = self._wiring.links_at[dpid].keys()
        yield from wait(lambda: self._clock() > again_at or not links.isdisjoint(fabric.waking))

    def _power(self, dpid: int) -> Script[None]:
        fabric = self._fabric
        if dpid in fabric.unpowered and dpid not in self._cut:
            self._cut.add(dpid)
            yield from self._run_hook("sleep", dpid)
        yield from wait(lambda: dpid not in fabric.unpowered)
        while dpid not in fabric.unpowered:
            yield from self._run_hook("wake", dpid)
            self._cut.discard(dpid)
            fabric.doubt([dpid])
            began = self._clock()
            if dpid in fabric.booting:
                wake_s = self._network.nodes[self._wiring.node_of[dpid]].wake_s
                fabric.booting[dpid] = deadline = began + wake_s + BOOT_GRACE_S
                yield from self._until_trusted(dpid, deadline)
                del fabric.booting[dpid]
            yield from self._until_trusted(dpid, self._clock() + _HOOK_RETRY_S)
            if dpid in fabric.trusted:
                return

    def _until_trusted(self, dpid: int, deadline: float) -> Script[None]:
        yield from wait(lambda: dpid in self._fabric.trusted or self._clock() > deadline)

    def _run_hook(self, action: str, dpid: int) -> Script[None]:
        assert self._hook
        name = self._wiring.name(dpid)
        try:
            yield from self._hook(action, name)
        except HookError as error:
            self._hook_failed.add(dpid)
            self._journal.alert("hook", f"the power hook failed to {action} {name}: {error}")
        else:
            self._hook_failed.discard(dpid)
            if not self._hook_failed:
                self._journal.alert("hook", None)
