"""Every planning method, by name."""

import time
from collections.abc import Callable
from dataclasses import replace

from netmodel.errors import InputError, NoPlanError, suggest
from netmodel.link_loads import EstimatedTraffic
from netmodel.network import Network
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from netmodel.verify import verify
from optimizer.auto.planner import auto, protect
from optimizer.incumbent import PlanInterrupt
from optimizer.options import PLAIN_ROUTING_ONLY, SERIES_GAP, Options
from optimizer.paper.greedy import HEURISTICS, greedy
from optimizer.paper.ilp.methods import exact, reduced, steiner
from optimizer.problem import Problem
from optimizer.runtime.deadline import OutOfTimeError
from optimizer.runtime.plugins import load_function

_BARE_SHARE = 0.2
"""Of the time limit, for the plan without protection that shows what protection costs."""

Method = Callable[[Network, Traffic, Options], Plan]

METHODS: dict[str, Method] = {
    "auto": auto,
    **dict.fromkeys(("opt-v0", "opt-v1", "opt-v2"), exact),
    "opt-v3": reduced,
    "steiner": steiner,
    **dict.fromkeys(HEURISTICS, greedy),
}


_BUILT_IN = frozenset(METHODS)


def register(name: str, method: Method) -> None:
    if name in _BUILT_IN:
        raise InputError(f"{name!r} is the name of a built-in method")
    METHODS[name] = _verified(method)


def _verified(method: Method) -> Method:
    """The built-in methods have the verifier judge their plans themselves."""

    def run(network: Network, traffic: Traffic, options: Options) -> Plan:
        result = method(network, traffic, options)
        if not isinstance(result, Plan):
            raise NoPlanError(f"{options.method} returned {type(result).__name__}, not a plan")
        peak = verify(network, traffic, result, options.alpha)
        return replace(result, method=options.method, alpha=options.alpha, peak_utilization=peak)

    return run


def method_named(name: str) -> Method:
    """One of the table's, or the user's MODULE:FUNCTION or FILE.py:FUNCTION."""
    if name in METHODS:
        return METHODS[name]
    if ":" not in name:
        known = ", ".join(METHODS)
        raise InputError(f"the method {name!r} is none of {known}{suggest(name, METHODS)}")
    return _verified(load_function(name))


def plan(network: Network, traffic: Traffic, options: Options) -> Plan:
    """Run the method that the options name. The verifier has passed what it returns.

    On Ctrl-C, it raises PlanInterrupt with the best plan so far, if there is one.
    """
    is_estimate = isinstance(traffic, EstimatedTraffic)
    needs_margin = is_estimate and options.method not in PLAIN_ROUTING_ONLY
    if needs_margin or not options.has_plain_routing:
        from optimizer.igp import planner  # Numba is slow to import.

        return planner.plan(network, traffic, options, _as_a_step, method_named(options.method))
    started = time.monotonic()
    method, planned = method_named(options.method), network.above_standby()
    held = planned.keeping_on(options.links_kept_on) if options.links_kept_on else planned
    try:
        if options.protect == "none":
            result = method(held, traffic, options)
        else:
            result = _protected(method, Problem(held, traffic, options), planned)
    except PlanInterrupt as interrupt:
        raise PlanInterrupt(_with_standby(interrupt.plan, network, started)) from None
    return _with_standby(result, network, started)


def _as_a_step(network: Network, traffic: Traffic, options: Options) -> Plan:
    """A plan made on the way to another. On Ctrl-C it must not pass for the one asked for."""
    try:
        return plan(network, traffic, options)
    except PlanInterrupt:
        raise KeyboardInterrupt from None


def _protected(method: Method, problem: Problem, network: Network) -> Plan:
    """Plan first without protection, for a start and to show what protection costs."""
    options = problem.options
    limit_s = options.time_limit_s * _BARE_SHARE
    quick = replace(options, protect="none", time_limit_s=limit_s, links_off_now=None)
    if method is auto:
        quick = replace(quick, gap=max(options.gap, SERIES_GAP))
    bare, is_interrupted = None, False
    try:
        bare = method(network, problem.traffic, quick)
    except OutOfTimeError:
        pass  # The rest of the time may yet do.
    except PlanInterrupt as interrupt:
        bare, is_interrupted = interrupt.plan, True
        problem.deadline = time.monotonic()
    try:
        result = protect(problem, bare)
    except PlanInterrupt as interrupt:
        result, is_interrupted = interrupt.plan, True
    if bare is not None:
        result = replace(result, unprotected_power_w=min(result.power_w, bare.power_w))
    if is_interrupted:
        raise PlanInterrupt(result)
    return result


def _with_standby(result: Plan, network: Network, started: float) -> Plan:
    """A plan for `network.above_standby()`, restated for the network itself."""
    standby_w = network.full_power_w - result.full_power_w
    power_w = network.power_w(result.nodes_off, result.links_off)

    def restated(watts: float | None) -> float | None:
        return None if watts is None else min(power_w, watts + standby_w)

    return replace(
        result,
        routes=replace(result.routes, network=network),
        power_w=power_w,
        full_power_w=network.full_power_w,
        lower_bound_w=restated(result.lower_bound_w),
        unprotected_power_w=restated(result.unprotected_power_w),
        seconds=time.monotonic() - started,
    )
