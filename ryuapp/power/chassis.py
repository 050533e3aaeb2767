"""Switching routers' real power off and on, through the operator's hook."""

from collections.abc import Iterable

from ryuapp import timers
from ryuapp.power.hook import Hook, HookError
from ryuapp.state.event_log import Alert, EventLog
from ryuapp.state.fabric import Fabric
from ryuapp.state.links import LinkEvent
from ryuapp.state.switches import SwitchEvent, SwitchState
from ryuapp.state.tasks import Script, wait


class ChassisPower:
    """Runs the power hook. With no hook, no router is ever powered off, so it does nothing."""

    def __init__(self, fabric: Fabric, events: EventLog, hook: Hook | None) -> None:
        self._fabric = fabric
        self._events = events
        self._hook = hook
        self._switched_off: set[int] = set()
        self._failed: set[int] = set()

    def power_down(self, routers: Iterable[str]) -> None:
        """Hand sleeping routers to the hook. One with a failed link stays on, to see its repair."""
        if not self._hook:
            return
        port_map = self._fabric.port_map
        for dpid in map(port_map.dpid_of, routers):
            links = port_map.links_at[dpid].keys()
            if links and links <= self._fabric.asleep:
                self._fabric.switch_event(dpid, SwitchEvent.POWER_OFF)

    def assume_unpowered(self) -> None:
        """At a start, take a router that could sleep and shows no sign of life as switched off."""
        if not self._hook:
            return
        fabric = self._fabric
        port_map = fabric.port_map
        for name in port_map.network.idle_nodes(port_map.links - fabric.live):
            dpid = port_map.dpid_of(name)
            if port_map.links_at[dpid] and not fabric.switches[dpid].connected:
                fabric.switch_event(dpid, SwitchEvent.POWER_OFF)
                self._switched_off.add(dpid)
                for link in port_map.links_at[dpid]:
                    fabric.link_event(link, LinkEvent.FOUND_ASLEEP)

    def follow(self, dpid: int) -> Script[None]:
        """Switch a router off, and when it is wanted switch it on, until it is back."""
        fabric = self._fabric
        switch = fabric.switches[dpid]

        def is_unwanted() -> bool:
            return switch.state is SwitchState.POWERED_OFF

        if is_unwanted() and dpid not in self._switched_off:
            self._switched_off.add(dpid)
            yield from self._run("sleep", dpid)
        yield from wait(lambda: not is_unwanted())
        while not is_unwanted():
            yield from self._run("wake", dpid)
            self._switched_off.discard(dpid)
            fabric.switch_event(dpid, SwitchEvent.POWERED)
            if switch.state is SwitchState.BOOTING:
                wake_s = fabric.port_map.node(dpid).wake_s
                yield from self._until_in_sync(dpid, wake_s + timers.BOOT_GRACE_S)
                fabric.switch_event(dpid, SwitchEvent.BOOT_TIMED_OUT)
            yield from self._until_in_sync(dpid, timers.HOOK_RETRY_S)
            if dpid in fabric.in_sync:
                return

    def _until_in_sync(self, dpid: int, seconds: float) -> Script[None]:
        fabric = self._fabric
        deadline = fabric.clock() + seconds
        yield from wait(lambda: dpid in fabric.in_sync or fabric.clock() > deadline)

    def _run(self, action: str, dpid: int) -> Script[None]:
        assert self._hook
        name = self._fabric.port_map.name(dpid)
        try:
            yield from self._hook(action, name)
        except HookError as error:
            self._failed.add(dpid)
            self._events.alert(Alert.HOOK, f"the power hook failed to {action} {name}: {error}")
        else:
            self._failed.discard(dpid)
            if not self._failed:
                self._events.clear(Alert.HOOK)
