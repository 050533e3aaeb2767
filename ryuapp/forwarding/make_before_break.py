"""Carrying out a change: wake, confirm, move the traffic, drain, and only then take ports down.

Each part may be overtaken between two steps, since a transition may stop anywhere.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Set

from netmodel.plan import Plan
from ryuapp.forwarding.next_hops import forwarding
from ryuapp.forwarding.pipeline import Pipeline
from ryuapp.forwarding.transition import Step, Transition
from ryuapp.openflow.messages import Orders, ReadPorts, SetPort
from ryuapp.power.ports import Upkeep
from ryuapp.state.fabric import Fabric
from ryuapp.state.tasks import Script, SwitchError, wait

DRAIN_S = 1.0
"""A barrier does not flush a switch's forwarding cache, which follows within about a second."""

CACHE_IDLE_S = 11.0
"""Open vSwitch keeps an unused cache entry for 10 s, and turns it to a drop when its rule goes."""

Overtaking = Callable[[], object]


class MakeBeforeBreak:
    def __init__(
        self, fabric: Fabric, upkeep: Upkeep, protect: str, clock: Callable[[], float]
    ) -> None:
        self._fabric, self._port_map, self._upkeep = fabric, fabric.port_map, upkeep
        self._protect, self._clock = protect, clock
        self.pipeline = Pipeline(fabric.port_map)
        self._moved_at = self._changed_at = 0.0
        self.lead_s = 2.25 * DRAIN_S if protect == "none" else -math.inf
        """How long before its links are up a change may begin. A group that watches ports would
        have a drop cached for those that are still down, so with protection it may not."""

    def wake_for(self, plan: Plan, overtaken: Overtaking) -> Script[None]:
        self._upkeep.wake(plan.routes.network.link_index.keys() - plan.links_off)
        yield from wait(lambda: not (self._fabric.waking or self._fabric.is_reading), overtaken)

    def route(self, plan: Plan, overtaken: Overtaking, *, tidy: bool = True) -> Script[None]:
        """Unless `tidy`, every switch gets routes and no old rule is removed.

        If some of the plan's links are still waking, its paths are laid, and traffic waits.
        """
        fabric = self._fabric
        awaited = (plan.routes.network.link_index.keys() - plan.links_off) & fabric.waking.keys()
        new = forwarding(self._port_map, plan, self._protect, everywhere=not tidy)
        transition = Transition(fabric, self.pipeline, new, fabric.live | awaited, tidy=tidy)
        changed_at = max(self._changed_at, self._upkeep.found_rules_at)
        laying, moving = transition.steps(is_warm=self._clock() < changed_at + CACHE_IDLE_S)
        if (laying or moving) and not transition.is_broken:
            self._moved_at = self._changed_at  # Even a rule that was removed may still be cached.
            yield from self._drain(overtaken)
        yield from self._take(laying, overtaken)
        if awaited:
            yield from wait(lambda: all(map(fabric.is_confirmed, awaited)), overtaken)
        yield from self._take(moving, overtaken)
        yield from self._take(transition.leftovers(), overtaken)

    def _take(self, steps: Iterable[Step], overtaken: Overtaking) -> Script[None]:
        for step in steps:
            yield from self._drain(overtaken) if step.drain_first else wait(lambda: True, overtaken)
            try:
                yield step.orders
            except SwitchError as error:
                self._fabric.doubt(step.orders)
                raise SwitchError(f"in the step to {step.name}, {error}") from None
            finally:
                self._changed_at = self._clock()
                if step.moves_traffic:
                    self._moved_at = self._clock()
            self._fabric.record(step.orders)

    def rest(self, plan: Plan, overtaken: Overtaking) -> Script[None]:
        fabric = self._fabric
        if orders := self._lowering(plan.links_off):
            yield from self._drain(overtaken)
        fabric.resting |= plan.links_off
        try:
            yield {dpid: [*commands, ReadPorts()] for dpid, commands in orders.items()}
        except SwitchError:
            fabric.doubt(orders)
            raise
        for dpid, (command, *_) in self._lowering(plan.links_off).items():
            assert isinstance(command, SetPort)
            raise SwitchError(f"{self._port_map.name(dpid)} left port {command.port} up")
        self._upkeep.powering.power_down(plan.nodes_off)

    def _lowering(self, links: Set[str]) -> Orders:
        orders: Orders = defaultdict(list)
        for dpid, number in (
            end for link in sorted(links) for end in self._port_map.link_ends(link)
        ):
            port = self._fabric.port(dpid, number)
            if port and not port.disabled and not self._fabric.is_dark(dpid):
                orders[dpid].append(SetPort(number, port.mac, up=False))
        return orders

    def _drain(self, overtaken: Overtaking) -> Script[None]:
        # Whoever wrote the rules that were found may have stopped just then, halfway.
        drained_at = max(self._moved_at, self._upkeep.found_rules_at) + DRAIN_S
        yield from wait(lambda: self._clock() >= drained_at, overtaken)
