"""The controller on real switches, and its policy offline. Each function yields a table's rows."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import fmean, median
from tempfile import TemporaryDirectory

import numpy as np

import greenisp
from benchmarks import data
from benchmarks.planning import Row
from benchmarks.running import Glance, emulated
from emulation.layout import wired
from greenisp.inputs import read_inputs
from netmodel.formats.csv_out import write_traffic
from netmodel.formats.native import write_network
from netmodel.network import Network
from netmodel.scenarios.day import paper_day
from netmodel.traffic import Traffic
from netmodel.verify import arc_flows_mbps
from optimizer.methods import plan
from optimizer.options import SERIES_GAP, Options
from ryuapp.forwarding import forwarding
from ryuapp.wiring import Wiring

_SMALL = "isp:4/4"
_FAULTS = (  # The kind, --protect, wake_s, --poll, and when it strikes.
    ("cut", "none", 0, 1, 17.3),
    ("cut", "none", 2, 1, 17.3),
    ("cut", "link", 2, 1, 17.3),
    *(("surge", "none", wake_s, 10, 27.3) for wake_s in (0, 2)),
    *(("surge", "none", wake_s, 1, at_s) for wake_s in (0, 2) for at_s in (7.3, 17.3)),
)


def _link_to_cut(network: Network, traffic: Traffic, protect: str) -> str:
    """The busiest link, or with protection the busiest whose traffic all has a failover group."""
    wiring = Wiring(network := wired(network, traffic.terminals(network)))
    planned = plan(network, traffic.scaled(1.15), Options("mp-mp", protect=protect))
    flows = arc_flows_mbps(planned.routes, traffic).toarray()
    mbps = flows.sum(axis=0).reshape(-1, 2).sum(axis=1)
    for row, groups in enumerate(forwarding(wiring, planned, protect).values()):
        for arc in np.flatnonzero(flows[row]) if protect != "none" else ():
            mbps[arc // 2] *= groups[wiring.ends[arc][0]].kind != "select"
    return network.links[int(mbps.argmax())].id


def _links(glance: Glance, state: str) -> int:
    return list(glance.state["links"].values()).count(state)


def _quiet_s(last: Glance) -> float:
    """From the end of the last planned transition until the controller saw the fault."""
    told = last.state["decisions"]
    seen_s = max(each["age_s"] for each in told if "waking everything" in each["text"])
    ends_s = (each["age_s"] - seen_s for each in told if "saving" in each["text"])
    return float(min(end_s for end_s in ends_s if end_s > 0))


def recovery() -> Iterator[Row]:
    """Faults on isp:4/4 at a quarter of its capacity, against the time allowed for each."""
    inputs = read_inputs(_SMALL, load=0.25)
    for kind, protect, wake_s, poll_s, at_s in _FAULTS:
        network = replace(
            inputs.network, links=tuple(replace(k, wake_s=wake_s) for k in inputs.network.links)
        )
        with TemporaryDirectory() as folder:
            write_network(network, Path(folder, "network.json"))
            write_traffic(inputs.matrix(), Path(folder, "traffic.csv"))
            files = f"{folder}/network.json --traffic {folder}/traffic.csv"
            detail = (
                {"link": _link_to_cut(network, inputs.matrix(), protect)}
                if kind == "cut"
                else {"factor": 3}
            )
            events = [{"at_s": at_s, "do": kind, **detail}]
            timing = f"--poll {poll_s} --interval 120 --step-seconds {at_s + 2 * poll_s + 6}"
            arguments = f"{files} {timing} --method mp-mp --protect {protect}"
            result, glances = emulated(arguments, events=events)
        (outcome,) = result["events"]
        took_s = outcome["outage_s" if kind == "cut" else "overload_s"]
        allowed_s = 0.2 if protect != "none" else wake_s + (1 if kind == "cut" else 2 * poll_s)
        yield {
            "Fault": outcome["event"],
            "Protection": protect,
            "wake_s": str(wake_s),
            "Poll, s": str(poll_s),
            "Links asleep before": str(max(_links(g, "asleep") for g in glances)),
            "Quiet before, s": f"{_quiet_s(glances[-1]):.0f}",
            "Packets lost": str(outcome["packets_lost"]),
            "Seconds": f"{took_s:.2f}",
            "Allowed": f"{allowed_s:g}",
            "Ratio": f"{took_s / allowed_s:.2f}",
        }


def soak() -> Iterator[Row]:
    """isp:4/4 between night and peak, over and over. Later figures are against the first 20."""
    timing = "--step-seconds 5 --poll 0.7 --interval 1 --min-dwell 0 --time-limit 0.5"
    result, glances = emulated(
        f"{_SMALL} --load 0.8 {timing}", factors=[0.38, 1] * 62, count_rules=True
    )
    counted = [glance for glance in glances if glance.rules]
    early, late = counted[:20], counted[-20:]
    memory = [max(glance.memory_bytes for glance in part) / 2**20 for part in (early, late)]
    rules = [max(glance.rules or 0 for glance in part) for part in (early, late)]
    yield {
        "Reconfigurations": str(result["reconfigurations"]),
        "Packets lost": f"{result['packets_lost']:,} of {result['packets_sent']:,}",
        "Memory, MiB": f"{memory[0]:.0f} to {memory[1]:.0f}, {memory[1] / memory[0]:.2f}x",
        "Most flows and groups": f"{rules[0]:,} to {rules[1]:,}, {rules[1] / rules[0]:.2f}x",
    }


def full_size() -> Iterator[Row]:
    """All 373 switches from night to peak and back. CPU is the controller's whole process."""
    timing = "--step-seconds 100 --poll 15 --interval 30 --min-dwell 10 --time-limit 15 --gap 0.01"
    result, glances = emulated(f"isp {timing}", factors=[0.38, 1, 0.38])
    times, cpu_s = [g.time for g in glances], [g.cpu_s for g in glances]
    transitions_s = [
        after.cpu_s - np.interp(after.time - after.state["transition_s"] - 1, times, cpu_s)
        for before, after in pairwise(glances)
        if after.state["reconfigurations"] > before.state["reconfigurations"]
    ]
    worst_s = max(transitions_s)
    polled = [after for before, after in pairwise(glances) if _age_s(after) < _age_s(before)]
    poll_s = median(
        after.cpu_s - before.cpu_s for before, after in pairwise(polled) if _is_quiet(before, after)
    )
    yield {
        "Packets lost": f"{result['packets_lost']:,} of {result['packets_sent']:,}",
        "Packets a second": f"{result['peak_packets_per_s']:.0f}",
        "Fewest switches connected": str(min(g.state["switches_connected"] for g in glances)),
        "Most links seen as failed": str(max(_links(g, "failed") for g in glances)),
        "Links asleep": ", ".join(str(step["links_asleep"]) for step in result["steps"]),
        "CPU for a polling period": f"{poll_s:.1f} s, {poll_s / 3:.2f} of 3 s",
        "CPU for the worst transition": f"{worst_s:.1f} s, {worst_s / 10:.2f} of 10 s",
        "Transitions": str(len(transitions_s)),
    }


def _age_s(glance: Glance) -> float:
    return float((glance.state["measurement"] or {}).get("age_s", 1e9))


def _is_quiet(before: Glance, after: Glance) -> bool:
    return bool(before.state["plan"] == after.state["plan"] and after.state["ready"])


def policy() -> Iterator[Row]:
    """The live policy against the oracle, which knows each matrix and plans one each half hour."""
    cases = {"isp": greenisp.load("isp")}
    topology = data.find("data/sndlib/abilene.xml")
    two_days = data.find("data/sndlib/abilene-5min-20040301-02.tgz")
    if topology and two_days:
        cases |= {
            "Abilene": greenisp.load(topology, two_days),
            "Abilene, `--load 0.8`": greenisp.load(topology, two_days, load=0.8),
        }
    for name, (network, traffic) in cases.items():
        live = greenisp.simulate(network, traffic)
        trace = paper_day().shape(traffic) if isinstance(traffic, Traffic) else traffic
        matrices = trace.sample(round(trace.seconds.sum() / 1800))
        oracle = fmean(plan(network, m, Options(gap=SERIES_GAP)).saving for _, m in matrices)
        yield {
            "Traffic": name,
            "Saving": f"{live.saving:.1%}",
            "Oracle's": f"{oracle:.1%}",
            "Kept": f"{live.saving / oracle:.1%}",
            "Busiest link": f"{live.peak_utilization:.1%}",
            "Intervals above alpha": f"{live.share_over_alpha:.1%}",
            "Most changes in a day": str(live.max_changes_per_device_day),
        }


TABLES = (recovery, soak, full_size, policy)
