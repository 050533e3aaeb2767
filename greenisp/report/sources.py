"""Frames from each kind of result."""

from collections.abc import Iterable, Iterator

from emulation.results import Result
from greenisp.report.frames import Frame, Frames
from netmodel.network import Network
from netmodel.plan import Plan
from netmodel.scenarios.day import MIDNIGHT
from netmodel.traffic import Trace, Traffic
from netmodel.verify import utilization
from netmodel.worst_case import WorstCase
from optimizer.online.simulation import Interval

_DAY_S = 86_400.0


def of_plan(plan: Plan, traffic: Traffic, seed: int, worst_case: WorstCase | None) -> Frames:
    """A lone plan is shown as if it held for a day."""
    network = plan.routes.network
    used = utilization(plan.routes, traffic)
    frames = Frames(network, traffic, 1, seed)
    frame = Frame(
        time=MIDNIGHT,
        seconds=_DAY_S,
        power_w=plan.power_w,
        traffic=traffic,
        utilization=used,
        nodes_off=plan.nodes_off,
        links_off=plan.links_off,
        lower_bound_w=plan.lower_bound_w,
        protection_cost_w=plan.protection_cost_w,
        routes=plan.routes,
        delay_cost_w=plan.delay_cost_w,
        worst_case=worst_case,
    )
    frames.add(frame)
    return frames


def recorded(intervals: Iterable[Interval], trace: Trace, frames: Frames) -> Iterator[Interval]:
    """Pass a simulation's intervals on, and add each to the frames."""
    for index, interval in enumerate(intervals):
        nodes_off, links_off = interval.names_asleep(frames.network)
        frame = Frame(
            time=interval.time,
            seconds=interval.seconds,
            power_w=interval.power_w,
            traffic=trace[index],
            utilization=interval.utilization,
            nodes_off=nodes_off,
            links_off=links_off,
            lower_bound_w=interval.lower_bound_w,
            protection_cost_w=interval.protection_cost_w,
            reason=interval.reason,
            routes=interval.routes,
            delay_cost_w=interval.delay_cost_w,
            worst_case=interval.worst_case,
        )
        frames.add(frame)
        yield interval


def of_emulation(result: Result, network: Network, trace: Trace, seed: int) -> Frames:
    """Each step stands for an equal part of the trace."""
    frames = Frames(network, trace[0], len(result.steps), seed)
    seconds = float(trace.seconds[trace.known].sum()) / len(result.steps)
    for step, (_, matrix) in zip(result.steps, trace.sample(len(result.steps)), strict=True):
        frame = Frame(
            time=step.time,
            seconds=seconds,
            power_w=step.mean_power_w,
            traffic=matrix.scaled(step.offered_mbps / matrix.total_mbps),
            utilization=step.utilization,
            nodes_off=network.idle_nodes(step.links_off),
            links_off=step.links_off,
            protection_cost_w=step.protection_cost_w,
        )
        frames.add(frame)
    return frames
