"""An emulated day: its inputs, and how it shows on the terminal."""

from dataclasses import asdict, replace
from pathlib import Path
from statistics import fmean
from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from emulation.day import Setup
from emulation.faults import Outcome
from emulation.packets import Tally
from emulation.results import Result, Step
from greenisp.inputs import Inputs
from greenisp.output import MODELED, print_facts, protection, rate, watts
from netmodel.network import Network
from netmodel.plan import saving
from optimizer.routing.capacity import scale_for_load

_ROW = "{:<11} {:>14} {:>11} {:>7} {:>8} {:>7} {:>7} {:>6}"
_HEADER = (
    _ROW.format("", "", "", "", "Busiest", "Routers", "Links", "Lost")
    + "\n"
    + _ROW.format("Time", "Traffic", "Power", "Saving", "link", "asleep", "asleep", "so far")
)


def with_equal_capacities(inputs: Inputs) -> Inputs:
    """Give all links one capacity, at which the traffic loads the network as much as before.

    A controller with no file cannot learn capacities from emulated ports, which all report the
    same speed. It can be told one figure for all.
    """
    network = inputs.network

    def with_capacity(mbps: float) -> Network:
        links = (replace(link, capacity_mbps=mbps, weight=1.0) for link in network.links)
        return replace(network, links=tuple(links))

    def room_for_growth(candidate: Network) -> float:
        return scale_for_load(candidate, inputs.traffic, 1.0, inputs.alpha)

    # The traffic that fits is proportional to the capacity, so one trial finds it.
    trial_mbps = float(network.arc_capacity_mbps.max())
    mbps = trial_mbps * room_for_growth(network) / room_for_growth(with_capacity(trial_mbps))
    inputs.notes.assume(
        f"with --discover, each link carries {rate(mbps)}, which leaves the network as loaded as "
        "it was: an emulated port cannot tell the controller its speed"
    )
    return replace(inputs, network=with_capacity(mbps))


class EmulationProgress:
    """A line for each step, and on a terminal a live line below them."""

    def __init__(self, setup: Setup) -> None:
        self._full_power_w = setup.network.full_power_w
        one_day = len({time.date() for time, _ in setup.matrices}) == 1
        self._clock = "%H:%M" if one_day else "%m-%d %H:%M"
        self._console = Console(stderr=True, highlight=False, markup=False, soft_wrap=True)
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=12),
            TimeRemainingColumn(),
            console=self._console,
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,
            disable=not self._console.is_terminal,
        )
        self._task = self._bar.add_task("", total=None)

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._console.is_terminal:
            self._bar.stop()

    def stage(self, text: str) -> None:
        if self._console.is_terminal:
            self._bar.update(self._task, description=text)
        else:
            self._console.print(text)

    def started(self, http: str, folder: Path, bridge: str, peak_packets_per_s: float) -> None:
        self._console.print(
            f"Live:     http://{http}/\n"
            f"Metrics:  http://{http}/metrics\n"
            f"Log:      {folder}/controller.log\n"
            f"Switches: OVS_RUNDIR={folder} ovs-ofctl -O OpenFlow13 show {bridge}\n"
            f"The peak is played as {peak_packets_per_s:,.0f} packets a second.\n\n{_HEADER}"
        )

    def injected(self, text: str) -> None:
        self._console.print(f"Fault: {text}")

    def progress(self, step: Step, packets: Tally, done: float) -> None:
        text = (
            f"{step.time:{self._clock}}  {watts(step.power_w)}  "
            f"{step.nodes_asleep} routers, {step.links_asleep} links asleep  {packets.lost} lost"
        )
        self._bar.update(self._task, description=text, completed=done, total=1)

    def step_ended(self, step: Step, packets: Tally) -> None:
        self._console.print(
            _ROW.format(
                f"{step.time:{self._clock}}",
                rate(step.offered_mbps),
                watts(step.power_w),
                f"{saving(step.power_w, self._full_power_w):.0%}",
                f"{step.peak_utilization:.0%}",
                step.nodes_asleep,
                step.links_asleep,
                packets.lost,
            )
        )


def summary(result: Result) -> dict[str, Any]:
    """What `--json` prints."""
    return {
        "packets_sent": result.packets.sent,
        "packets_lost": result.packets.lost,
        "packets_duplicated": result.packets.duplicated,
        "packets_misdelivered": result.packets.misdelivered,
        "queue_drops": result.queue_drops,
        "discovery_s": result.discovery_s,
        "takeover_s": result.takeover_s,
        "reconfigurations": result.reconfigurations,
        "saving": result.saving,
        "peak_utilization": result.peak_utilization,
        "full_power_w": result.full_power_w,
        "peak_packets_per_s": result.peak_packets_per_s,
        "events": [asdict(outcome) for outcome in result.events],
        "steps": [_step_summary(step) for step in result.steps],
    }


def _step_summary(step: Step) -> dict[str, Any]:
    per_link = ("links_off", "utilization")  # Too bulky here. The report shows them.
    return {key: value for key, value in vars(step).items() if key not in per_link}


def run_facts(result: Result) -> dict[str, str]:
    """The lines that the terminal and the report share."""
    packets = result.packets
    facts = {
        "Reconfigurations": str(result.reconfigurations),
        "Packets": f"{packets.sent:,} sent, {packets.lost:,} lost, "
        f"{packets.duplicated:,} duplicated, {packets.misdelivered:,} misdelivered",
    }
    if result.queue_drops:
        facts["Overload"] = f"about {result.queue_drops:,} packets found a link full"
    if result.discovery_s is not None:
        facts["Discovery"] = f"every link and host was known after {result.discovery_s:.1f} s"
    if result.takeover_s is not None:
        facts["Takeover"] = f"the standby was in charge after {result.takeover_s:.1f} s"
    for number, outcome in enumerate(result.events, start=1):
        facts[f"Fault {number}"] = f"at {outcome.at_s:g} s, {outcome.event}: {_harm(outcome)}"
    return facts


def _harm(outcome: Outcome) -> str:
    text = "no loss"
    if outcome.packets_lost:
        text = f"{outcome.packets_lost:,} packets lost within {outcome.outage_s:.2f} s"
    if outcome.overload_s:
        text += f"; a link was over the guard's threshold for up to {outcome.overload_s:.1f} s"
    return text


def print_summary(result: Result, protect: str) -> None:
    cost_w = fmean(step.protection_cost_w for step in result.steps)
    power_w = result.full_power_w * (1 - result.saving)
    print()
    print_facts(
        {
            "Energy saved": f"{result.saving:.1%} of {watts(result.full_power_w)} all day",
            **protection(protect, cost_w, power_w, result.full_power_w),
            "Busiest link": f"{result.peak_utilization:.1%}",
            **run_facts(result),
        }
    )
    print(MODELED)
