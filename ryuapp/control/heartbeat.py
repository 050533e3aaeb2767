"""A frequent round trip with each switch: its links' probes, and its count of rules."""

from contextlib import suppress

from ryuapp import timers
from ryuapp.forwarding.reconcile import Reconciler
from ryuapp.openflow.messages import Command, CountRules
from ryuapp.state.fabric import Fabric
from ryuapp.state.links import LinkState
from ryuapp.state.tasks import Scheduler, Script, SwitchError, wait
from ryuapp.telemetry.probes import LinkProber


class Heartbeats:
    """Each switch has a task of its own. One that does not answer times out, as for any request."""

    def __init__(
        self, fabric: Fabric, tasks: Scheduler, prober: LinkProber, reconciler: Reconciler
    ) -> None:
        self._fabric = fabric
        self._tasks = tasks
        self._prober = prober
        self._reconciler = reconciler
        self._due_at: dict[int, float] = {}

    def start_those_due(self) -> None:
        fabric = self._fabric
        now = fabric.clock()
        due = {dpid for dpid in fabric.in_sync if now >= self._due_at.get(dpid, now)}
        for link in fabric.links_in(LinkState.WAKING, LinkState.HELD_DOWN):
            if fabric.is_confirmed(link) and not fabric.is_ready(link):
                due.add(fabric.dpids_of(link)[0])
        for dpid in sorted(due):
            self._tasks.ensure(("heartbeat", dpid), self._beat(dpid))

    def _beat(self, dpid: int) -> Script[None]:
        fabric = self._fabric
        period_s = timers.heartbeat_s(len(fabric.switches))
        self._due_at[dpid] = timers.next_slot(fabric.clock(), period_s, dpid)
        links = self._prober.links_from(dpid)
        commands: list[Command] = [CountRules()]
        sequence = 0
        if links:
            probe, sequence = self._prober.send(dpid, links)
            commands.insert(0, probe)
        with suppress(SwitchError):
            replies = yield {dpid: commands}
            self._reconciler.check_count(replies[dpid])
            # The time runs from the switch's answer, so a slow switch makes no link look bad.
            deadline = fabric.clock() + timers.PROBE_TIMEOUT_S
            yield from wait(
                lambda: not self._prober.missing(links, sequence) or fabric.clock() > deadline
            )
            for link in self._prober.tally(links, sequence):
                self._due_at[dpid] = fabric.clock()
                if self._prober.is_suspect(link) and link in fabric.links:
                    examination = self._prober.examine(link, self._reconciler.audit_soon)
                    self._tasks.ensure(("examine", link), examination)
