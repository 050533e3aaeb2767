"""Switching routers' real power off and on, through the operator's hook."""

from collections.abc import Iterable

from ryuapp.power.hook import Hook, HookError
from ryuapp.state.event_log import EventLog
from ryuapp.state.fabric import Fabric
from ryuapp.state.tasks import Script, wait

BOOT_GRACE_S = 15.0
"""Open vSwitch tries to connect every 8 s at worst."""

_RETRY_S = 60.0


class Powering:
    """With no hook, no router is ever marked as unpowered, and so it does nothing."""

    def __init__(self, fabric: Fabric, events: EventLog, hook: Hook | None) -> None:
        self._fabric, self._port_map, self._network = (
            fabric,
            fabric.port_map,
            fabric.port_map.network,
        )
        self._events, self._clock, self._hook = events, events.clock, hook
        self._cut: set[int] = set()
        self._failed: set[int] = set()

    def power_down(self, routers: Iterable[str]) -> None:
        """Hand sleeping routers to the hook. One with a failed link stays on, to see its repair."""
        for dpid in map(self._port_map.dpid_of, routers if self._hook else ()):
            links = self._port_map.links_at[dpid].keys()
            if links and links <= self._fabric.resting:
                self._fabric.unpowered.add(dpid)

    def assume_unpowered(self) -> None:
        """At a start, take a router that could sleep and shows no sign of life as switched off."""
        fabric = self._fabric
        for name in (
            self._network.idle_nodes(self._port_map.links - fabric.live) if self._hook else ()
        ):
            dpid = self._port_map.dpid_of(name)
            if self._port_map.links_at[dpid] and not fabric.switches[dpid].connected:
                fabric.unpowered.add(dpid)
                self._cut.add(dpid)
                fabric.resting |= self._port_map.links_at[dpid].keys()

    def follow(self, dpid: int) -> Script[None]:
        """Take a router from the fabric's `unpowered` through its `booting`, until it is back."""
        fabric = self._fabric
        if dpid in fabric.unpowered and dpid not in self._cut:
            self._cut.add(dpid)
            yield from self._run("sleep", dpid)
        yield from wait(lambda: dpid not in fabric.unpowered)
        while dpid not in fabric.unpowered:
            yield from self._run("wake", dpid)
            self._cut.discard(dpid)
            fabric.doubt([dpid])
            if dpid in fabric.booting:
                wake_s = self._network.nodes[self._port_map.node_of[dpid]].wake_s
                yield from self._until_trusted(dpid, wake_s + BOOT_GRACE_S)
                fabric.booting.remove(dpid)
            yield from self._until_trusted(dpid, _RETRY_S)
            if dpid in fabric.trusted:
                return

    def _until_trusted(self, dpid: int, seconds: float) -> Script[None]:
        deadline = self._clock() + seconds
        yield from wait(lambda: dpid in self._fabric.trusted or self._clock() > deadline)

    def _run(self, action: str, dpid: int) -> Script[None]:
        assert self._hook
        name = self._port_map.name(dpid)
        try:
            yield from self._hook(action, name)
        except HookError as error:
            self._failed.add(dpid)
            self._events.alert("hook", f"the power hook failed to {action} {name}: {error}")
        else:
            self._failed.discard(dpid)
            if not self._failed:
                self._events.alert("hook", None)
