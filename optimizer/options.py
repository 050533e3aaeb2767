"""What a caller may ask of any planning method, and of the policy over time."""

import math
from dataclasses import dataclass

from netmodel.errors import InputError, suggest

SOLVERS = ("cbc", "highs", "gurobi")


@dataclass(frozen=True)
class Options:
    method: str = "auto"
    alpha: float = 0.5
    """The highest link utilization allowed."""
    time_limit_s: float = 10.0
    gap: float = 1e-4
    """A search may stop once it has proven its plan this near to the optimum."""
    solver: str = "cbc"
    seed: int = 0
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
        if self.solver not in SOLVERS:
            hint = suggest(self.solver, SOLVERS)
            raise InputError(f"the solver {self.solver!r} is none of {', '.join(SOLVERS)}{hint}")


@dataclass(frozen=True)
class PolicyOptions:
    interval_s: float = 1800.0
    min_dwell_s: float = 1800.0
    """How long a device stays on, once woken, before it may sleep."""
    headroom: float = 0.15
    """Plans are made for this much more traffic than was measured."""

    def __post_init__(self) -> None:
        if not 0 < self.interval_s < math.inf:
            raise InputError(f"the interval must be above 0 seconds, not {self.interval_s}")
        for name, value in (("least dwell", self.min_dwell_s), ("headroom", self.headroom)):
            if not 0 <= value < math.inf:
                raise InputError(f"the {name} must be 0 or more, not {value}")
