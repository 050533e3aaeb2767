"""Frames from each kind of result."""

from collections.abc import Iterable, Iterator

from emulation.results import Result
from greenisp.report.frames import Frame, Frames
from netmodel.network import Network
from netmodel.plan import Plan
from netmodel.scenarios.day import MIDNIGHT
from netmodel.traffic import Trace, Traffic
from netmodel.verify import utilization
from optimizer.online.simulation import Interval

_DAY_S = 86_400.0


def of_plan(plan: Plan, traffic: Traffic, seed: int) -> Frames:
    network = plan.routes.network
    used = utilization(plan.routes, traffic)
    frames = Frames(network, traffic, 1, seed)
    asleep = plan.nodes_off, plan.links_off
    frames.add(
        Frame(
            MIDNIGHT,
            _DAY_S,
            plan.power_w,
            traffic,
            used,
            *asleep,
            plan.lower_bound_w,
            plan.protection_cost_w,
        )
    )
    return frames


def recorded(intervals: Iterable[Interval], trace: Trace, frames: Frames) -> Iterator[Interval]:
    """Pass a simulation's intervals on, and add each to the frames."""
    for index, i in enumerate(intervals):
        nodes_off, links_off = i.names_asleep(frames.network)
        rest = i.lower_bound_w, i.protection_cost_w, i.reason
        frames.add(
            Frame(
                i.time,
                i.seconds,
                i.power_w,
                trace[index],
                i.utilization,
                nodes_off,
                links_off,
                *rest,
            )
        )
        yield i


def of_emulation(result: Result, network: Network, trace: Trace, seed: int) -> Frames:
    """Each step stands for an equal part of the trace."""
    frames = Frames(network, trace[0], len(result.steps), seed)
    seconds = float(trace.seconds[trace.known].sum()) / len(result.steps)
    for step, (_, matrix) in zip(result.steps, trace.sample(len(result.steps)), strict=True):
        traffic = matrix.scaled(step.offered_mbps / matrix.total_mbps)
        asleep = network.idle_nodes(step.links_off), step.links_off
        frames.add(
            Frame(
                step.time,
                seconds,
                step.mean_power_w,
                traffic,
                step.utilization,
                *asleep,
                None,
                step.protection_cost_w,
            )
        )
    return frames
