"""Every timer of the controller, with its reason. Names that end in _S are in seconds.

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

ALERT_HOLD_S = 20.0
"""How long the alert for a passing event stays raised. Prometheus scrapes every 15 s."""

LOG_FLUSH_S = 2.0
"""At the exit, how long the log's last lines may take. Nothing may be reading them."""

# The control channel

TIMEOUT_PER_COMMAND_S = 0.001
"""Added to the switch timeout for each command sent, since long batches take time to apply."""

PORT_MODS_PER_LINK_S = 0.1
"""For each link that sleeps or wakes, no switch or link is judged for this much longer. In Mininet
one thread serves all switches, and 400 links that wake at once silence it for over 15 s."""

TLS_HANDSHAKE_S = 10.0
"""A peer that does not finish its TLS handshake must not hold a socket forever."""

ECHO_INTERVAL_S = 5.0
ECHOES_MISSED = 5
"""A connection is closed after this many unanswered echoes, so that its switch can make another."""

ACCEPT_RETRY_S = 1.0
"""The pause after a failed `accept`. A lack of descriptors would otherwise spin the loop."""

HTTP_TIMEOUT_S = 10.0
"""How long a visitor of the pages may take over a request."""

HURRY_S = 3.0
"""How long a poll, or the repair of an outage, waits for the last switches to answer."""

RIVAL_S = 2.0
"""When a second switch connects with a dpid that is in use, the first has this long to answer."""

# Checking the network

HEARTBEAT_S = 0.5
"""How often each switch is asked for its number of rules, and each link is probed."""

HEARTBEATS_PER_S = 120
"""In a large network heartbeats are spread out to this rate, to bound the controller's CPU."""

PROBE_TIMEOUT_S = 0.25
"""How long after its switch's barrier reply a probe may return. It allows 25,000 km of fiber."""

EXAMINATION_S = 0.3
"""A link that loses probes has its counters read twice, this far apart. It may just be full."""

FULL_LINK_SILENCE_S = 10.0
"""Even a full link lets a probe through within this time."""

BUSY_LINK_SILENCE_S = 1.7
"""The same for a busy link that seems to have room. Mininet's queue at 10 Mbit/s takes 1.2 s."""

QUEUING_S = 0.02
"""A probe that takes this much longer than the quickest has stood in a queue."""

UNPROBED_RETRY_S = 60.0
"""A link that lost frames and cannot be probed is tried again after this. A relapse doubles it."""

AUDIT_S = 2.0
"""How often a switch's tables are read whole, which finds the rules that were changed in place."""

AUDITED_RULES_PER_S = 500
"""In a large network audits are spread out to this rate. Heartbeats still find lost rules."""

FEATURES_PAUSE_S = 2.0
"""In a large network, the pause between two requests for table features, which are a megabyte."""

REFUSALS_APART_S = 60.0
"""A switch that refuses rules twice within this time is routed around."""

QUARANTINE_S = 15.0
LONGEST_QUARANTINE_S = 1800.0
"""How long such a switch is left out. Each relapse doubles the first, up to the second."""

LEASE_MARGIN_S = 2.0
LEASE_HEARTBEATS = 2
"""A standby takes over when the master has renewed no lease for these two times together."""


def heartbeat_s(switches: int) -> float:
    return max(HEARTBEAT_S, switches / HEARTBEATS_PER_S)


def next_slot(now: float, period_s: float, dpid: int) -> float:
    """Each switch has its own moment in a period, so that they are not all asked at once."""
    offset_s = period_s * (dpid % 1000 * 0.618 % 1)
    return now + period_s - (now - offset_s) % period_s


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

LLDP_RETRY_S = 0.25
"""How often LLDP is sent out of a new port, or over a link that is not yet confirmed."""

LLDP_VALID_S = 15.0
"""A frame is believed for one to two of these periods, which is longer than any queue."""

CABLING_ALERT_S = 5.0
"""A link that no LLDP frame has crossed in this time raises an alert, and is asked less often."""

EDGE_AFTER_S = 1.0
"""A port that comes up is an edge if no switch has been heard behind it in this time."""

EDGE_LLDP_S = 10.0
"""How often LLDP is still sent out of an edge, in case a link that dropped it is repaired."""

DISCOVERY_QUIET_S = 1.5
"""At a start, routing begins when nothing has been found for this long. Mininet's switches try to
connect each second."""

TOPOLOGY_BATCH_S = 0.2
"""Discoveries are applied in batches this far apart, since each one rebuilds the network."""

TERMINAL_HOLD_S = 5.0
"""A switch stays a terminal this long after its last edge has gone, in case the edge flaps."""

FORGET_LINK_S = 30.0
"""A discovered link that has had a carrier at only one end for this long is no link."""

FORGET_SWITCH_S = 60.0
"""A discovered switch that has shown no sign of life in this time has left the network."""

FORGET_HOST_S = 4 * 3600.0
"""A host that has sent nothing in this time is forgotten, as a router's ARP cache would do."""

FLOOD_RETURN_S = 1.0
"""A flooded frame that comes back at another edge within this time has gone round a loop."""

REPEAT_S = (0.2, 3.0)
"""An ARP or neighbor request that is repeated within this span of time went unanswered."""

PACKET_IN_BURST_S = 4.0
"""A port may send this many seconds' worth of packet-ins at once, as a new host's stream does."""

RESOLVE_AGAIN_S = 1.0
"""How often the gateway asks who has an address, as hosts do."""

THROTTLE_S = 5.0
"""How long a port that has sent more than that is cut off from the controller."""
