"""What the policy asks of the control loop next, and whether a plan still fits the traffic."""

import math
from collections.abc import Set

from netmodel.plan import Plan
from netmodel.traffic import Traffic
from netmodel.verify import TOLERANCE
from netmodel.wording import listed
from optimizer.online.policy import Decision, Policy, Request, Surge
from ryuapp import timers
from ryuapp.control.plans import rebased
from ryuapp.settings import Settings
from ryuapp.state.fabric import Fabric
from ryuapp.state.surviving import with_foreign_load


class Agenda:
    """It is told each measurement, and holds at most one piece of work for the loop to take."""

    def __init__(self, settings: Settings, fabric: Fabric, policy: Policy) -> None:
        self._settings = settings
        self._fabric = fabric
        self._policy = policy
        self.next: Request | Decision | None = None
        """A request for the planner, or a plan that needs no planner because it answers a surge."""
        self._relief: Plan | None = None
        """The plan that answers a surge, until it is in force."""
        self._spare_mbps: dict[str, float] = {}
        self._no_plan_before = -math.inf

    @property
    def is_relieving(self) -> bool:
        return self._relief is not None

    def observe(self, traffic: Traffic, spare_mbps: dict[str, float]) -> None:
        self._policy.observe(traffic, self._fabric.clock())
        self._spare_mbps = spare_mbps

    def step(self, current: Plan, *, may_plan: bool) -> Surge | Request | None:
        """Ask the policy. A surge that is being relieved is judged on the routes that it gets."""
        now = self._fabric.clock()
        may_plan = may_plan and not self.is_relieving and now >= self._no_plan_before
        return self._policy.step(self._relief or current, now, may_plan=may_plan)

    def relieve(self, surge: Surge) -> bool:
        """Put the surge's own plan next. Return False if it must wake everything instead."""
        # That plan counts on all of each link's capacity, and on being the only change.
        if not surge.plan or self.is_relieving or self._spare_mbps or self._settings.dry_run:
            return False
        self._relief = surge.plan
        self.next = Decision("the surge is relieved", surge.plan)
        return True

    def take(self) -> Request | Decision | None:
        work, self.next = self.next, None
        return work

    def end_relief(self) -> None:
        self._relief = None

    def pause(self) -> None:
        """Ask for no plan for a while."""
        pause_s = self._settings.policy.interval_s * timers.PAUSE_AFTER_FAILURE
        self._no_plan_before = self._fabric.clock() + pause_s

    def objection(self, plan: Plan, were_asleep: Set[str]) -> str | None:
        """What has happened while a plan was made that forbids it, if anything."""
        leaving = plan.links_off - self._fabric.asleep
        if woken := leaving & were_asleep:
            return f"someone has woken link {listed(woken)}"
        if busy := leaving & self._spare_mbps.keys():
            return f"link {listed(busy)} carries load that the controller's routes do not explain"
        return self.staleness(plan, self._settings.planning.alpha)

    def staleness(self, plan: Plan, limit: float) -> str | None:
        """Why the newest measurement forbids a plan to take links away, if it does."""
        if plan.links_off <= self._fabric.asleep:
            return None
        network = with_foreign_load(plan.routes.network, self._spare_mbps)
        peak = self._policy.peak(rebased(plan, network, plan.links_off))
        if peak > limit + TOLERANCE:
            return f"the newest measurement would put {peak:.0%} on a link"
        return None
