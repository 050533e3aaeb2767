"""Every planning method, by name."""

import time
from collections.abc import Callable
from dataclasses import replace

from netmodel.errors import InputError, NoPlanError, suggest
from netmodel.network import Network
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from netmodel.verify import verify
from optimizer.auto.planner import auto
from optimizer.options import Options
from optimizer.paper.greedy import HEURISTICS, greedy
from optimizer.paper.ilp.methods import exact, reduced, steiner
from optimizer.problem import Problem
from optimizer.protection.search import protect
from optimizer.runtime.plugins import load_function

_BARE_SHARE = 0.3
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
    """Run the method that the options name. The verifier has passed what it returns."""
    if not options.has_plain_routing:
        from optimizer.igp import planner  # Numba is slow to import.

        return planner.plan(network, traffic, options, plan, method_named(options.method))
    started = time.monotonic()
    method, planned = method_named(options.method), network.above_standby()
    held = planned.keeping_on(options.links_kept_on) if options.links_kept_on else planned
    bare = None
    if options.protect == "none":
        result = method(held, traffic, options)
    else:
        problem = Problem(held, traffic, options)
        limit_s = options.time_limit_s * _BARE_SHARE
        bare = method(planned, traffic, replace(options, time_limit_s=limit_s, links_off_now=None))
        result = protect(problem, bare)
    standby_w = network.full_power_w - result.full_power_w
    power_w = network.power_w(result.nodes_off, result.links_off)
    bound_w = result.lower_bound_w
    return replace(
        result,
        routes=replace(result.routes, network=network),
        power_w=power_w,
        full_power_w=network.full_power_w,
        lower_bound_w=None if bound_w is None else min(power_w, bound_w + standby_w),
        unprotected_power_w=min(power_w, bare.power_w + standby_w) if bare else None,
        seconds=time.monotonic() - started,
    )
