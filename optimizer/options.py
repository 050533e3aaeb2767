"""What a caller may ask of any planning method, and of the policy over time."""

import math
from dataclasses import KW_ONLY, dataclass, replace

from netmodel.errors import InputError, suggest

SOLVERS = ("cbc", "highs", "gurobi")
PROTECTIONS = ("none", "link", "node")
ROUTINGS = ("split", "ecmp")
PLAIN_ROUTING_ONLY = ("opt-v0", "opt-v1", "opt-v2", "opt-v3", "steiner")
SERIES_GAP = 0.005
"""Proving the last half percent would take most of the time of a long series."""


@dataclass(frozen=True)
class Options:
    """How one plan is made, and what it must satisfy."""

    method: str = "auto"
    alpha: float = 0.5
    """The highest link utilization allowed."""
    time_limit_s: float = 10.0
    gap: float = 1e-4
    """A search may stop once it has proven its plan this near to the optimum."""
    solver: str = "cbc"
    seed: int = 0
    protect: str = "none"
    """The single failures that the devices left on must survive."""
    _: KW_ONLY
    routing: str = "split"
    """`split` may choose any loop-free routes. `ecmp` takes those that OSPF or IS-IS would."""
    max_added_delay_ms: float | None = None
    """The most one-way delay that a pair with traffic may gain."""
    worst_case: bool = False
    """Keep within alpha under every matrix that fits the link loads, and not only the likely."""
    links_kept_on: frozenset[str] = frozenset()
    """Links that may not sleep in this plan."""
    links_off_now: frozenset[str] | None = None
    """The plan in force, for `auto` to start from and to stay near."""

    def __post_init__(self) -> None:
        if not 0 < self.alpha <= 1:
            raise InputError(f"alpha must be above 0 and at most 1, not {self.alpha}")
        if not 0 < self.time_limit_s < math.inf:
            raise InputError(f"the time limit must be above 0 seconds, not {self.time_limit_s}")
        if not 0 <= self.gap < 1:
            raise InputError(f"the gap must be a ratio from 0 to below 1, not {self.gap}")
        if self.seed < 0:
            raise InputError(f"the seed must not be negative, not {self.seed}")
        for kind, name, known in (
            ("solver", self.solver, SOLVERS),
            ("protection", self.protect, PROTECTIONS),
            ("routing", self.routing, ROUTINGS),
        ):
            if name not in known:
                hint = suggest(name, known)
                raise InputError(f"the {kind} {name!r} is none of {', '.join(known)}{hint}")
        if self.method == "steiner" and self.protect != "none":
            raise InputError("steiner ignores capacities, so it cannot protect; use --method auto")
        if self.max_added_delay_ms is not None and not 0 <= self.max_added_delay_ms < math.inf:
            raise InputError(
                f"the limit on added delay must be 0 ms or more, not {self.max_added_delay_ms}"
            )
        if self.method in PLAIN_ROUTING_ONLY and not self.has_plain_routing:
            raise InputError(
                f"{self.method} has no model of ECMP, of delay or of a worst case; "
                "use --method auto, or one of the heuristics"
            )

    @property
    def has_plain_routing(self) -> bool:
        """Whether any loop-free routes within alpha will do."""
        return self.routing == "split" and self.max_added_delay_ms is None and not self.worst_case

    def with_plain_routing(self) -> "Options":
        return replace(self, routing="split", max_added_delay_ms=None, worst_case=False)


@dataclass(frozen=True)
class PolicyOptions:
    """When the live policy plans, and how much room it leaves."""

    interval_s: float = 1800.0
    min_dwell_s: float = 1800.0
    """How long a device stays on, once woken, before it may sleep."""
    headroom: float = 0.15
    """Plans are made for this much more traffic than is expected."""
    guard: float | None = None
    """The utilization at which devices wake. None is a fifth of the way from alpha to 1."""
    max_changes: int = 4
    """How often a device may fall asleep or wake within 48 dwells, which is a day by default."""

    def __post_init__(self) -> None:
        if not 0 < self.interval_s < math.inf:
            raise InputError(f"the interval must be above 0 seconds, not {self.interval_s}")
        for name, value in (("least dwell", self.min_dwell_s), ("headroom", self.headroom)):
            if not 0 <= value < math.inf:
                raise InputError(f"the {name} must be 0 or more, not {value}")
        if self.guard is not None and not 0 < self.guard <= 1:
            raise InputError(
                f"the guard's threshold must be above 0 and at most 1, not {self.guard}"
            )
        if self.max_changes < 2:
            raise InputError(
                f"to sleep and wake takes 2 changes, and {self.max_changes} is too few"
            )
