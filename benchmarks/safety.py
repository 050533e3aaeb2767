"""The controller on real switches, and its policy offline. Each function yields a table's rows."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import fmean, median
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

import greenisp
from benchmarks import data
from benchmarks.planning import Row
from benchmarks.running import Snapshot, emulated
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
from ryuapp.forwarding.next_hops import forwarding
from ryuapp.state.port_map import PortMap

_SMALL = "isp:4/4"


class _Trial(NamedTuple):
    """One fault, and the settings that it meets."""

    fault: str
    at_s: float
    protect: str = "none"
    wake_s: float = 0
    poll_s: float = 1

    @property
    def allowed_s(self) -> float:
        if self.protect != "none":
            return 0.2
        if self.fault == "cut":
            return self.wake_s + 1
        return self.wake_s + 2 * self.poll_s


_TRIALS = (
    _Trial("cut", 17.3),
    _Trial("cut", 17.3, wake_s=2),
    _Trial("cut", 17.3, wake_s=2, protect="link"),
    _Trial("surge", 27.3, poll_s=10),
    _Trial("surge", 27.3, poll_s=10, wake_s=2),
    _Trial("surge", 7.3),
    _Trial("surge", 17.3),
    _Trial("surge", 7.3, wake_s=2),
    _Trial("surge", 17.3, wake_s=2),
)


def _link_to_cut(network: Network, traffic: Traffic, protect: str) -> str:
    """The busiest link, or with protection the busiest whose traffic all has a failover group."""
    network = wired(network, traffic.terminals(network))
    wiring = PortMap(network)
    planned = plan(network, traffic.scaled(1.15), Options("mp-mp", protect=protect))
    flows = arc_flows_mbps(planned.routes, traffic).toarray()
    mbps = flows.sum(axis=0).reshape(-1, 2).sum(axis=1)
    if protect != "none":
        for row, groups in enumerate(forwarding(wiring, planned, protect).values()):
            for arc in np.flatnonzero(flows[row]):
                dpid, _ = wiring.ends[arc]
                if groups[dpid].kind == "select":
                    mbps[arc // 2] = 0
    return network.links[int(mbps.argmax())].id


def _links(snapshot: Snapshot, state: str) -> int:
    return list(snapshot.state["links"].values()).count(state)


def _quiet_s(last: Snapshot) -> float:
    """From the end of the last planned transition until the controller saw the fault."""
    told = last.state["decisions"]
    seen_s = max(each["age_s"] for each in told if "waking everything" in each["text"])
    ends_s = (each["age_s"] - seen_s for each in told if "saving" in each["text"])
    return float(min(end_s for end_s in ends_s if end_s > 0))


def _run_trial(
    trial: _Trial, network: Network, traffic: Traffic
) -> tuple[dict[str, Any], list[Snapshot]]:
    links = tuple(replace(link, wake_s=trial.wake_s) for link in network.links)
    network = replace(network, links=links)
    event: dict[str, Any] = {"at_s": trial.at_s, "do": trial.fault}
    if trial.fault == "cut":
        event["link"] = _link_to_cut(network, traffic, trial.protect)
    else:
        event["factor"] = 3
    step_s = trial.at_s + 2 * trial.poll_s + 6
    with TemporaryDirectory() as folder:
        write_network(network, Path(folder, "network.json"))
        write_traffic(traffic, Path(folder, "traffic.csv"))
        files = f"{folder}/network.json --traffic {folder}/traffic.csv"
        timing = f"--poll {trial.poll_s} --interval 120 --step-seconds {step_s}"
        arguments = f"{files} {timing} --method mp-mp --protect {trial.protect}"
        return emulated(arguments, events=[event])


def recovery() -> Iterator[Row]:
    """Faults on isp:4/4 at a quarter of its capacity, against the time allowed for each."""
    inputs = read_inputs(_SMALL, load=0.25)
    for trial in _TRIALS:
        result, snapshots = _run_trial(trial, inputs.network, inputs.matrix())
        (outcome,) = result["events"]
        took_s = outcome["outage_s" if trial.fault == "cut" else "overload_s"]
        yield {
            "Fault": outcome["event"],
            "Protection": trial.protect,
            "wake_s": str(trial.wake_s),
            "Poll, s": str(trial.poll_s),
            "Links asleep before": str(max(_links(each, "asleep") for each in snapshots)),
            "Quiet before, s": f"{_quiet_s(snapshots[-1]):.0f}",
            "Packets lost": str(outcome["packets_lost"]),
            "Seconds": f"{took_s:.2f}",
            "Allowed": f"{trial.allowed_s:g}",
            "Ratio": f"{took_s / trial.allowed_s:.2f}",
        }


def soak() -> Iterator[Row]:
    """isp:4/4 between night and peak, over and over. Later figures are against the first 20."""
    timing = "--step-seconds 5 --poll 0.7 --interval 1 --min-dwell 0 --time-limit 0.5"
    result, snapshots = emulated(
        f"{_SMALL} --load 0.8 {timing}", factors=[0.38, 1] * 62, count_rules=True
    )
    counted = [snapshot for snapshot in snapshots if snapshot.rules]
    early, late = counted[:20], counted[-20:]
    memory = [max(snapshot.memory_bytes for snapshot in part) / 2**20 for part in (early, late)]
    rules = [max(snapshot.rules or 0 for snapshot in part) for part in (early, late)]
    yield {
        "Reconfigurations": str(result["reconfigurations"]),
        "Packets lost": f"{result['packets_lost']:,} of {result['packets_sent']:,}",
        "Memory, MiB": f"{memory[0]:.0f} to {memory[1]:.0f}, {memory[1] / memory[0]:.2f}x",
        "Most flows and groups": f"{rules[0]:,} to {rules[1]:,}, {rules[1] / rules[0]:.2f}x",
    }


def full_size() -> Iterator[Row]:
    """All 373 switches from night to peak and back. CPU is the controller's whole process."""
    timing = "--step-seconds 100 --poll 15 --interval 30 --min-dwell 10 --time-limit 15 --gap 0.01"
    result, snapshots = emulated(f"isp {timing}", factors=[0.38, 1, 0.38])
    transitions_s = _transition_cpu_s(snapshots)
    worst_s = max(transitions_s)
    poll_s = _polling_cpu_s(snapshots)
    fewest_connected = min(each.state["switches_connected"] for each in snapshots)
    yield {
        "Packets lost": f"{result['packets_lost']:,} of {result['packets_sent']:,}",
        "Packets a second": f"{result['peak_packets_per_s']:.0f}",
        "Fewest switches connected": str(fewest_connected),
        "Most links seen as failed": str(max(_links(each, "failed") for each in snapshots)),
        "Links asleep": ", ".join(str(step["links_asleep"]) for step in result["steps"]),
        "CPU for a polling period": f"{poll_s:.1f} s, {poll_s / 3:.2f} of 3 s",
        "CPU for the worst transition": f"{worst_s:.1f} s, {worst_s / 10:.2f} of 10 s",
        "Transitions": str(len(transitions_s)),
    }


def _transition_cpu_s(snapshots: list[Snapshot]) -> list[float]:
    """The CPU time of each transition, counted from a second before it began."""
    times = [each.time for each in snapshots]
    cpu_s = [each.cpu_s for each in snapshots]
    costs_s = []
    for before, after in pairwise(snapshots):
        if after.state["reconfigurations"] > before.state["reconfigurations"]:
            began = after.time - after.state["transition_s"] - 1
            costs_s.append(after.cpu_s - float(np.interp(began, times, cpu_s)))
    return costs_s


def _polling_cpu_s(snapshots: list[Snapshot]) -> float:
    """The median CPU time from one measurement to the next, while the plan stays the same."""
    polled = [after for before, after in pairwise(snapshots) if _age_s(after) < _age_s(before)]
    return median(
        after.cpu_s - before.cpu_s for before, after in pairwise(polled) if _is_quiet(before, after)
    )


def _age_s(snapshot: Snapshot) -> float:
    return float((snapshot.state["measurement"] or {}).get("age_s", 1e9))


def _is_quiet(before: Snapshot, after: Snapshot) -> bool:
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
