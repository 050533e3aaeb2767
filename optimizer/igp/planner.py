"""From options with ECMP or a delay limit to a verified plan, its bound, and what they cost."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from netmodel.errors import InputError, NoPlanError, suggest
from netmodel.network import Link, Network, Node
from netmodel.plan import Plan, saving
from netmodel.traffic import Traffic
from netmodel.verify_claims import verify_claims
from optimizer.igp.judges import EcmpJudge, Judge
from optimizer.igp.low_delay import LowDelayJudge
from optimizer.igp.search import Search
from optimizer.igp.state import Igp, State
from optimizer.options import Options
from optimizer.paper.greedy import HEURISTICS
from optimizer.problem import Problem, with_bound

Method = Callable[[Network, Traffic, Options], Plan]

_BOUND_SHARE = 0.25
"""Of the time limit, for the plan with split routing, whose bound holds here too."""
_COMPARISON_SHARE = 0.15
"""Of the time limit, for each looser plan that shows what protection or the delay limit costs."""
_FIRST_PASS_S = 60.0
"""The longest that the first greedy pass of a protected plan may run past the time limit."""


def plan(
    network: Network, traffic: Traffic, options: Options, split: Method, method: Method
) -> Plan:
    """`split` plans under any options with plain split routing. `method` is the one named."""
    _compile()
    if options.routing == "split" and options.protect != "none":
        return _protected_split(network, traffic, options, split, method)
    started = time.monotonic()
    deadline = started + options.time_limit_s
    problem = _problem(network, traffic, options, options.time_limit_s)
    judge = _judge(problem)
    everything = judge.everything()
    relaxed = _relaxed(network, judge, split) if options.method == "auto" else None

    def looser(other: Options) -> Plan:
        """It only shows a cost, so it needs no bound and no time for the verifier's failures."""
        limit_s = options.time_limit_s * _COMPARISON_SHARE
        other_judge = _judge(_problem(network, traffic, other, limit_s))
        return _choose(other_judge, other_judge.everything(), method, relaxed)

    bare = unlimited = None
    if options.protect != "none":
        bare = looser(replace(options, protect="none", links_off_now=None))
    if options.max_added_delay_ms is not None:
        free = replace(options, max_added_delay_ms=None)
        if options.routing == "ecmp":
            unlimited = looser(free)
        else:
            limit_s = options.time_limit_s * _COMPARISON_SHARE
            unlimited = relaxed or _attempt(split, network, traffic, free, limit_s)
    # However long those took, the plan that was asked for gets a fair part of the time.
    problem.deadline = max(deadline, time.monotonic() + options.time_limit_s / 3)
    result = _choose(judge, everything, method, relaxed, unlimited or bare)

    result = _restored(result, network)
    result = with_bound(result, relaxed.lower_bound_w if relaxed else None)
    verify_claims(network, traffic, result)
    is_proven = result.gap is not None and result.gap <= options.gap
    return replace(
        result,
        timed_out=result.timed_out and not is_proven,
        unprotected_power_w=_least_w(network, result, bare),
        unlimited_power_w=_least_w(network, result, unlimited),
        seconds=time.monotonic() - started,
    )


def plan_without(
    network: Network, traffic: Traffic, options: Options, links_off: frozenset[str]
) -> Plan | None:
    """The plan in which these links sleep, unprotected, or None if they will not do."""
    for name in links_off - network.link_index.keys():
        raise InputError(f"there is no link {name!r}{suggest(name, network.link_index)}")
    _compile()
    options = replace(options, protect="none")
    problem = Problem(network, traffic, options)
    links_on = np.array([link.id not in links_off for link in network.links], dtype=bool)
    if (problem.pinned_links & ~links_on).any():
        return None
    judge = _judge(problem)
    state = judge.approved(links_on, problem.deadline)
    return _as_plan(judge, state) if state else None


def weak_spot(traffic: Traffic, running: Plan, options: Options) -> str | None:
    """A device that `options.protect` covers, and whose loss ECMP would not survive."""
    if options.protect == "none" or not running.links_off:
        return None
    judge = EcmpJudge(Problem(running.routes.network, traffic, options))
    return judge.failures.weak_spot(judge.igp.converged(running.links_on))


def _problem(network: Network, traffic: Traffic, options: Options, limit_s: float) -> Problem:
    planned = network.above_standby().keeping_on(options.links_kept_on)
    return Problem(planned, traffic, replace(options, time_limit_s=limit_s))


def _judge(problem: Problem) -> Judge:
    return EcmpJudge(problem) if problem.options.routing == "ecmp" else LowDelayJudge(problem)


def _relaxed(network: Network, judge: Judge, split: Method) -> Plan | None:
    """The plan with split routing and no limit on delay. No plan here draws less than its bound."""
    problem = judge.problem
    traffic = problem.traffic
    limit_s = problem.options.time_limit_s * _BOUND_SHARE
    options = problem.options.with_plain_routing()
    if isinstance(judge, EcmpJudge) and options.protect != "none":
        # After a failure, ECMP is excused the whole network's overload under ECMP, which is more
        # than split routing is excused. Scaling that away keeps the bound true.
        overload = judge.failures.worst_overload(time.monotonic() + limit_s)
        if overload is None:
            options = replace(options, protect="none")
        else:
            traffic = traffic.scaled(1 / overload)
            options = replace(options, alpha=options.alpha / overload)
    return _attempt(split, network, traffic, options, limit_s)


def _attempt(
    split: Method, network: Network, traffic: Traffic, options: Options, limit_s: float
) -> Plan | None:
    try:
        return split(network, traffic, replace(options, time_limit_s=limit_s))
    except NoPlanError:
        return None


def _choose(
    judge: Judge, everything: State, method: Method, relaxed: Plan | None, near: Plan | None = None
) -> Plan:
    """Run the method of the judge's options. `auto` starts from the two other plans."""
    problem = judge.problem
    options = problem.options
    search = Search(judge, everything)
    first_deadline = problem.deadline
    if options.protect != "none":
        first_deadline += min(_FIRST_PASS_S, 2 * options.time_limit_s)
    if options.method == "auto":
        _auto(search, problem, relaxed, near, first_deadline)
    elif options.method in HEURISTICS:
        search.greedy(options.method, first_deadline)
    else:
        own = method(problem.network, problem.traffic, replace(options, protect="none"))
        if options.protect == "none":
            return _stamped(own, options)
        search.approach(own, first_deadline, go_further=False)
    return replace(_as_plan(judge, search.best), timed_out=problem.seconds_left <= 0)


def _auto(
    search: Search, problem: Problem, relaxed: Plan | None, near: Plan | None, first_deadline: float
) -> None:
    bound_w = 0.0
    if relaxed and relaxed.lower_bound_w is not None:
        bound_w = relaxed.lower_bound_w - (relaxed.full_power_w - problem.network.full_power_w)

    def is_over() -> bool:
        return saving(bound_w, search.best_w) <= problem.options.gap

    if search.in_force is not None:
        search.adopt(search.in_force, problem.deadline)
    for start in filter(None, (relaxed, near)):
        if not is_over():
            search.approach(start, time.monotonic() + problem.seconds_left / 4)
    # `auto` is never to lose to a plain greedy, so those come before the open-ended search.
    for heuristic, deadline in (("mp-mp", first_deadline), ("lf-lf", problem.deadline)):
        if not is_over():
            search.greedy(heuristic, deadline)
    for heuristic in ("mp-mp", "lf-lf"):
        if not is_over():
            search.greedy(heuristic, problem.deadline, links_only=True)
    search.improve(bound_w / (1 - problem.options.gap), problem.deadline)


def _protected_split(
    network: Network, traffic: Traffic, options: Options, split: Method, method: Method
) -> Plan:
    """Meet the delay limit first, then add what failures call for.

    With split routing, the routes of the first plan still hold once more links are on.
    """
    started = time.monotonic()
    third_s = options.time_limit_s / 3
    bare = plan(
        network, traffic, replace(options, protect="none", time_limit_s=third_s), split, method
    )
    free = replace(options.with_plain_routing(), time_limit_s=third_s)
    unlimited = split(network, traffic, free)
    kept_on = frozenset(network.link_index) - bare.links_off
    protected = split(network, traffic, replace(free, links_kept_on=kept_on))
    result = replace(_stamped(protected, options), routes=bare.routes, lower_bound_w=None)
    return replace(
        with_bound(result, unlimited.lower_bound_w),
        peak_utilization=verify_claims(network, traffic, result),
        unprotected_power_w=bare.power_w,
        unlimited_power_w=min(result.power_w, unlimited.power_w),
        seconds=time.monotonic() - started,
    )


def _as_plan(judge: Judge, state: State) -> Plan:
    problem = judge.problem
    return _stamped(problem.plan(state.links_on, judge.routes(state)), problem.options)


def _stamped(result: Plan, options: Options) -> Plan:
    """With the claims that the verifier will hold it to."""
    return replace(
        result,
        protect=options.protect,
        routing=options.routing,
        max_added_delay_ms=options.max_added_delay_ms,
    )


def _restored(result: Plan, network: Network) -> Plan:
    """For the network as it was given, with its standby power."""
    return replace(
        result,
        routes=replace(result.routes, network=network),
        power_w=network.power_w(result.nodes_off, result.links_off),
        full_power_w=network.full_power_w,
        lower_bound_w=None,
    )


def _least_w(network: Network, result: Plan, looser: Plan | None) -> float | None:
    """The looser plan's power. The result meets its terms too, and may have been luckier."""
    if looser is None:
        return None
    return min(result.power_w, network.power_w(looser.nodes_off, looser.links_off))


@cache
def _compile() -> None:
    """Have Numba compile or load its code now, so that no time limit pays for that."""
    nodes = Node("a", "access", 1), Node("b", "access", 1)
    network = Network("", nodes, (Link("ab", "a", "b", 1, 1),))
    problem = Problem(network, Traffic.none(), Options())
    Igp(problem).converged(problem.everything).without(np.array([0])).delay_ms()
