"""The policy over time, for the controller and the simulation alike. It sees only the past.

At each measurement the guard may call for devices to wake. Otherwise a plan may be due, which
`decide` then makes and weighs against the one in force.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass

from netmodel.errors import InputError, InvalidPlanError
from netmodel.network import Network
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from netmodel.verify import TOLERANCE, peak_utilization
from optimizer.online.decision import WORTH_REROUTING, Decision, Request, decide, links_on
from optimizer.online.fallback import fallback_plan
from optimizer.online.forecast import Forecast
from optimizer.online.relief import relief_plan
from optimizer.options import Options, PolicyOptions

__all__ = ["Decision", "Policy", "Request", "Surge", "decide"]

_DWELLS_PER_DAY = 48
_DWELLS_PER_BURST = 8
"""Bursts come in trains, and sleeping between them would soon use up a device's changes."""

_EARLY_PLANS = 6


@dataclass(frozen=True)
class Surge:
    """The guard has tripped, and there is no time for a solver."""

    reason: str
    plan: Plan | None = None
    """It only adds devices to the plan in force, and is verified. None wakes everything."""


class Policy:
    """When to wake devices, when to plan, and what must stay on.

    Both the controller and the simulation call `observe` and then `step` for each measurement.
    They differ only in how they carry out the answer: with switches, or on paper. The plans that
    the policy is shown may be for what failures have left of the network.
    """

    def __init__(self, network: Network, options: Options, rules: PolicyOptions) -> None:
        self._options, self._rules = options, rules
        alpha = options.alpha
        self.threshold = alpha + (1 - alpha) / 5 if rules.guard is None else rules.guard
        if self.threshold < alpha:
            raise InputError(f"the guard's threshold {rules.guard} is below alpha, {alpha}")
        self._forecast = Forecast(rules.interval_s, _DWELLS_PER_BURST * rules.min_dwell_s)
        self._forecast.scale_to(network)
        self.traffic: Traffic | None = None
        """The latest measurement."""
        self._planned_at = -math.inf
        self._pressed = False
        self._relieved_to = 0.0
        self._has_surged = False
        self._asleep: set[tuple[str, str]] = set()
        self._changes: defaultdict[tuple[str, str], deque[float]] = defaultdict(
            lambda: deque(maxlen=rules.max_changes)
        )

    def observe(self, traffic: Traffic, now: float) -> None:
        """Take a measurement. Zeros are true zeros, so traffic that is unknown is not passed."""
        self.traffic = traffic
        self._forecast.add(traffic, now)

    def step(self, current: Plan, now: float, *, may_plan: bool = True) -> Surge | Request | None:
        """What the latest measurement calls for."""
        self._forecast.scale_to(current.routes.network)
        if reason := self._guard(current):
            # A surge that outgrows its relief by the next poll gets everything.
            plan = None if self._has_surged else self._relief(current)
            self._has_surged = True
            self._planned_at = -math.inf
            return Surge(reason, plan)
        self._has_surged = False
        return self._due(current, now) if may_plan else None

    def _guard(self, current: Plan) -> str | None:
        """Why devices must wake now, if it must."""
        peak = self.peak(current)
        self._relieved_to = min(self._relieved_to, peak)
        # With nothing left to wake, a lasting overload is no news.
        if peak > self.threshold + TOLERANCE and (
            current.links_off or peak * WORTH_REROUTING**2 > self._relieved_to
        ):
            return f"a link is at {peak:.0%}, over the guard's {self.threshold:.0%}"
        return None

    def _relief(self, current: Plan) -> Plan | None:
        if self.traffic is None or not self._options.has_plain_routing:
            return None
        # A surge that began within the last poll is larger than that poll shows.
        traffic = _routed(self.traffic, current).scaled(self._forecast.jump)
        goal = self._options.alpha / (1 + self._rules.headroom)
        return relief_plan(current, traffic, self._options.alpha, goal)

    def all_on(self, network: Network) -> Plan:
        """The plan to fall back on. It needs no solver."""
        self._forecast.scale_to(network)
        traffic = (self.traffic or Traffic.none()).among(network)
        # A surge that began within the last poll is larger than that poll shows.
        goal = self._options.alpha / (1 + self._rules.headroom) / self._forecast.jump
        return fallback_plan(network, traffic, self._options, goal)

    def is_better(self, one: Plan, other: Plan | None) -> bool:
        """Whether a plan's busiest link is enough idler to be worth a change of routes."""
        return other is not None and self.peak(one) < self.peak(other) * WORTH_REROUTING

    def _due(self, current: Plan, now: float) -> Request | None:
        """Ask for a plan if it is time for one."""
        if self.traffic is None:
            return None
        rules, peak, since_s = self._rules, self.peak(current), now - self._planned_at
        network = current.routes.network
        wake_s = network.wake_s(network.link_index)
        soon = peak * (1 + rules.headroom / 4 + self._forecast.rise(wake_s))
        pressed, was_pressed = soon > self._options.alpha + TOLERANCE, self._pressed
        self._pressed = pressed
        may_ask_again = current.links_off and since_s >= rules.interval_s / _EARLY_PLANS
        if since_s >= rules.interval_s:
            is_first = since_s == math.inf
            reason = f"the busiest link is at {peak:.0%}" if is_first else "the interval is over"
        elif pressed and (may_ask_again or not was_pressed):
            reason = f"a link is at {peak:.0%} and may pass alpha"
        else:
            return None
        self._planned_at = now
        kept_on = frozenset(self._kept_on(current, now))
        if self._forecast.has_slumped:
            reason += ", and traffic fell by over half, so no more may sleep yet"
            kept_on = links_on(current)
        horizon_s = rules.interval_s + wake_s
        return Request(
            reason,
            self.traffic.among(network),
            current,
            1 + self._forecast.rise(horizon_s),
            rules.headroom,
            kept_on,
            self._forecast.by_pair(horizon_s).among(network),
            self._forecast.highs().among(network),
        )

    def enacted(self, running: Plan, now: float) -> None:
        asleep = {("node", name) for name in running.nodes_off}
        asleep |= {("link", name) for name in running.links_off}
        for device in asleep ^ self._asleep:
            self._changes[device].append(now)
        self._asleep = asleep
        self._relieved_to = self.peak(running)

    def fell_back(self, running: Plan, now: float) -> None:
        """Everything is on again, so a plan is due at the next measurement."""
        self.enacted(running, now)
        self._planned_at = -math.inf

    def peak(self, running: Plan) -> float:
        """The utilization of a plan's busiest link under the newest measurement."""
        if self.traffic is None:
            return 0.0
        try:
            return peak_utilization(running.routes, _routed(self.traffic, running))
        except InvalidPlanError:  # Failures have cut the network in two, and all is on already.
            return 0.0

    def _kept_on(self, current: Plan, now: float) -> Iterator[str]:
        """The links that keep a device on for its dwell, or for want of changes to spend."""
        rules = self._rules

        def must_stay(kind: str, name: str) -> bool:
            times = self._changes.get((kind, name), ())
            recent = sum(now - time < _DWELLS_PER_DAY * rules.min_dwell_s for time in times)
            is_dwelling = any(now - time < rules.min_dwell_s for time in times)
            return is_dwelling or recent + 2 > rules.max_changes  # To sleep is to wake again.

        links = [k for k in current.routes.network.links if k.id not in current.links_off]
        held: set[str] = set()
        for link in sorted(links, key=lambda k: (not must_stay("link", k.id), k.power_w)):
            ends = {link.a, link.b} - held
            if must_stay("link", link.id) or any(must_stay("node", end) for end in ends):
                held |= ends
                yield link.id


def _routed(traffic: Traffic, running: Plan) -> Traffic:
    """Without the routers that the plan has no routes to, since their traffic loads no link."""
    network = running.routes.network
    names = {network.nodes[target].id for target in running.routes.targets}
    if names.issuperset(traffic.nodes):
        return traffic
    return traffic.among(network.without(network.node_index.keys() - names, set()))
