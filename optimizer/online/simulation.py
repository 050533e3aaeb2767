"""A day or a long trace, offline."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import partial
from itertools import pairwise

from netmodel.arrays import Floats
from netmodel.delay import Detour, worst_added_delay
from netmodel.errors import NoPlanError
from netmodel.measures import Energy, energy_per_bit_j, network_load, saving_by_class
from netmodel.network import Network
from netmodel.plan import Plan, Routes
from netmodel.traffic import Trace, Traffic
from netmodel.verify import TOLERANCE, utilization
from netmodel.wording import counted
from netmodel.worst_case import WorstCase, worst_case
from optimizer.methods import plan
from optimizer.online.fallback import blind_plan, overload_plan
from optimizer.online.policy import Policy, Request, Surge, decide
from optimizer.options import Options, PolicyOptions
from optimizer.runtime.parallel import in_order

_WORST_CASE_S = 2.0
"""For the LPs of one interval. A looser bound stands in for those that are not solved."""
_GAP_AFTER = 1.5
"""A trace has a gap when its next matrix comes this many intervals after the last."""


@dataclass(frozen=True)
class Interval:
    """What held from `time` on. Where the traffic is unknown, everything is on."""

    time: datetime
    seconds: float
    power_w: float
    offered_mbps: float | None = None
    peak_utilization: float | None = None
    network_load: float | None = None
    lower_bound_w: float | None = None
    nodes_asleep: int = 0
    links_asleep: int = 0
    asleep: int = 0
    """A bit for each node and then each link, since a month of sets of names would fill memory."""
    saving_by_class: dict[str, float] | None = None
    timed_out: bool = False
    failure: str | None = None
    """Why the method gave no plan, in which case everything is on."""
    protection_cost_w: float = 0.0
    reason: str | None = None
    """Why the live policy made a change at this time."""
    utilization: Floats | None = field(default=None, compare=False)
    """By arc. A Simulation drops it, to save memory."""
    routes: Routes | None = field(default=None, compare=False)
    """A Simulation drops them too."""
    worst_delay: Detour | None = None
    """The pair that gains the most milliseconds, if any gains."""
    delay_cost_w: float = 0.0
    worst_case: WorstCase | None = None
    """For traffic that was estimated from link loads."""

    def names_asleep(self, network: Network) -> tuple[frozenset[str], frozenset[str]]:
        """Of the routers, and of the links."""
        links = self.asleep >> len(network.nodes)
        return (
            frozenset(name for name, bit in network.node_index.items() if self.asleep >> bit & 1),
            frozenset(name for name, bit in network.link_index.items() if links >> bit & 1),
        )

    @property
    def energy_per_bit_j(self) -> float | None:
        return energy_per_bit_j(self.power_w, self.offered_mbps or 0)


_Slot = tuple[datetime, float, Traffic]


def _slots(trace: Trace) -> Iterator[_Slot]:
    """Unknown traffic is given as none."""
    for index, (time, seconds, known) in enumerate(
        zip(trace.times, trace.seconds, trace.known, strict=True)
    ):
        yield time, float(seconds), trace[index] if known else Traffic.none()


def _interval(slot: _Slot, running: Plan, bound_w: float | None, failure: str | None) -> Interval:
    time, seconds, traffic = slot
    network = running.routes.network
    bits = [network.node_index[name] for name in running.nodes_off]
    bits += (len(network.nodes) + network.link_index[name] for name in running.links_off)
    used = utilization(running.routes, traffic)
    return Interval(
        time,
        seconds,
        running.power_w,
        traffic.total_mbps,
        float(used.max(initial=0)),
        network_load(traffic, running),
        bound_w,
        len(running.nodes_off),
        len(running.links_off),
        sum(1 << bit for bit in bits),
        saving_by_class(running),
        running.timed_out,
        failure,
        running.protection_cost_w,
        utilization=used,
        routes=running.routes,
        worst_delay=worst_added_delay(running.routes, traffic),
        delay_cost_w=running.delay_cost_w,
        worst_case=worst_case(running.routes, traffic, _WORST_CASE_S),
    )


def oracle(
    network: Network, trace: Trace, options: Options, executor: Executor | None = None
) -> Iterator[Interval]:
    """Plan each interval with its matrix known, as the paper does."""
    return in_order(partial(_foresee, network, options), _slots(trace), executor)


def _foresee(network: Network, options: Options, slot: _Slot) -> Interval:
    time, seconds, traffic = slot
    if not traffic.total_mbps:
        return Interval(time, seconds, network.full_power_w)
    try:
        planned = plan(network, traffic, options)
    except NoPlanError as error:
        return _interval(slot, overload_plan(network, traffic, options), None, str(error))
    return _interval(slot, planned, planned.lower_bound_w, None)


def live(
    network: Network, trace: Trace, options: Options, rules: PolicyOptions
) -> Iterator[Interval]:
    """Run the controller's policy, which learns each matrix only when its interval is over.

    So an interval's utilization is that of a plan made blind to it, before any guard could act.
    """
    policy = Policy(network, options, rules)
    running = blind_plan(network, trace[0].terminals(network), options)
    routed = running  # Traffic stays where it was while the devices of a new plan wake.
    awake_at = 0.0
    measured = None
    stale_at = math.inf
    for slot in _slots(trace):
        time, seconds, traffic = slot
        now = time.timestamp()
        before = running
        reason = None
        if not traffic.total_mbps or now > stale_at:  # An empty matrix, or a gap in the trace.
            running = policy.all_on(network) if running.links_off else running
            policy.fell_back(running, now)
        elif measured and measured.total_mbps:
            policy.observe(measured, now)
            if now >= awake_at:
                running, reason = _carry_out(policy, running, options, now)
        if running is not before:
            awake_at = now + network.wake_s(before.links_off - running.links_off, before.nodes_off)
        if now >= awake_at:
            routed = running
        measured = traffic
        stale_at = now + _GAP_AFTER * seconds
        if traffic.total_mbps:
            yield replace(_live_interval(slot, running, routed), reason=reason)
        else:
            yield Interval(time, seconds, network.full_power_w)
        if now + seconds >= awake_at:
            routed = running


def _carry_out(
    policy: Policy, running: Plan, options: Options, now: float
) -> tuple[Plan, str | None]:
    """Do at once what the policy's step calls for. Return the plan in force, and why it changed."""
    match policy.step(running, now):
        case Surge(reason, Plan() as relief):
            policy.enacted(relief, now)
            woken = len(running.links_off - relief.links_off)
            return relief, f"{reason}; traffic is rerouted, and {counted(woken, 'link')} woken"
        case Surge(reason):
            all_on = policy.all_on(running.routes.network)
            policy.fell_back(all_on, now)
            return all_on, f"{reason}; everything is on"
        case Request() as request:
            decision = decide(request, options)
            if decision.plan:
                policy.enacted(decision.plan, now)
                return decision.plan, decision.reason
    return running, None


def _live_interval(slot: _Slot, running: Plan, routed: Plan) -> Interval:
    """While devices wake, the worse of the old routes and the new ones counts."""
    interval = _interval(slot, running, None, None)
    if routed is running:
        return interval
    _, _, traffic = slot
    used = max((utilization(each.routes, traffic) for each in (routed, running)), key=max)
    return replace(interval, peak_utilization=float(used.max()), utilization=used)


@dataclass(frozen=True)
class Simulation:
    """The intervals of a replay, and the figures that sum them up."""

    network: Network
    options: Options
    intervals: Sequence[Interval]

    @classmethod
    def of(cls, network: Network, options: Options, intervals: Iterable[Interval]) -> "Simulation":
        light = [replace(each, utilization=None, routes=None) for each in intervals]
        return cls(network, options, light)

    @property
    def energy(self) -> Energy:
        return Energy.of(
            ((i.power_w, i.seconds) for i in self.intervals), self.network.full_power_w
        )

    @property
    def saving(self) -> float:
        return self.energy.saving

    @property
    def protection_cost_kwh(self) -> float:
        return sum(i.protection_cost_w * i.seconds for i in self.intervals) / 3.6e6

    @property
    def delay_cost_kwh(self) -> float:
        return sum(i.delay_cost_w * i.seconds for i in self.intervals) / 3.6e6

    @property
    def worst_delay(self) -> Detour | None:
        detours = (interval.worst_delay for interval in self.intervals if interval.worst_delay)
        return max(detours, key=lambda detour: detour.added, default=None)

    @property
    def worst_added_delay_ms(self) -> float:
        return self.worst_delay.added if self.worst_delay else 0.0

    @property
    def worst_cases(self) -> list[WorstCase]:
        return [interval.worst_case for interval in self.intervals if interval.worst_case]

    @property
    def worst_case_utilization(self) -> float | None:
        return max((case.utilization for case in self.worst_cases), default=None)

    @property
    def _peaks(self) -> list[float]:
        return [i.peak_utilization for i in self.intervals if i.peak_utilization is not None]

    @property
    def peak_utilization(self) -> float:
        return max(self._peaks)

    @property
    def share_over_alpha(self) -> float:
        return sum(peak > self.options.alpha + TOLERANCE for peak in self._peaks) / len(self._peaks)

    @property
    def max_changes_per_device_day(self) -> int:
        """The most times that one device fell asleep or woke in one calendar day."""
        changes: Counter[tuple[date, int]] = Counter()
        for before, after in pairwise(self.intervals):
            changed = f"{before.asleep ^ after.asleep:b}"[::-1]
            changes.update(
                (after.time.date(), bit) for bit, digit in enumerate(changed) if digit == "1"
            )
        return max(changes.values(), default=0)

    @property
    def saving_by_class(self) -> dict[str, float]:
        total_s = sum(interval.seconds for interval in self.intervals)
        parts: dict[str, float] = {}
        for interval in self.intervals:
            for name, part in (interval.saving_by_class or {}).items():
                parts[name] = parts.get(name, 0) + part * interval.seconds / total_s
        return parts
