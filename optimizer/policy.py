"""When to plan again, and whether a new plan is worth a change. It sees only the past."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from netmodel.errors import InvalidPlanError, NoPlanError
from netmodel.network import Network
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from netmodel.verify import TOLERANCE, peak_utilization, verify
from optimizer.capacity import all_on_balanced
from optimizer.methods import plan
from optimizer.options import Options, PolicyOptions

MIN_GAIN = 0.002
"""A plan that saves less than this share of the present power is not worth a transition."""


@dataclass(frozen=True)
class Request:
    """All that `decide` needs, so that it can run in another process."""

    reason: str
    network: Network
    traffic: Traffic
    current: Plan
    headroom: float


@dataclass(frozen=True)
class Decision:
    reason: str
    plan: Plan | None
    """None leaves the network as it is."""


class Policy:
    def __init__(self, network: Network, alpha: float, options: PolicyOptions) -> None:
        self._network, self._alpha, self._options = network, alpha, options
        self._planned_at = -math.inf
        self._links_off: frozenset[str] = frozenset()
        self._woken_at: dict[str, float] = {}
        self._was_over = False

    def due(self, traffic: Traffic, current: Plan, now: float) -> Request | None:
        """Look at a new measurement, and ask for a plan if it is time for one."""
        peak = peak_utilization(current.routes, traffic)
        over, was_over = peak > self._alpha + TOLERANCE, self._was_over
        self._was_over = over
        # With nothing left to wake, a lasting overload is no news.
        if over and (current.links_off or not was_over):
            reason = f"a link is at {peak:.0%}, over alpha"
        elif now - self._planned_at >= self._options.interval_s:
            reason = "the interval is over" if self._planned_at > -math.inf else "first measurement"
        else:
            return None
        self._planned_at = now
        dwell_s = self._options.min_dwell_s
        network = self._network.keeping_on(
            k for k, t in self._woken_at.items() if now - t < dwell_s
        )
        return Request(reason, network, traffic, current, self._options.headroom)

    def enacted(self, links_off: frozenset[str], now: float) -> None:
        self._woken_at |= dict.fromkeys(self._links_off - links_off, now)
        self._links_off = links_off


def decide(request: Request, options: Options, as_installed: Callable[[Plan], Plan]) -> Decision:
    """Plan with headroom, and judge the plan in the form that the switches would run."""
    network, traffic, current = request.network, request.traffic, request.current
    peak = peak_utilization(current.routes, traffic)
    # Half the headroom may be used up before a change: all or none would follow every ripple.
    comfortable = peak * (1 + request.headroom / 2) <= options.alpha
    try:
        forecast = traffic.scaled(1 + request.headroom)
        nearby = replace(options, links_off_now=current.links_off or None)
        candidate = as_installed(plan(network, forecast, nearby))
        verify(network, traffic, candidate)
    except (NoPlanError, InvalidPlanError) as error:
        why = f"{request.reason}; no plan with headroom ({error})"
        if comfortable:
            return Decision(f"{why}, and the present one holds", None)
        fallback = as_installed(all_on_balanced(network, traffic, options))
        if not current.links_off and peak_utilization(fallback.routes, traffic) > peak * 0.95:
            return Decision(f"{why}, and everything is on", None)
        return Decision(f"{why}, so everything is on", fallback)
    if comfortable and candidate.power_w >= current.power_w * (1 - MIN_GAIN):
        return Decision(f"{request.reason}; no better plan", None)
    aim = "a plan saves more" if comfortable else "the present routes are too full"
    return Decision(f"{request.reason}; {aim}", candidate)
