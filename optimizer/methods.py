"""Every planning method, by name."""

import time
from collections.abc import Callable
from dataclasses import replace

from netmodel.errors import InputError, suggest
from netmodel.network import Network
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from optimizer.auto.planner import auto
from optimizer.greedy import HEURISTICS, greedy
from optimizer.ilp.methods import exact, reduced, steiner
from optimizer.options import Options

Method = Callable[[Network, Traffic, Options], Plan]

METHODS: dict[str, Method] = {
    "auto": auto,
    **dict.fromkeys(("opt-v0", "opt-v1", "opt-v2"), exact),
    "opt-v3": reduced,
    "steiner": steiner,
    **dict.fromkeys(HEURISTICS, greedy),
}


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise InputError(
            f"the method {name!r} is none of {', '.join(METHODS)}{suggest(name, METHODS)}"
        )
    return METHODS[name]


def plan(network: Network, traffic: Traffic, options: Options) -> Plan:
    """Run the method that the options name. The verifier has passed what it returns."""
    started = time.monotonic()
    result = method_named(options.method)(network.above_standby(), traffic, options)
    standby_w = network.full_power_w - result.full_power_w
    power_w = network.power_w(result.nodes_off, result.links_off)
    bound_w = result.lower_bound_w
    return replace(
        result,
        routes=replace(result.routes, network=network),
        power_w=power_w,
        full_power_w=network.full_power_w,
        lower_bound_w=None if bound_w is None else min(power_w, bound_w + standby_w),
        seconds=time.monotonic() - started,
    )
