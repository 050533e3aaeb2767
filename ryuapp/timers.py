"""Every timer of the controller, with its reason. All are in seconds.

Those that depend on the switches are in `Hardware`, and an operator can set them. The polling
period is in `Settings`, and the policy's times are in `PolicyOptions`.
"""

import math
from dataclasses import asdict, dataclass

from netmodel.errors import InputError


@dataclass
class Hardware:
    """The timers that depend on the switches. The defaults suit Open vSwitch."""

    drain_s: float = 1.0
    """How long an old path may still carry packets. A barrier does not flush a switch's
    forwarding cache, which follows within about a second."""
    cache_idle_s: float = 11.0
    """How long a switch remembers an unused path. Open vSwitch keeps an idle cache entry for
    10 s, and turns it into a drop when its rule goes."""
    wake_grace_s: float = 5.0
    """How long after its `wake_s` a link that is still down counts as failed."""
    hold_down_s: float = 2.0
    """How long a repaired link must stay up before it is used, in case it flaps."""
    switch_timeout_s: float = 10.0
    """How long a switch may leave a request unanswered before it counts as out of reach."""

    def __post_init__(self) -> None:
        for name, seconds in asdict(self).items():
            if not 0 <= seconds < math.inf:
                option = name.removesuffix("_s").replace("_", "-")
                raise InputError(f"--{option} must be 0 seconds or more, not {seconds}")
        if self.switch_timeout_s == 0:
            raise InputError("--switch-timeout must be above 0 seconds")


# The loop

TICK_S = 0.05
"""How often the engine is given the time. It bounds how late any reaction is."""

NEXT_TICK_S = TICK_S / 2
"""A task that sleeps this long runs again at the next tick, however the clock is rounded."""

RETRY_S = 2.0
"""The pause before something that failed is tried again, so that a lasting fault is no storm."""

STUCK_S = 30.0
"""With no tick for this long, the loop is stuck. The largest transitions take a few seconds."""

FIRST_REMINDER_S = 15.0
"""When missing switches are first named. Open vSwitch tries to connect every 8 s at worst."""

REMINDER_S = 60.0
"""How often they are named after that."""

# The control channel

TIMEOUT_PER_COMMAND_S = 0.001
"""Added to the switch timeout for each command sent, since long batches take time to apply."""

TLS_HANDSHAKE_S = 10.0
"""A peer that does not finish its TLS handshake must not hold a socket forever."""

ECHO_INTERVAL_S = 5.0
ECHOES_MISSED = 5
"""A connection is closed after this many unanswered echoes, so that its switch can make another."""

ACCEPT_RETRY_S = 1.0
"""The pause after a failed `accept`. A lack of descriptors would otherwise spin the loop."""

HTTP_TIMEOUT_S = 30.0
"""How long a visitor of the pages may take over a request."""

# Waking

PORT_RECHECK_S = 0.1
"""How often a waking link's ports are read. A switch need not report its own port-mod's result."""

INTERIM_ROUTES_AFTER_S = 0.25
"""Links that wake faster than this are waited for. For slower ones, interim routes are laid."""

OVERDUE_S = 0.75
"""A link that is this much later than its `wake_s` is no longer waited for."""

LEAD_DRAINS = 2.25
"""New paths are laid this many drains before their links are up: one for the last transition to
drain, one for the paths to settle, and a little for sending."""

HOOK_TIMEOUT_S = 60.0
"""How long the power hook may run. Power strips answer within seconds."""

HOOK_RETRY_S = 60.0
"""The pause before a router that has not come back is switched on again."""

BOOT_GRACE_S = 15.0
"""How long after its `wake_s` a router may take to connect. Open vSwitch tries every 8 s."""

# Measuring and planning

STALE_POLLS = 3
"""After this many polls with no measurement, and the switch timeout, nothing stays asleep."""

PLANNER_START_S = 30.0
PLANNER_TIME_LIMITS = 4
"""The planner has the first to start, and this many time limits to decide. Then it has hung."""

PAUSE_AFTER_FAILURE = 1 / 6
"""The share of an interval with no planning after a plan has failed, so that ports do not flap."""

# Discovery

LLDP_RETRY_S = 0.5
"""How often LLDP is sent over a link that is not yet confirmed. The first frames can be lost."""

CABLING_ALERT_S = 5.0
"""A link that no LLDP frame has crossed in this time raises an alert."""
