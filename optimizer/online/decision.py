"""Making a plan for the traffic to come, and weighing it against the plan in force."""

import math
from dataclasses import dataclass, replace

import numpy as np

from netmodel.errors import InvalidPlanError, NoPlanError
from netmodel.link_loads import EstimatedTraffic
from netmodel.network import Network
from netmodel.paths import are_connected
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from netmodel.verify import peak_utilization, utilization, verify
from optimizer.methods import plan
from optimizer.online.fallback import fallback_plan, overload_plan
from optimizer.options import Options
from optimizer.protection.audit import weak_spot
from optimizer.routing.rounding import as_installed

MIN_GAIN = 0.002
"""A plan that saves less than this share of the present power is not worth a transition."""

WORTH_REROUTING = 0.95
"""New routes that save no power must bring the busiest link down to this share of its load."""

_TRICKLE_MBPS = 1e-9
_BOTTLENECK_SLACK = 1.01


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
    by_pair: Traffic | None = None
    """What each pair may reach in that time, which counts where it is more."""
    highs: Traffic | None = None
    """What each pair reached lately. Nothing wakes for it, and nothing sleeps that it needs."""

    def forecast(self, headroom: float, *, with_highs: bool = False) -> Traffic:
        """The traffic to expect, plus this share of the measured traffic."""
        mbps = self.traffic.mbps * self.expected
        if self.by_pair:
            mbps = np.maximum(mbps, self.by_pair.mbps)
        if self.highs and with_highs:
            mbps = np.maximum(mbps, self.highs.mbps)
        # An estimate's bounds on the link loads grow with it.
        grown = self.traffic.scaled(self.expected + headroom)
        return replace(grown, mbps=mbps + headroom * self.traffic.mbps)


@dataclass(frozen=True)
class Decision:
    """What came of a request."""

    reason: str
    plan: Plan | None
    """None leaves the network as it is."""


def links_on(running: Plan) -> frozenset[str]:
    return frozenset(running.routes.network.link_index) - running.links_off


def decide(request: Request, options: Options) -> Decision:
    """Plan with headroom, and judge the plan in the form that the switches would run."""
    network = request.current.routes.network
    if not network.links:
        return Decision(f"{request.reason}; there are no links", None)
    if not are_connected(network, request.traffic.terminals(network)):
        return Decision(f"{request.reason}; some terminals cannot reach each other", None)
    trouble = _trouble(request, options, network)
    try:
        try:
            return _weigh(request, options, network, trouble)
        except NoPlanError:
            if (widened := _widened(request, options)) is None:
                raise
            return _weigh(request, options, widened, _trouble(request, options, widened))
    except (NoPlanError, InvalidPlanError) as error:
        why = f"{request.reason}; no plan with headroom ({error})"
        if not trouble:
            return Decision(f"{why}, and the present one holds", None)
        return _wake_everything(request, options, why)


def _trouble(request: Request, options: Options, network: Network) -> str | None:
    """Why the plan in force will not do with this network's capacities, if it will not."""
    current = _moved_to(network, request.current)
    # Half the headroom may be used up before a change: all or none would follow every ripple.
    peak = _peak(current, request.forecast(request.headroom / 2))
    if peak == math.inf:
        return "the present routes do not join every terminal"
    if peak > options.alpha:
        return "the present routes are too full"
    if _is_too_risky(request.forecast(request.headroom / 2), current, options):
        return "the present routes are too full for what the link loads leave unknown"
    if spot := _weak_spot(request.forecast(0), current, options):
        return f"the present plan would not survive the loss of {spot}"
    return None


def _weigh(request: Request, options: Options, network: Network, trouble: str | None) -> Decision:
    """Plan with this network's capacities, and keep the plan if it is needed or saves more."""
    current, reason = request.current, request.reason
    # While traffic rises, a device that slept would soon be wanted back.
    only_adds = bool(trouble and current.links_off)
    kept_on = links_on(current) if only_adds else request.kept_on
    if not trouble and kept_on == links_on(current):
        return Decision(f"{reason}; all that is on must stay on", None)
    forecast = request.forecast(request.headroom, with_highs=not only_adds)
    if options.max_added_delay_ms is not None:  # A pair that is silent now may speak later.
        forecast = replace(forecast, mbps=forecast.mbps + _TRICKLE_MBPS)
    nearby = replace(options, links_off_now=current.links_off or None, links_kept_on=kept_on)
    candidate = _moved_to(current.routes.network, as_installed(plan(network, forecast, nearby)))
    verify(current.routes.network, request.traffic, candidate)
    if candidate.power_w < current.power_w * (1 - MIN_GAIN):
        return Decision(f"{reason}; a plan saves more", candidate)
    return Decision(f"{reason}; {trouble or 'no better plan'}", candidate if trouble else None)


def _widened(request: Request, options: Options) -> Network | None:
    """The network with room for the forecast at its bottlenecks, which then stay on.

    A link that lacks headroom even with everything on must not keep the far end of the network
    awake. None means that there is no such link, or that it is over alpha already.
    """
    if options.protect != "none" or not options.has_plain_routing:
        return None
    network = request.current.routes.network
    forecast = request.forecast(request.headroom, with_highs=True)
    routes = fallback_plan(network, forecast, options, options.alpha).routes
    needed = utilization(routes, forecast).reshape(-1, 2).max(axis=1) / options.alpha
    if needed.max() <= 1 or peak_utilization(routes, request.traffic) > options.alpha:
        return None
    links = list(network.links)
    for index in np.flatnonzero(needed > 1):
        capacity_mbps = links[index].capacity_mbps * needed[index] * _BOTTLENECK_SLACK
        links[index] = replace(links[index], capacity_mbps=capacity_mbps, always_on=True)
    return replace(network, links=tuple(links))


def _wake_everything(request: Request, options: Options, why: str) -> Decision:
    current, traffic = request.current, request.traffic
    fallback = as_installed(overload_plan(current.routes.network, traffic, options))
    is_better = _peak(fallback, traffic) < _peak(current, traffic) * WORTH_REROUTING
    if current.links_off or is_better:
        return Decision(f"{why}, so everything is on", fallback)
    return Decision(f"{why}, and everything is on", None)


def _moved_to(network: Network, running: Plan) -> Plan:
    """The same plan, on a network that differs from its own in capacities alone."""
    if running.routes.network is network:
        return running
    return replace(running, routes=replace(running.routes, network=network))


def _peak(running: Plan, traffic: Traffic) -> float:
    try:
        return peak_utilization(running.routes, traffic)
    except InvalidPlanError:  # A terminal is newer than the routes.
        return math.inf


def _is_too_risky(traffic: Traffic, running: Plan, options: Options) -> bool:
    if not (isinstance(traffic, EstimatedTraffic) and running.links_off):
        return False
    from optimizer.igp import planner  # Numba is slow to import.

    return planner.is_too_risky(traffic, running, options)


def _weak_spot(traffic: Traffic, running: Plan, options: Options) -> str | None:
    if options.routing == "ecmp":
        from optimizer.igp import planner  # Numba is slow to import.

        return planner.weak_spot(traffic, running, options)
    return weak_spot(traffic, running, options)
