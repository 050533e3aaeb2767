"""The policy over time, for the controller and the simulation alike. It sees only the past.

At each measurement the guard may call for everything to wake. Otherwise a plan may be due, which
`decide` then makes and weighs against the one in force.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

from netmodel.errors import InputError, InvalidPlanError, NoPlanError
from netmodel.network import Network
from netmodel.paths import are_connected
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from netmodel.verify import TOLERANCE, peak_utilization, verify
from optimizer.methods import plan
from optimizer.online.fallback import fallback_plan, overload_plan
from optimizer.online.forecast import Forecast
from optimizer.options import Options, PolicyOptions
from optimizer.protection.audit import weak_spot
from optimizer.routing.rounding import as_installed

MIN_GAIN = 0.002
"""A plan that saves less than this share of the present power is not worth a transition."""

_WORTH_REROUTING = 0.95
_DWELLS_PER_DAY = 48
_TRICKLE_MBPS = 1e-9
_EARLY_PLANS = 6


@dataclass(frozen=True)
class Request:
    """All that `decide` needs, so that it can run in another process."""

    reason: str
    traffic: Traffic
    current: Plan
    expected: float
    """The multiple of the traffic that may come before the next plan is in force."""
    headroom: float
    kept_on: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Surge:
    """The guard has tripped, and everything must wake."""

    reason: str


@dataclass(frozen=True)
class Decision:
    """What came of a request."""

    reason: str
    plan: Plan | None
    """None leaves the network as it is."""


class Policy:
    """When to wake everything, when to plan, and what must stay on.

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
        self._forecast = Forecast(rules.interval_s)
        self._forecast.scale_to(network)
        self.traffic: Traffic | None = None
        """The latest measurement."""
        self._planned_at = -math.inf
        self._pressed = False
        self._relieved_to = 0.0
        self._asleep: set[tuple[str, str]] = set()
        self._changes: defaultdict[tuple[str, str], deque[float]] = defaultdict(
            lambda: deque(maxlen=rules.max_changes)
        )

    def observe(self, traffic: Traffic, now: float, zero_is_true: bool = False) -> bool:
        """Take a measurement. An empty one is refused, unless it is known to be a true zero."""
        if not (traffic.total_mbps or zero_is_true):
            return False
        self.traffic = traffic
        self._forecast.add(traffic.total_mbps, now)
        return True

    def step(self, current: Plan, now: float, *, may_plan: bool = True) -> Surge | Request | None:
        """What the latest measurement calls for."""
        self._forecast.scale_to(current.routes.network)
        if reason := self._guard(current):
            return Surge(reason)
        return self._due(current, now) if may_plan else None

    def _guard(self, current: Plan) -> str | None:
        """Why everything must wake now, if it must."""
        peak = self.peak(current)
        self._relieved_to = min(self._relieved_to, peak)
        # With nothing left to wake, a lasting overload is no news.
        if peak > self.threshold + TOLERANCE and (
            current.links_off or peak * _WORTH_REROUTING**2 > self._relieved_to
        ):
            return f"a link is at {peak:.0%}, over the guard's {self.threshold:.0%}"
        return None

    def all_on(self, network: Network) -> Plan:
        """The plan to fall back on. It needs no solver."""
        self._forecast.scale_to(network)
        traffic = (self.traffic or Traffic.none()).among(network)
        # A surge that began within the last poll is larger than that poll shows.
        goal = self._options.alpha / (1 + self._rules.headroom) / self._forecast.jump
        return fallback_plan(network, traffic, self._options, goal)

    def is_better(self, one: Plan, other: Plan | None) -> bool:
        """Whether a plan's busiest link is enough idler to be worth a change of routes."""
        return other is not None and self.peak(one) < self.peak(other) * _WORTH_REROUTING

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
            reason = "the interval is over" if since_s < math.inf else f"a link is at {peak:.0%}"
        elif pressed and (may_ask_again or not was_pressed):
            reason = f"a link is at {peak:.0%} and may pass alpha"
        else:
            return None
        self._planned_at = now
        kept_on = frozenset(self._kept_on(current, now))
        if self._forecast.has_slumped:
            reason += ", and traffic fell by over half, so no more may sleep yet"
            kept_on = _links_on(current)
        expected = self._forecast.factor(rules.interval_s + wake_s)
        traffic = self.traffic.among(network)
        return Request(reason, traffic, current, expected, rules.headroom, kept_on)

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


def _links_on(running: Plan) -> frozenset[str]:
    return frozenset(running.routes.network.link_index) - running.links_off


def _weak_spot(traffic: Traffic, running: Plan, options: Options) -> str | None:
    if options.routing == "ecmp":
        from optimizer.igp import planner  # Numba is slow to import.

        return planner.weak_spot(traffic, running, options)
    return weak_spot(traffic, running, options)


def decide(request: Request, options: Options) -> Decision:
    """Plan with headroom, and judge the plan in the form that the switches would run."""
    traffic, current, reason = request.traffic, request.current, request.reason
    network = current.routes.network
    if not network.links:
        return Decision(f"{reason}; there are no links", None)
    if not are_connected(network, traffic.terminals(network)):
        return Decision(f"{reason}; some terminals cannot reach each other", None)
    try:
        peak = peak_utilization(current.routes, traffic)
    except InvalidPlanError:  # A terminal is newer than the routes.
        peak = math.inf
    # Half the headroom may be used up before a change: all or none would follow every ripple.
    trouble = None
    if peak == math.inf:
        trouble = "the present routes do not join every terminal"
    elif peak * (request.expected + request.headroom / 2) > options.alpha:
        trouble = "the present routes are too full"
    elif spot := _weak_spot(traffic.scaled(request.expected), current, options):
        trouble = f"the present plan would not survive the loss of {spot}"
    # While traffic rises, a device that slept would soon be wanted back.
    kept_on = _links_on(current) if trouble and current.links_off else request.kept_on
    if not trouble and kept_on == _links_on(current):
        return Decision(f"{reason}; all that is on must stay on", None)
    try:
        forecast = traffic.scaled(request.expected + request.headroom)
        if options.max_added_delay_ms is not None:  # A pair that is silent now may speak later.
            forecast = replace(forecast, mbps=forecast.mbps + _TRICKLE_MBPS)
        nearby = replace(options, links_off_now=current.links_off or None, links_kept_on=kept_on)
        candidate = as_installed(plan(network, forecast, nearby))
        verify(network, traffic, candidate)
    except (NoPlanError, InvalidPlanError) as error:
        why = f"{reason}; no plan with headroom ({error})"
        if not trouble:
            return Decision(f"{why}, and the present one holds", None)
        fallback = as_installed(overload_plan(network, traffic, options))
        is_better = peak_utilization(fallback.routes, traffic) < peak * _WORTH_REROUTING
        if current.links_off or is_better:
            return Decision(f"{why}, so everything is on", fallback)
        return Decision(f"{why}, and everything is on", None)
    if candidate.power_w < current.power_w * (1 - MIN_GAIN):
        return Decision(f"{reason}; a plan saves more", candidate)
    return Decision(f"{reason}; {trouble or 'no better plan'}", candidate if trouble else None)
