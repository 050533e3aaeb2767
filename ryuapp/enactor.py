"""Carrying out a change: wake, confirm, move the traffic, drain, and only then take ports down."""

from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np

from netmodel.plan import Plan, Routes
from ryuapp.fabric import Fabric
from ryuapp.messages import Orders, ReadGroups, ReadPorts, ReadRules, SetPort
from ryuapp.tasks import Script, SwitchError
from ryuapp.transition import steps

DRAIN_S = 1.0
"""A barrier does not flush a switch's forwarding cache, which follows within about a second."""

WAKE_GRACE_S = 5.0
_RECHECK_S = 0.1


class Enactor:
    def __init__(self, fabric: Fabric, clock: Callable[[], float]) -> None:
        self._fabric, self._wiring, self._clock = fabric, fabric.wiring, clock
        self._drained_at = 0.0

    def read(self) -> Script[None]:
        """Learn the state of each switch that is new, or whose state is in doubt."""
        unread = self._fabric.unread
        replies = yield {dpid: [ReadPorts(), ReadGroups(), ReadRules()] for dpid in unread}
        for dpid, reply in replies.items():
            self._fabric.adopt(dpid, reply)
            if reply.rules:  # Whoever wrote them may have stopped just now, halfway.
                self._drained_at = self._clock() + DRAIN_S

    def enact(self, plan: Plan) -> Script[None]:
        yield from self.wake(self._fabric.resting - plan.links_off)
        yield from self.route(plan.routes)
        yield from self._rest(plan.links_off - self._fabric.resting)

    def wake(self, links: Iterable[str]) -> Script[None]:
        """Bring ports up, and wait until both ends are live or the time for that is over."""
        fabric = self._fabric
        fabric.waking = waking = set(links)
        try:
            yield self._port_orders(waking, up=True)
            reachable = {link for link in waking if self._is_reachable(link)}
            deadline = self._clock() + WAKE_GRACE_S + max(map(self._wake_s, waking), default=0)
            while late := [link for link in reachable if not fabric.is_live(link)]:
                if self._clock() > deadline:
                    break
                yield _RECHECK_S
                yield {dpid: [ReadPorts()] for k in late for dpid, _ in self._wiring.link_ends(k)}
            fabric.resting -= reachable
        finally:
            fabric.waking = set()

    def route(self, routes: Routes) -> Script[None]:
        yield from self._drain()
        self._require_whole(routes)
        for step in steps(self._fabric, routes):
            if step.drain_first:
                yield from self._drain()
            self.require_all_switches()
            try:
                yield step.orders
            except SwitchError as error:
                self._fabric.doubt(step.orders)
                raise SwitchError(f"in the step to {step.name}, {error}") from None
            self._fabric.record(step.orders)
            if step.moves_traffic:
                self._drained_at = self._clock() + DRAIN_S

    def require_all_switches(self) -> None:
        if lost := self._fabric.missing + self._fabric.unread:
            raise SwitchError(f"the connection to {self._wiring.name(lost[0])} broke")

    def _require_whole(self, routes: Routes) -> None:
        self.require_all_switches()
        for index in np.unique(routes.shares.indices // 2):
            if not self._fabric.is_live(link := routes.network.links[index].id):
                raise SwitchError(f"link {link!r} is needed and is not up")

    def _rest(self, links: frozenset[str]) -> Script[None]:
        if links:
            yield from self._drain()
        self.require_all_switches()
        self._fabric.resting |= links
        yield self._port_orders(links, up=False)
        for link in links:  # A port-mod can fail in silence.
            for dpid, number in self._wiring.link_ends(link):
                if (port := self._fabric.port(dpid, number)) and not port.disabled:
                    raise SwitchError(f"{self._wiring.name(dpid)} left port {number} up")

    def _drain(self) -> Script[None]:
        yield max(0.0, self._drained_at - self._clock())

    def _port_orders(self, links: Iterable[str], *, up: bool) -> Orders:
        orders: Orders = defaultdict(list)
        for link in sorted(links):
            for dpid, number in self._wiring.link_ends(link):
                port = self._fabric.port(dpid, number)
                if port and self._fabric.switches[dpid].connected:
                    orders[dpid].append(SetPort(number, port.mac, up))
        # A switch need not tell the sender of a port-mod what came of it.
        return {dpid: [*commands, ReadPorts()] for dpid, commands in orders.items()}

    def _is_reachable(self, link: str) -> bool:
        return all(self._fabric.switches[d].connected for d, _ in self._wiring.link_ends(link))

    def _wake_s(self, link_id: str) -> float:
        network = self._wiring.network
        link = network.links[network.link_index[link_id]]
        return link.wake_s + max(
            network.nodes[network.node_index[n]].wake_s for n in (link.a, link.b)
        )
