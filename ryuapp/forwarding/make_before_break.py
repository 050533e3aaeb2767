"""Make-before-break: lay the new paths, move the traffic, drain, and only then remove the old.

Each part may be overtaken between two steps, since a transition may stop anywhere.
"""

import math
from collections.abc import Callable, Iterable

from netmodel.plan import Plan
from ryuapp import timers
from ryuapp.forwarding.next_hops import forwarding
from ryuapp.forwarding.pipeline import Pipeline
from ryuapp.forwarding.transition import Step, Transition
from ryuapp.state.fabric import Fabric
from ryuapp.state.tasks import Hurried, RefusedError, Script, SwitchError, wait

Overtaking = Callable[[], object]
"""It returns something true once the work under way has become pointless."""


class MakeBeforeBreak:
    """Sends the steps of transitions, with the pauses that the switches' caches need."""

    def __init__(self, fabric: Fabric, protect: str) -> None:
        self._fabric = fabric
        self._protect = protect
        self.revision = -1
        """The fabric's revision that the latest transition was made for."""
        self.hosts_revision = -1
        """The host table's revision that the switches have had all their rules for."""
        self._moved_at = 0.0
        self._changed_at = 0.0

    @property
    def lead_s(self) -> float:
        """How long before its links are up a change may begin."""
        if self._protect != "none":
            # A group that watches ports would have a drop cached for those that are still down.
            return -math.inf
        return timers.LEAD_DRAINS * self._fabric.hardware.drain_s

    def route(self, plan: Plan, overtaken: Overtaking, *, tidy: bool = True) -> Script[None]:
        """Unless `tidy`, every switch gets routes and no old rule is removed.

        If some of the plan's links are still waking, its paths are laid, and traffic waits.
        """
        fabric = self._fabric
        links_on = plan.routes.network.link_index.keys() - plan.links_off
        awaited = links_on & fabric.waking
        new = forwarding(fabric.port_map, plan, self._protect, everywhere=not tidy)
        usable = (fabric.live | awaited) - (fabric.failures.lossy - links_on)
        self.revision = fabric.revision
        hosts_revision = fabric.hosts.revision
        transition = Transition(fabric, Pipeline(fabric, plan.links_off), new, usable, tidy=tidy)
        changed_at = max(self._changed_at, fabric.found_rules_at)
        is_warm = fabric.clock() < changed_at + fabric.hardware.cache_idle_s
        laying, moving = transition.steps(is_warm=is_warm)
        if transition.changes_routes and not transition.is_broken:
            self._moved_at = self._changed_at  # Even a rule that was removed may still be cached.
            yield from self.drain(overtaken)
        yield from self._take(laying, overtaken, in_haste=transition.is_broken)
        if awaited:
            yield from wait(lambda: all(map(fabric.is_ready, awaited)), overtaken)
        yield from self._take(moving, overtaken, in_haste=transition.is_broken)
        self.hosts_revision = hosts_revision
        yield from self._take(transition.leftovers(), overtaken, in_haste=False)

    def drain(self, overtaken: Overtaking) -> Script[None]:
        """Wait until no packet follows a path that traffic has been moved from."""
        fabric = self._fabric
        drained_at = max(self._moved_at, fabric.found_rules_at) + fabric.hardware.drain_s
        yield from wait(lambda: fabric.clock() >= drained_at, overtaken)

    def _take(
        self, steps: Iterable[Step], overtaken: Overtaking, *, in_haste: bool
    ) -> Script[None]:
        for step in steps:
            if step.drain_first:
                yield from self.drain(overtaken)
            else:
                yield from wait(lambda: True, overtaken)
            try:
                yield Hurried(step.orders) if in_haste else step.orders
            except RefusedError as error:
                if self._note_refusals(error):
                    raise RefusedError(f"in the step to {step.name}, {error}", []) from None
            except SwitchError as error:
                raise SwitchError(f"in the step to {step.name}, {error}") from None
            finally:
                self._changed_at = self._fabric.clock()
                if step.moves_traffic:
                    self._moved_at = self._changed_at

    def _note_refusals(self, error: RefusedError) -> bool:
        """Return whether any is news. A switch that is known to be faulty stops no transition."""
        fabric = self._fabric
        news = [reply for reply in error.replies if not fabric.switches[reply.dpid].quarantine]
        for reply in news:
            fabric.refused_rules(reply.dpid, reply.errors[0])
            fabric.doubt([reply.dpid])
        return bool(news)
