"""The controller on real switches, and its policy offline. Each function yields a table's rows."""

from collections.abc import Iterator
from statistics import fmean

import greenisp
from benchmarks import data
from benchmarks.planning import Row
from benchmarks.running import emulated, lost_of_sent
from netmodel.scenarios.day import paper_day
from netmodel.traffic import Traffic
from optimizer.methods import plan
from optimizer.options import SERIES_GAP, Options

_SMALL = "isp:4/4"

_MEASURED_DAYS = {
    "Abilene": ("abilene.xml", "abilene-5min-20040301-02.tgz"),
    "GEANT": ("geant.xml", "geant-15min-20050504-05.tgz"),
}


def demo() -> Iterator[Row]:
    """The demo's whole day, with each link limited to its capacity."""
    result, _ = emulated(f"{_SMALL} --load 0.8", factors=None)
    yield {
        "Saving": f"{result['saving']:.1%}",
        "Busiest link": f"{result['peak_utilization']:.0%}",
        "Reconfigurations": str(result["reconfigurations"]),
        "Packets lost": lost_of_sent(result),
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
        "Packets lost": lost_of_sent(result),
        "Memory, MiB": f"{memory[0]:.0f} to {memory[1]:.0f}, {memory[1] / memory[0]:.2f}x",
        "Most flows and groups": f"{rules[0]:,} to {rules[1]:,}, {rules[1] / rules[0]:.2f}x",
    }


def policy() -> Iterator[Row]:
    """The live policy against the oracle, which knows each matrix and plans one each half hour."""
    cases = {"isp": greenisp.load("isp")}
    for name, files in _MEASURED_DAYS.items():
        topology, days = (data.find(f"data/sndlib/{file}") for file in files)
        if topology and days:
            cases[name] = greenisp.load(topology, days)
            cases[f"{name}, `--load 0.8`"] = greenisp.load(topology, days, load=0.8)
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


TABLES = (demo, soak, policy)
