"""What the full network can carry, and what to say or do when traffic is more than that."""

import math
import time

import numpy as np

from netmodel.errors import InputError, NoPlanError, suggest
from netmodel.network import Network
from netmodel.plan import Plan
from netmodel.traffic import Trace, Traffic
from netmodel.verify import peak_utilization
from optimizer.incumbent import GRACE_S, Candidate
from optimizer.options import Options
from optimizer.problem import Problem
from optimizer.routing.incremental import ShortestRouting
from optimizer.routing.multicommodity import SLACK, MulticommodityFlow, fitted, route
from optimizer.runtime.deadline import OutOfTimeError

_MOST_SEEDED_STATES = 1_000_000
_SCALING_S = 30.0
"""For one matrix. If the least peak is not proven by then, the best so far errs to be safe."""


class OverloadError(NoPlanError):
    """The traffic does not fit even with everything on."""


def require_fit(problem: Problem) -> MulticommodityFlow:
    """Route over the full network within alpha, or raise NoPlanError with the bottleneck."""
    alpha = problem.options.alpha
    deadline = problem.deadline + 0.8 * GRACE_S
    flow = fitted(problem, problem.everything, alpha, deadline)
    if flow.peak <= alpha + SLACK:
        return flow
    if flow.least_peak <= alpha + SLACK:
        raise OutOfTimeError("no routing within alpha was found in time; raise --time-limit")
    flow = MulticommodityFlow(problem, problem.everything)
    least = math.ceil(flow.balance(deadline) * 1e4 - 1e-3) / 1e4
    proven = flow.peak - flow.least_peak < 1e-4
    remedy = f"{'the least alpha that fits' if proven else 'an alpha that fits'} is {least:g}"
    if least > 1:
        remedy += ", so scale the traffic down with --load or --scale"
    raise OverloadError(
        f"the traffic does not fit within alpha {alpha:g} even with everything on: the "
        f"bottleneck is link {problem.network.arc_name(flow.bottleneck)}, and {remedy}"
    )


def all_on(problem: Problem) -> Candidate:
    """Everything on: the plan that a search has in hand. If it can, it does without a solver."""
    if problem.states <= _MOST_SEEDED_STATES and (routing := ShortestRouting(problem)).fits:
        return routing.candidate()
    return require_fit(problem).candidate()


def all_on_balanced(network: Network, traffic: Traffic, options: Options) -> Plan:
    """Everything on, with the busiest link as idle as it can be, however full that is."""
    problem = Problem(network, traffic, options)
    flow = MulticommodityFlow(problem, problem.everything)
    flow.shorten(flow.balance(problem.deadline) * 1.01, problem.deadline)
    every_node = np.ones(len(network.nodes), dtype=bool)
    return problem.plan(problem.everything, flow.routes(), every_node, capped=False)


def plan_without(
    network: Network, traffic: Traffic, options: Options, links_off: frozenset[str]
) -> Plan | None:
    """The plan in which these links sleep, or None if they may not or the traffic needs them."""
    for name in links_off - network.link_index.keys():
        raise InputError(f"there is no link {name!r}{suggest(name, network.link_index)}")
    problem = Problem(network, traffic, options)
    links_on = np.array([link.id not in links_off for link in network.links], dtype=bool)
    routes = None if (problem.pinned_links & ~links_on).any() else route(problem, links_on)
    return None if routes is None else problem.plan(links_on, routes)


def scale_for_load(network: Network, traffic: Traffic | Trace, load: float, alpha: float) -> float:
    """The factor that makes the traffic's peak `load` of the most that fits within alpha."""
    if isinstance(traffic, Trace):
        busiest_first = np.argsort(-traffic.totals_mbps)[: traffic.known.sum()]
        matrices = (traffic[int(i)] for i in busiest_first)
    else:
        matrices = (matrix for matrix in [traffic])
    worst, routes = 0.0, None
    for matrix in matrices:
        # Routes found for another matrix often show that this one is no harder.
        if routes and peak_utilization(routes, matrix) <= worst:
            continue
        problem = Problem(network, matrix, Options())
        flow = MulticommodityFlow(problem, problem.everything)
        deadline = time.monotonic() + _SCALING_S
        if not flow.fits(worst * (1 - 2 * SLACK) - SLACK, deadline):
            worst = max(worst, flow.balance(deadline))
        routes = flow.routes()
    if worst == 0:
        raise InputError("--load needs traffic to scale, and there is none")
    return load * alpha / worst
