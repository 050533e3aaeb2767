"""The public Python functions. The commands are built on top of this module."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Literal

import msgspec

from greenisp.file_options import FileOptions
from greenisp.inputs import read_inputs
from netmodel.delay import worst_added_delay
from netmodel.ecmp import ecmp_routes
from netmodel.errors import InputError, suggest
from netmodel.formats import load as readers
from netmodel.formats import native
from netmodel.formats.graphs import graph as graphs
from netmodel.formats.reading import Notes, Reading
from netmodel.link_loads import EstimatedTraffic
from netmodel.network import Network
from netmodel.plan import Plan
from netmodel.scenarios.day import paper_day
from netmodel.traffic import Trace, Traffic
from netmodel.verify import peak_utilization
from netmodel.verify_claims import verify_claims
from netmodel.worst_case import worst_case
from optimizer import methods
from optimizer.incumbent import PlanInterrupt
from optimizer.online import simulation
from optimizer.online.simulation import Simulation
from optimizer.options import SERIES_GAP, Options, PolicyOptions
from optimizer.routing.capacity import plan_without

_Path = str | PathLike[str]


def load(
    network: _Path,
    traffic: _Path | None = None,
    *,
    scale: float | None = None,
    load: float | None = None,
    alpha: float | None = None,
    seed: int = 0,
    link_loads: _Path | None = None,
    **file_options: Any,
) -> tuple[Network, Traffic | Trace]:
    """Read a network and its traffic as the commands do, with the same options.

    `file_options` are such as `nodes="routers.csv"` or `power_model="modern"`. What had to be
    assumed is logged as warnings of the logger `greenisp`.

    >>> network, traffic = load("isp:1/2")
    >>> len(network.nodes), traffic.nodes
    (15, ('peering', 'acc0-0', 'acc0-1'))
    """
    known = FileOptions.__dataclass_fields__
    for name in file_options.keys() - known.keys():
        raise InputError(f"load has no option {name!r}{suggest(name, known)}")
    for name in ("column", "sheet"):  # These repeat, and one value needs no list around it.
        if isinstance(file_options.get(name), str):
            file_options[name] = [file_options[name]]
    try:
        files = msgspec.convert(file_options, FileOptions, dec_hook=lambda kind, value: kind(value))
    except msgspec.ValidationError as error:
        raise InputError(str(error).replace("`$.", "`")) from None
    path = None if traffic is None else Path(traffic)
    loads = None if link_loads is None else Path(link_loads)
    inputs = read_inputs(fspath(network), path, scale, load, alpha, seed, files, link_loads=loads)
    _log(inputs.notes)
    return inputs.network, inputs.traffic


def from_networkx(graph: Any) -> Network:
    """Read a NetworkX graph, whose attributes have the names of a table's columns."""
    reading = Reading()
    network = readers.network_from_networkx(graph, reading)
    _log(reading)
    return network


def to_networkx(network: Network) -> Any:
    """The network as a `networkx.MultiGraph`, whose keys are the links' ids.

    >>> graph = to_networkx(load("isp:1/2")[0])
    >>> len(graph), graph.nodes["acc0-0"]["role"]
    (15, 'access')
    """
    return graphs.to_networkx(network)


def _log(notes: Notes) -> None:
    log = logging.getLogger("greenisp")
    for text in notes.assumptions:
        log.warning("assumed: %s", text)
    for text in notes.warnings:
        log.warning("%s", text)


def plan(network: Network, traffic: Traffic | Trace, options: Options | None = None) -> Plan:
    """Find what can sleep under a matrix, or under a trace's busiest. Raises NoPlanError.

    >>> network, traffic = load("isp:1/2", scale=0.4)
    >>> night = plan(network, traffic, Options(method="mp-mp"))
    >>> night.saving > 0.5, verify(network, traffic, night) <= 0.5
    (True, True)
    """
    matrix = _matrix(traffic)
    try:
        return _measured(methods.plan(network, matrix, options or Options()), matrix)
    except PlanInterrupt as interrupt:
        raise PlanInterrupt(_measured(interrupt.plan, matrix)) from None


def _measured(plan: Plan, traffic: Traffic) -> Plan:
    worst = worst_added_delay(plan.routes, traffic)
    return replace(plan, worst_added_delay_ms=worst.added if worst else 0.0)


def verify(
    network: Network,
    traffic: Traffic | Trace,
    plan: Plan,
    alpha: float | None = None,
    *,
    routing: str | None = None,
    max_added_delay_ms: float | None = None,
) -> float:
    """Return a plan's peak utilization, or raise InvalidPlanError with the first rule it breaks.

    The plan is held to its own alpha, routing and delay limit, unless others are given.
    """
    matrix = _matrix(traffic)
    return verify_claims(
        network, matrix, restated(plan, matrix, routing, max_added_delay_ms), alpha
    )


def restated(plan: Plan, traffic: Traffic, routing: str | None, limit_ms: float | None) -> Plan:
    """The plan under other terms. For ECMP, the IGP's routes replace those of a split plan."""
    terms = Options(
        routing=plan.routing if routing is None else routing,
        max_added_delay_ms=plan.max_added_delay_ms if limit_ms is None else limit_ms,
    )
    if terms.routing == "ecmp" and plan.routing != "ecmp":
        network = plan.routes.network
        plan = replace(plan, routes=ecmp_routes(network, traffic.terminals(network), plan.links_on))
    return replace(plan, routing=terms.routing, max_added_delay_ms=terms.max_added_delay_ms)


def worst_case_utilization(traffic: Traffic | Trace, plan: Plan, time_limit_s: float = 60) -> float:
    """The most that any link could be loaded, under any matrix that fits the same link loads.

    It is a proven upper bound, and exact unless time runs out. Known traffic has only itself.
    """
    matrix = _matrix(traffic)
    case = worst_case(plan.routes, matrix, time_limit_s)
    return case.utilization if case else peak_utilization(plan.routes, matrix)


def _matrix(traffic: Traffic | Trace) -> Traffic:
    return traffic[traffic.busiest] if isinstance(traffic, Trace) else traffic


def simulate(
    network: Network,
    traffic: Traffic | Trace,
    options: Options | None = None,
    policy: PolicyOptions | Literal["live", "oracle"] = "live",
) -> Simulation:
    """Run a trace, or the paper's day with a lone matrix as its peak.

    >>> day = simulate(*load("isp:1/2", scale=0.5), Options(method="mp-mp"), "oracle")
    >>> len(day.intervals), day.saving > 0.5
    (48, True)
    """
    options = options or Options(gap=SERIES_GAP)
    trace = traffic if isinstance(traffic, Trace) else paper_day().shape(traffic)
    trace.require_known()
    if policy == "oracle":
        return Simulation.of(network, options, simulation.oracle(network, trace, options))
    if not isinstance(policy, PolicyOptions) and policy != "live":
        raise InputError(f"the policy {policy!r} is none of live, oracle or a PolicyOptions")
    rules = policy if isinstance(policy, PolicyOptions) else PolicyOptions()
    return Simulation.of(network, options, simulation.live(network, trace, options, rules))


def register_method(name: str, method: methods.Method) -> None:
    """Offer `method(network, traffic, options) -> Plan` as `Options(method=name)`.

    The verifier judges each plan that it returns. `route` makes one from a choice of links.
    """
    methods.register(name, method)


def route(
    network: Network, traffic: Traffic, options: Options, links_off: Iterable[str]
) -> Plan | None:
    """The plan in which these links sleep, and so the routers that have no other.

    It is None if the rest cannot join the terminals and carry the traffic within alpha, under the
    routing and the delay limit of the options.
    """
    asleep = frozenset(links_off)
    if options.has_plain_routing and not isinstance(traffic, EstimatedTraffic):
        return plan_without(network, traffic, options, asleep)
    from optimizer.igp import planner  # Numba is slow to import.

    return planner.plan_without(network, traffic, options, asleep)


def save_network(network: Network, path: _Path) -> None:
    """Write a network file that every command reads."""
    native.write_network(network, Path(path))


def save_plan(plan: Plan, path: _Path) -> None:
    """Write a plan file, with its routes."""
    native.write_plan(plan, Path(path))


def load_plan(path: _Path, network: Network) -> Plan:
    """Read a plan as it is stated. `verify` judges it."""
    return readers.load_plan(Path(path), network)
