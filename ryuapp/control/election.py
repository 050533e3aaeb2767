"""Which of several controllers acts, by OpenFlow's roles and generation ids.

The master holds a lease: at each heartbeat it asks every switch for the master's role again, with
the next generation. A standby reads the generations. When they stand still, it claims the role
with a far higher one. From then on the switches themselves refuse the old master, so a master that
was only slow learns of it at its next message, and becomes the standby.
"""

import math
from collections.abc import Callable

from ryuapp import timers
from ryuapp.openflow.messages import Batch, Role, RoleSeen, SetRole

_RENEWAL_BITS = 20
_TAKEOVER_STEP = 1000 << _RENEWAL_BITS


class Election:
    """A generation is the Unix time of a claim in milliseconds, followed by a count of renewals."""

    def __init__(
        self, *, standby: bool, clock: Callable[[], float], date: Callable[[], float]
    ) -> None:
        self._clock = clock
        self._date = date
        self.connected: set[int] = set()
        self.is_master = False
        self._generation = 0
        self._seen: dict[int, int] = {}
        self._renewed_at = -math.inf
        """As a standby: when a master was last seen at work."""
        self._answered_at = -math.inf
        self._next_round_at = -math.inf
        if not standby:
            self._claim()

    def _claim(self) -> None:
        newest = max(self._seen.values(), default=0)
        by_date = int(self._date() * 1000) << _RENEWAL_BITS
        self._generation = max(by_date, newest + _TAKEOVER_STEP) % 2**64
        self.is_master = True

    @property
    def knows_the_master(self) -> bool:
        return self.is_master or bool(self._seen)

    def step_down(self) -> None:
        self.is_master = False
        self._seen = {}

    def connect(self, dpid: int) -> Batch:
        """The role is settled before anything else is sent to a switch."""
        self.connected.add(dpid)
        return self._request(dpid)

    def _request(self, dpid: int) -> Batch:
        request = (
            SetRole(Role.MASTER, self._generation) if self.is_master else SetRole(Role.UNCHANGED)
        )
        return Batch(None, dpid, [request])

    def hear(self, seen: RoleSeen) -> list[Batch]:
        if self.is_master:
            return []
        self._answered_at = self._clock()
        # A switch that restarts forgets its generation, and that is no sign of a master.
        if (seen.generation or 0) > self._seen.get(seen.dpid, -1):
            self._renewed_at = self._clock()
            self._seen[seen.dpid] = seen.generation or 0
        if seen.role is Role.SLAVE:
            return []
        return [Batch(None, seen.dpid, [SetRole(Role.SLAVE, seen.generation or 0)])]

    def tick(self) -> list[Batch]:
        """Renew the lease, or watch it and take over when it has run out."""
        period_s = timers.heartbeat_s(len(self.connected))
        lease_s = timers.LEASE_MARGIN_S + timers.LEASE_HEARTBEATS * period_s
        # Only an answer shows that the lease has run out. Silence may be the switches' own.
        if not self.is_master and self._seen and self._answered_at > self._renewed_at + lease_s:
            self._claim()
        elif self._clock() < self._next_round_at:
            return []
        # A standby looks more often, so that it takes over soon after the lease has run out.
        self._next_round_at = self._clock() + (period_s if self.is_master else period_s / 2)
        self._generation = (self._generation + 1) % 2**64
        return [self._request(dpid) for dpid in sorted(self.connected)]
