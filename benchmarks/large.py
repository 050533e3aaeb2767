"""What the controller costs as the network grows: discovery, and a day on 373 switches."""

from collections.abc import Iterator
from itertools import pairwise
from statistics import median

import numpy as np

import greenisp
from benchmarks.planning import Row
from benchmarks.running import Snapshot, emulated, lost_of_sent
from netmodel.plan import saving

_FULL_SIZE = "isp --packet-rate 200"
_RUNS = 3


def discovery() -> Iterator[Row]:
    """A controller with no file finds the network, and then traffic is replayed through it."""
    cases: dict[str, tuple[str, list[float]]] = {
        "isp:4/4": ("isp:4/4 --load 0.8 --step-seconds 6", [0.5, 0.38, 0.6, 0.9, 1, 0.9, 0.7, 0.5]),
        "isp": (f"{_FULL_SIZE} --step-seconds 15 --poll 15", [1]),
    }
    for name, (arguments, factors) in cases.items():
        result, snapshots = emulated(f"{arguments} --discover", factors=factors)
        first = snapshots[0]
        yield {
            "Network": name,
            "Switches": str(first.state["switches_connected"]),
            "Links": str(len(first.state["links"])),
            "Seconds to discover": f"{result['discovery_s']:.1f}",
            "CPU until it routes, s": f"{first.cpu_s:.1f}",
            "Packets lost": lost_of_sent(result),
        }


def full_size() -> Iterator[Row]:
    """All 373 switches from night to peak, several times. CPU is the controller's whole process."""
    offline = greenisp.plan(*greenisp.load("isp")).saving
    for _ in range(_RUNS):
        yield _night_to_peak(offline)


def _night_to_peak(offline_saving: float) -> Row:
    timing = "--step-seconds 50 --poll 10 --interval 20 --min-dwell 10 --time-limit 10 --gap 0.01"
    result, snapshots = emulated(f"{_FULL_SIZE} {timing}", factors=[0.38, 1, 1])
    last = result["steps"][-1]
    at_end = saving(last["power_w"], result["full_power_w"])
    on_average = saving(last["mean_power_w"], result["full_power_w"])
    return {
        "Packets lost": lost_of_sent(result),
        "Fewest switches connected": str(min(s.state["switches_connected"] for s in snapshots)),
        "Most links seen as failed": str(max(s.links("failed") for s in snapshots)),
        "Links asleep": ", ".join(str(step["links_asleep"]) for step in result["steps"]),
        "Saving at peak": f"{at_end:.1%}",
        "Of the offline plan's": f"{at_end / offline_saving:.0%}",
        "Over the last 50 s": f"{on_average / offline_saving:.0%}",
        "CPU for a polling period, s": f"{_polling_cpu_s(snapshots):.1f}",
        "CPU for the worst transition, s": f"{max(_transition_cpu_s(snapshots)):.1f}",
    }


def _transition_cpu_s(snapshots: list[Snapshot]) -> list[float]:
    """The CPU time of each transition, counted from a second before it began."""
    times = [each.time for each in snapshots]
    cpu_s = [each.cpu_s for each in snapshots]
    costs_s = []
    for before, after in pairwise(snapshots):
        if after.reconfigurations > before.reconfigurations:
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


TABLES = (discovery, full_size)
