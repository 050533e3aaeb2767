"""What an operator may ask of the controller."""

import math
from dataclasses import dataclass, field

from netmodel.errors import InputError
from netmodel.power import PAPER, PowerModel
from optimizer.methods import method_named
from optimizer.options import Options, PolicyOptions
from ryuapp.timers import Hardware

_LEAST_MTU, _MOST_MTU = 128, 16_000


@dataclass(frozen=True)
class Discovery:
    """What the controller assumes of what it discovers, and how much of it it takes."""

    accept_unknown: bool = False
    """Take switches that no network file names."""
    capacity_mbps: float | None = None
    """Of every discovered link. None takes the ports' speed."""
    power_model: PowerModel = PAPER
    max_hosts: int = 1024
    max_packet_ins: float = 500.0
    """From one edge port, in a second."""

    def __post_init__(self) -> None:
        if self.max_hosts < 1:
            raise InputError(f"--max-hosts must be 1 or more, not {self.max_hosts}")
        if not 1 <= self.max_packet_ins < math.inf:
            raise InputError(f"--max-packet-ins must be 1 or more, not {self.max_packet_ins}")


@dataclass(frozen=True)
class Settings:
    """The options of `greenisp controller`, but for its addresses and files."""

    planning: Options = field(default_factory=Options)
    policy: PolicyOptions = field(default_factory=PolicyOptions)
    poll_s: float = 10.0
    dry_run: bool = False
    check_cabling: bool = True
    """The option --lldp. The frames find links, confirm them and probe them."""
    wait_s: float = 15.0
    """At a start, how long after the latest switch to wait for another."""
    only_wake: bool = False
    """Wake everything and finish."""
    hardware: Hardware = field(default_factory=Hardware)
    discovery: Discovery = field(default_factory=Discovery)
    mtu: int = 1500
    """The largest packet that every link must carry. Probes have this size."""
    standby: bool = False
    wake_all_ports: bool = False
    """With `only_wake`: enable even the ports that the controller is not known to have disabled."""

    def __post_init__(self) -> None:
        method_named(self.planning.method)
        for name, seconds in (("polling period", self.poll_s), ("wait", self.wait_s)):
            if not 0 < seconds < math.inf:
                raise InputError(f"the {name} must be above 0 seconds, not {seconds}")
        if not _LEAST_MTU <= self.mtu <= _MOST_MTU:
            raise InputError(f"--mtu must be from {_LEAST_MTU} to {_MOST_MTU}, not {self.mtu}")

    @property
    def probes_links(self) -> bool:
        return self.check_cabling and not self.only_wake
