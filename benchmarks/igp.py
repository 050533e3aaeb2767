"""Plans under ECMP, from link loads and within a delay limit. Each function yields one table."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import greenisp
from benchmarks import data
from greenisp.inputs import read_inputs
from netmodel.arrays import Ints, Mask
from netmodel.ecmp import Converged, ecmp_routes
from netmodel.estimation import estimate
from netmodel.formats.reading import Notes
from netmodel.link_loads import LinkLoads
from netmodel.network import Network
from netmodel.traffic import Traffic
from netmodel.verify import arc_loads_mbps, peak_utilization
from optimizer.options import Options
from optimizer.problem import Problem

Row = dict[str, str]

_EXAMPLE = Path(__file__).parents[1] / "examples/isp/links.csv"
_PUBLIC = {
    "Abilene": ("sndlib/abilene.xml", "sndlib/abilene-5min-20040301-02.tgz"),
    "GEANT": ("sndlib/geant.xml", "sndlib/geant-15min-20050504-05.tgz"),
    "janos-us": ("sndlib/janos-us.xml",),
    "nobel-eu": ("sndlib/nobel-eu.xml",),
    "Geant2012": ("repetita/Geant2012.graph", "repetita/Geant2012.0000.demands"),
    "germany50": ("sndlib/germany50.xml",),
    "AS 1755": ("repetita/rf1755_real_hard.graph", "repetita/rf1755_real_hard.demands"),
}
_PEAK = 0.35
"""Traffic is scaled until ECMP loads the whole network's busiest link this much."""
_ECMP = Options(routing="ecmp", time_limit_s=5)


def _cases(*names: str) -> Iterator[tuple[str, Network, Traffic]]:
    """The public networks with these names, by default all. Without the data, two of our own."""
    found = {name: [data.find(f"data/{f}") for f in _PUBLIC[name]] for name in names or _PUBLIC}
    sources: dict[str, tuple[str, Path | None]] = {
        name: (str(files[0]), files[1] if files[1:] else None)
        for name, files in found.items()
        if all(files)
    }
    own = {"examples/isp": (str(_EXAMPLE), None), "isp:2/3": ("isp:2/3", None)}
    for name, source in (sources or own).items():
        inputs = read_inputs(*source)
        network, traffic = inputs.network, inputs.matrix()
        routes = ecmp_routes(network, traffic.terminals(network))
        yield name, network, traffic.scaled(_PEAK / peak_utilization(routes, traffic))


def _plain_greedy(problem: Problem) -> Mask:
    """Routers and then links, the dearest first, with ECMP computed afresh for each trial."""
    network, everything = problem.network, problem.everything

    def outcome(links_on: Mask) -> tuple[float, int]:
        converged = Converged(network, problem.terminals, links_on)
        used = converged.loads_mbps(problem.demand) / network.arc_capacity_mbps
        return used.max(), int((~converged.reaches[:, problem.terminals]).sum())

    def without(links_on: Mask, links: Ints | int) -> Mask:
        left = links_on.copy()
        left[links] = False
        return left

    failures = [] if problem.options.protect == "none" else list(range(len(network.links)))
    in_whole = [outcome(without(everything, link)) for link in failures]

    def holds(links_on: Mask) -> bool:
        peak, cut = outcome(links_on)
        if cut or peak > problem.options.alpha:
            return False
        for link in filter(links_on.__getitem__, failures):
            peak, cut = outcome(without(links_on, link))
            if cut > in_whole[link][1] or peak > max(1, in_whole[link][0]) + 1e-9:
                return False
        return True

    nodes = np.argsort(-network.node_power_w, kind="stable")
    links = np.argsort(-network.link_power_w, kind="stable")
    removals = [
        np.flatnonzero(network.tails == n) // 2 for n in nodes[~problem.pinned_nodes[nodes]]
    ]
    links_on = everything
    for removal in (*removals, *links[~problem.pinned_links[links]]):
        if holds(without(links_on, removal)):
            links_on = without(links_on, removal)
    return links_on


def ecmp() -> Iterator[Row]:
    """Savings under `--routing ecmp`, beside a plain greedy that checks ECMP at each step."""
    for name, network, traffic in _cases():
        for protect in ("none", "link"):
            options = replace(_ECMP, protect=protect)
            ours = greenisp.plan(network, traffic, options)
            same_order = greenisp.plan(network, traffic, replace(options, method="mp-mp"))
            problem = Problem(network, traffic, options)
            plain_w = problem.power_w(_plain_greedy(problem))
            plain_s = time.monotonic() - problem.started
            yield {
                "Network": name,
                "Protection": protect,
                "`auto`": f"{ours.saving:.1%}",
                "Plain greedy": f"{1 - plain_w / network.full_power_w:.1%}",
                "Proven gap": "none" if ours.gap is None else f"{ours.gap:.1%}",
                "Plain greedy's time over `mp-mp`'s": f"{plain_s / same_order.seconds:.0f}",
            }


def link_loads() -> Iterator[Row]:
    """ECMP plans from link loads alone, judged under the true matrix. Alpha is 50%."""
    for name, network, true in _cases():
        loads_mbps = arc_loads_mbps(ecmp_routes(network, true.terminals(network)), true)[None]
        _, estimated = estimate(network, LinkLoads((), loads_mbps, loads_mbps), Notes())
        known = greenisp.plan(network, true, _ECMP)
        for worst_case in (False, True):
            plan = greenisp.plan(network, estimated, replace(_ECMP, worst_case=worst_case))
            yield {
                "Network": name,
                "`--worst-case`": "yes" if worst_case else "no",
                "Share of the known-matrix saving": f"{plan.saving / known.saving:.0%}",
                "True peak": f"{peak_utilization(plan.routes, true):.1%}",
                "Stated worst case": f"{greenisp.worst_case_utilization(estimated, plan):.1%}",
            }


def delay() -> Iterator[Row]:
    """Plans with no limit, and with `--max-added-delay` at half of what those add."""
    for name, network, traffic in _cases("Abilene", "GEANT", "germany50"):
        for routing in ("ecmp", "split"):
            options = Options(routing=routing)
            free = greenisp.plan(network, traffic, replace(_ECMP, routing=routing))
            half_ms = (free.worst_added_delay_ms or 0) / 2
            held = greenisp.plan(network, traffic, replace(options, max_added_delay_ms=half_ms))
            yield {
                "Network": name,
                "Routing": routing,
                "No limit": f"{free.saving:.1%} at {free.worst_added_delay_ms:.1f} ms",
                "Half the delay": f"{held.saving:.1%} at {held.worst_added_delay_ms:.1f} ms",
                "Saving kept": f"{held.saving / free.saving:.0%}",
            }


TABLES = (ecmp, link_loads, delay)
