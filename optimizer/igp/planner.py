"""From options with ECMP, a delay limit or link loads to a verified plan and its bound."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from netmodel.errors import InputError, NoPlanError, suggest
from netmodel.link_loads import EstimatedTraffic
from netmodel.network import Link, Network, Node
from netmodel.plan import Plan, saving
from netmodel.traffic import Traffic
from netmodel.verify_claims import verify_claims
from netmodel.verify_ecmp import reconvergence_s
from optimizer.igp.judges import EcmpJudge, Judge
from optimizer.igp.risk import risk_of
from optimizer.igp.search import Search
from optimizer.igp.split import SplitJudge
from optimizer.igp.state import Igp, State
from optimizer.incumbent import GRACE_S, PlanInterrupt
from optimizer.options import Options
from optimizer.paper.greedy import HEURISTICS
from optimizer.problem import Problem, with_bound

Method = Callable[[Network, Traffic, Options], Plan]

_BOUND_SHARE = 0.25
"""Of the time limit, for the plan with split routing, whose bound holds here too."""
_SMALL = 2500
"""Terminals times routers."""
_COMPARISON_SHARE = 0.15
"""Of the time limit, for each looser plan that shows what protection or the delay limit costs."""
_VERIFYING_MARGIN = 1.5
"""Routes are longer once links sleep, so each failure touches more of them."""
_NO_TIME_S = 1e-9


def plan(
    network: Network, traffic: Traffic, options: Options, split: Method, method: Method
) -> Plan:
    """`split` makes the plans that are steps toward this one. `method` is the one named.

    On Ctrl-C, it raises PlanInterrupt with the best plan so far.
    """
    if options.worst_case and traffic.total_mbps and not isinstance(traffic, EstimatedTraffic):
        raise InputError("--worst-case is for traffic that is known from --link-loads alone")
    _compile()
    if options.routing == "split" and options.protect != "none":
        return _protected_split(network, traffic, options, split)
    options = _less_the_verifying(network, traffic, options)
    problem = _problem(network, traffic, options, options.time_limit_s)
    judge = _judge(problem)
    search = Search(judge)
    relaxed = bare = unlimited = None

    def looser(other: Options) -> Plan:
        """It only shows a cost, so it needs no bound and no time for the verifier's failures."""
        limit_s = options.time_limit_s * _COMPARISON_SHARE
        return _choose(Search(_judge(_problem(network, traffic, other, limit_s))), method, relaxed)

    def finished(result: Plan) -> Plan:
        result = with_bound(_restored(result, network), relaxed.lower_bound_w if relaxed else None)
        verify_claims(network, traffic, result)
        is_proven = result.gap is not None and result.gap <= options.gap
        return replace(
            result,
            timed_out=result.timed_out and not is_proven,
            unprotected_power_w=_least_w(network, result, bare),
            unlimited_power_w=_least_w(network, result, unlimited),
            seconds=time.monotonic() - problem.started,
        )

    try:
        if options.method == "auto":
            if not judge.is_slow_to_confirm:  # A good plan in hand, whatever happens next.
                search.greedy("mp-mp", problem.started + options.time_limit_s / 2)
            # In a series of plans for a small network, the bounds would take most of the time.
            if options.links_off_now is None or problem.demand.size > _SMALL:
                relaxed = _relaxed(network, judge, split)
        if options.protect != "none" and options.time_limit_s > _NO_TIME_S:
            bare = looser(replace(options, protect="none"))
        if options.max_added_delay_ms is not None:
            free = replace(options, max_added_delay_ms=None)
            if options.routing == "ecmp" or judge.risk:
                unlimited = looser(free)
            else:
                limit_s = options.time_limit_s * _COMPARISON_SHARE
                unlimited = relaxed or _attempt(split, network, traffic, free, limit_s)
        result = _choose(search, method, relaxed, unlimited or bare)
    except KeyboardInterrupt:
        best = replace(_as_plan(judge, search.best), timed_out=True)
        raise PlanInterrupt(finished(best)) from None
    return finished(result)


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
    judge = EcmpJudge(Problem(running.routes.network, _as_known(traffic), options))
    return judge.failures.weak_spot(judge.igp.converged(running.links_on))


def is_too_risky(traffic: Traffic, running: Plan, options: Options) -> bool:
    """Whether a plan lacks the room that traffic estimated from link loads calls for."""
    problem = Problem(running.routes.network, traffic, options)
    risk = risk_of(problem, Igp(problem))
    return risk is not None and not risk.allows(running.routes, problem.deadline)


def _less_the_verifying(network: Network, traffic: Traffic, options: Options) -> Options:
    """Shorten the search by the time that the verifier will need for the plan's failures."""
    if options.protect == "none":
        return options
    _compile_the_verifier()
    started = time.monotonic()
    verifying_s = _VERIFYING_MARGIN * reconvergence_s(network, traffic, options.protect)
    reserved_s = time.monotonic() - started + max(0.0, verifying_s - GRACE_S)
    if reserved_s >= options.time_limit_s and verifying_s > GRACE_S:
        logging.getLogger("greenisp").warning(
            "warning: verifying a protected plan would take about %.0f s here, which leaves no "
            "time to search; give a --time-limit of twice that or more",
            verifying_s,
        )
    return replace(options, time_limit_s=max(options.time_limit_s - reserved_s, _NO_TIME_S))


def _problem(network: Network, traffic: Traffic, options: Options, limit_s: float) -> Problem:
    planned = network.above_standby().keeping_on(options.links_kept_on)
    return Problem(planned, traffic, replace(options, time_limit_s=limit_s))


def _judge(problem: Problem) -> Judge:
    return EcmpJudge(problem) if problem.options.routing == "ecmp" else SplitJudge(problem)


def _relaxed(network: Network, judge: Judge, split: Method) -> Plan | None:
    """The plan with split routing and no limit on delay. No plan here draws less than its bound."""
    problem = judge.problem
    traffic = _as_known(problem.traffic)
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


def _as_known(traffic: Traffic) -> Traffic:
    """An estimate taken at its word, as the plain planners take it."""
    return Traffic(traffic.nodes, traffic.mbps)


def _attempt(
    split: Method, network: Network, traffic: Traffic, options: Options, limit_s: float
) -> Plan | None:
    try:
        return split(network, traffic, replace(options, time_limit_s=limit_s))
    except NoPlanError:
        return None


def _choose(search: Search, method: Method, relaxed: Plan | None, near: Plan | None = None) -> Plan:
    """Run the method of the search's options. `auto` starts from the two other plans."""
    problem = search.judge.problem
    options = problem.options
    if options.method == "auto":
        _auto(search, relaxed, near)
    elif options.method in HEURISTICS:
        search.greedy(options.method, problem.deadline)
    else:
        own = method(problem.network, problem.traffic, replace(options, protect="none"))
        if options.protect == "none" and not search.judge.risk:
            return _stamped(own, options)
        search.approach(own, problem.deadline, go_further=False)
    return replace(_as_plan(search.judge, search.best), timed_out=problem.seconds_left <= 0)


def _auto(search: Search, relaxed: Plan | None, near: Plan | None) -> None:
    problem = search.judge.problem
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
    for links_only, heuristic in product((False, True), ("mp-mp", "lf-lf")):
        if not is_over():
            search.greedy(heuristic, problem.deadline, links_only=links_only)
    options = problem.options
    is_fresh = options.links_off_now is None and options.protect == "none"
    if near and is_fresh and options.max_added_delay_ms is not None and not is_over():
        # The walk matters most where valid steps got nowhere near the plan with no limit.
        full_w = problem.network.full_power_w
        is_stuck = full_w - search.best_w < (near.full_power_w - near.power_w) / 2
        share = 0.8 if is_stuck else 0.2
        search.cross_over(near.links_on, time.monotonic() + problem.seconds_left * share)
    search.improve(bound_w / (1 - problem.options.gap), problem.deadline)


def _protected_split(network: Network, traffic: Traffic, options: Options, split: Method) -> Plan:
    """Find routes first, then add what failures call for.

    With split routing, the routes of the first plan still hold once more links are on.
    """
    started = time.monotonic()
    third_s = options.time_limit_s / 3
    bare = split(network, traffic, replace(options, protect="none", time_limit_s=third_s))
    free = replace(options.with_plain_routing(), time_limit_s=third_s)
    known = _as_known(traffic)
    unlimited = _attempt(split, network, known, free, third_s)
    if unlimited is None:  # A heuristic's single paths may overload what these routes do not.
        free = replace(free, method="auto")
        unlimited = split(network, known, free)
    has_limit = options.max_added_delay_ms is not None
    kept_on = frozenset(network.link_index) - bare.links_off
    protected = split(network, known, replace(free, links_kept_on=kept_on))
    result = replace(_stamped(protected, options), routes=bare.routes, lower_bound_w=None)
    return replace(
        with_bound(result, unlimited.lower_bound_w),
        peak_utilization=verify_claims(network, traffic, result),
        unprotected_power_w=bare.power_w,
        unlimited_power_w=_least_w(network, result, unlimited if has_limit else None),
        seconds=time.monotonic() - started,
    )


def _as_plan(judge: Judge, state: State) -> Plan:
    problem = judge.problem
    return _stamped(problem.plan(state.links_on, judge.routes(state)), problem.options)


def _stamped(result: Plan, options: Options) -> Plan:
    """With the claims that the verifier will hold it to."""
    return replace(
        result,
        method=options.method,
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


def _smallest_network() -> Network:
    nodes = Node("a", "access", 1), Node("b", "access", 1)
    return Network("", nodes, (Link("ab", "a", "b", 1, 1),))


@cache
def _compile_the_verifier() -> None:
    """As `_compile` does for the search. Only protected plans need this code."""
    reconvergence_s(_smallest_network(), Traffic.none(), "link")


@cache
def _compile() -> None:
    """Have Numba compile or load its code now, so that no time limit pays for that."""
    network = _smallest_network()
    problem = Problem(network, Traffic.none(), Options())
    state = Igp(problem).converged(problem.everything)
    state.without(np.array([0])).delay_ms()
    state.igp.loads_mbps(state.ecmp_routes(), np.zeros((2, 2, 1)))
