"""How soon an emulated network recovers from each kind of fault."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from benchmarks.planning import Row
from benchmarks.running import Snapshot, emulated
from emulation.layout import wired
from greenisp.inputs import read_inputs
from netmodel.formats.csv_out import write_traffic
from netmodel.formats.native import write_network
from netmodel.network import Network
from netmodel.traffic import Traffic
from netmodel.verify import arc_flows_mbps
from optimizer.methods import plan
from optimizer.options import Options, PolicyOptions
from ryuapp.forwarding.next_hops import forwarding
from ryuapp.state.port_map import PortMap

_NETWORK = "isp:4/4"
_LOAD = 0.25
_DEFAULT_POLL_S = 10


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
    _Trial("surge", 21.3, poll_s=10),
    _Trial("surge", 21.3, poll_s=10, wake_s=2),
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


def _most_asleep(snapshots: list[Snapshot]) -> int:
    return max(snapshot.links("asleep") for snapshot in snapshots)


def _asleep_at(snapshots: list[Snapshot], at_s: float) -> int:
    earlier = [each for each in snapshots if each.time < snapshots[0].time + at_s - 0.5]
    return earlier[-1].links("asleep")


def _quiet_s(snapshots: list[Snapshot], at_s: float) -> float:
    """From the end of the last transition until the fault."""
    struck = snapshots[0].time + at_s
    ends = [
        after.time
        for before, after in pairwise(snapshots)
        if after.time < struck and after.reconfigurations > before.reconfigurations
    ]
    return struck - max(ends, default=snapshots[0].time)


def _run(
    network: Network, traffic: Traffic, flags: str, events: list[dict[str, Any]]
) -> tuple[dict[str, Any], list[Snapshot]]:
    """Play one steady matrix. MP-MP plans it, so that the links in use are known beforehand."""
    with TemporaryDirectory() as folder:
        write_network(network, Path(folder, "network.json"))
        write_traffic(traffic, Path(folder, "traffic.csv"))
        files = f"{folder}/network.json --traffic {folder}/traffic.csv"
        return emulated(f"{files} --method mp-mp --packet-rate 1000 {flags}", events=events)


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
    step_s = trial.at_s + trial.allowed_s + 3
    timing = f"--poll {trial.poll_s} --interval 120 --step-seconds {step_s}"
    return _run(network, traffic, f"{timing} --protect {trial.protect}", [event])


def recovery() -> Iterator[Row]:
    """Faults on isp:4/4 at a quarter of its capacity, against the time allowed for each."""
    inputs = read_inputs(_NETWORK, load=_LOAD)
    for trial in _TRIALS:
        result, snapshots = _run_trial(trial, inputs.network, inputs.matrix())
        (outcome,) = result["events"]
        took_s = outcome["outage_s" if trial.fault == "cut" else "overload_s"]
        yield {
            "Fault": outcome["event"],
            "Protection": trial.protect,
            "wake_s": str(trial.wake_s),
            "Poll, s": str(trial.poll_s),
            "Links asleep before": str(_most_asleep(snapshots)),
            "Quiet before, s": f"{_quiet_s(snapshots, trial.at_s):.0f}",
            "Packets lost": str(outcome["packets_lost"]),
            "Seconds": f"{took_s:.2f}",
            "Allowed": f"{trial.allowed_s:g}",
            "Ratio": f"{took_s / trial.allowed_s:.2f}",
        }


def hidden_faults() -> Iterator[Row]:
    """Faults that no port reports, at the controller's default timers, on the same network."""
    inputs = read_inputs(_NETWORK, load=_LOAD)
    network, traffic = inputs.network, inputs.matrix()
    link = network.links[network.link_index[_link_to_cut(network, traffic, "none")]]
    ends = (network.nodes[network.node_index[end]] for end in (link.a, link.b))
    router = next(node.id for node in ends if not node.is_terminal)
    at_s = 2 * _DEFAULT_POLL_S + 1.3  # Links are asleep by then, and the next poll is far off.
    trials: list[tuple[dict[str, Any], float]] = [
        ({"do": "drop", "link": link.id}, 3),
        ({"do": "wipe", "router": router}, 3),
        ({"do": "failover"}, 5),
    ]
    timers = (
        f"--poll {_DEFAULT_POLL_S} --interval {PolicyOptions.interval_s} "
        f"--min-dwell {PolicyOptions.min_dwell_s} --step-seconds {at_s + 8}"
    )
    for event, allowed_s in trials:
        result, snapshots = _run(network, traffic, timers, [event | {"at_s": at_s}])
        (outcome,) = result["events"]
        took_s = outcome["outage_s"]
        if event["do"] == "failover":
            took_s = result["takeover_s"] or math.inf
        yield {
            "Fault": outcome["event"],
            "Links asleep before": str(_asleep_at(snapshots, at_s)),
            "Packets lost": str(result["packets_lost"]),
            "Seconds": f"{took_s:.2f}",
            "Allowed": f"{allowed_s:g}",
            "Ratio": f"{took_s / allowed_s:.2f}",
        }


TABLES = (recovery, hidden_faults)
