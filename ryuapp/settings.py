"""What an operator may ask of the controller."""

import math
from dataclasses import dataclass, field

from netmodel.errors import InputError
from optimizer.methods import method_named
from optimizer.options import Options, PolicyOptions
from ryuapp.timers import Hardware


@dataclass(frozen=True)
class Settings:
    """The options of `greenisp controller`, but for its addresses and files."""

    planning: Options = field(default_factory=Options)
    policy: PolicyOptions = field(default_factory=PolicyOptions)
    poll_s: float = 10.0
    dry_run: bool = False
    check_cabling: bool = True
    wait_s: float = 15.0
    """At a start, how long after the latest switch to wait for another."""
    only_wake: bool = False
    """Wake everything and finish."""
    hardware: Hardware = field(default_factory=Hardware)

    def __post_init__(self) -> None:
        method_named(self.planning.method)
        for name, seconds in (("polling period", self.poll_s), ("wait", self.wait_s)):
            if not 0 < seconds < math.inf:
                raise InputError(f"the {name} must be above 0 seconds, not {seconds}")
