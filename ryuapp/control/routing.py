"""What the control loop has routed for, and what has come up since."""

from netmodel.plan import Plan
from ryuapp.control.phases import STOP, Alarm
from ryuapp.control.plans import has_same_shape, rebased
from ryuapp.forwarding.make_before_break import MakeBeforeBreak
from ryuapp.state.fabric import Fabric
from ryuapp.state.failures import Failures
from ryuapp.state.surviving import surviving_network


class Routing:
    """The loop compares the fabric with this, and is told of no failure, so it can miss none."""

    def __init__(self, fabric: Fabric, protect: str) -> None:
        self._fabric = fabric
        self.updater = MakeBeforeBreak(fabric, protect)
        self.routed: Plan | None = None
        """The plan whose routes the switches run, or are moving to."""
        self.routed_around = Failures()
        self.alarm: Alarm | None = None

    def raise_alarm(self, alarm: Alarm) -> None:
        """The first alarm names the cause. Those that follow from it add nothing."""
        self.alarm = self.alarm or alarm

    def interruption(self) -> Alarm | None:
        """Why the work under way must give way, if it must."""
        failures = self._fabric.failures
        if self.alarm is not STOP and failures != self.routed_around:
            return Alarm(failures.since(self.routed_around) or "a failure has changed")
        return self.alarm

    def follow_network(self) -> None:
        """Carry the plan over to the network as it is now, with any link that someone has woken."""
        assert self.routed
        before = self.routed.routes.network
        network = surviving_network(self._fabric)
        links_off = self.routed.links_off & frozenset(self._fabric.asleep)
        if not has_same_shape(network, before):
            self.raise_alarm(Alarm("the network has changed"))
        elif network != before or links_off != self.routed.links_off:
            self.routed = rebased(self.routed, network, links_off)

    @property
    def serves_all_hosts(self) -> bool:
        return self.updater.hosts_revision == self._fabric.hosts.revision

    @property
    def needs_refresh(self) -> bool:
        """Whether the rules are behind the hosts or the tables, though the plan can stay."""
        return self.updater.revision != self._fabric.revision
