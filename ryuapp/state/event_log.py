"""What the controller has decided and why, what is wrong now, and its running totals."""

import logging
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import NamedTuple

from ryuapp import timers

log = logging.getLogger("greenisp")

_ENTRIES_KEPT = 30


class Alert(StrEnum):
    """The kinds of alert. Each is a label of `greenisp_alert`, and has a row in the manual."""

    ALONE = auto()
    CABLING = auto()
    COUNTERS = auto()
    EDGE = auto()
    FAILURE = auto()
    HOOK = auto()
    LOSS = auto()
    OVERLOAD = auto()
    PARTITION = auto()
    PLANNER = auto()
    QUARANTINE = auto()
    RULES = auto()
    SWITCH = auto()
    TASK = auto()
    TRANSITION = auto()
    UNMEASURED = auto()


class Entry(NamedTuple):
    """One line of the log, with its level as `logging` numbers them."""

    time: float
    text: str
    level: int


@dataclass
class Totals:
    """Counts since the start, and how long the latest work took."""

    reconfigurations: int = 0
    failed_transitions: int = 0
    guard_trips: int = 0
    task_crashes: int = 0
    stale_plans: int = 0
    table_repairs: int = 0
    packet_ins: int = 0
    packet_ins_dropped: int = 0
    solve_s: float | None = None
    """Of the latest request to the planner."""
    transition_s: float | None = None


class EventLog:
    """The latest decisions and the alerts in force. All of it goes to the logger as well."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self.entries: deque[Entry] = deque(maxlen=_ENTRIES_KEPT)
        self.alerts: dict[str, str] = {}
        self.totals = Totals()
        self._ends_at: dict[Alert, float] = {}
        self._told: set[str] = set()

    def tell(self, text: str, level: int = logging.INFO) -> None:
        log.log(level, "%s", text)
        self.entries.appendleft(Entry(self._clock(), text, level))

    def tell_once(self, text: str, level: int = logging.INFO) -> None:
        """For assumptions and advice. They go to the log alone."""
        if text not in self._told:
            self._told.add(text)
            log.log(level, "%s", text)

    def alert(self, kind: Alert, text: str | None) -> None:
        """Raise an alert, or clear it with None. It is told once, however long it lasts."""
        if text is None:
            self.clear(kind)
            return
        if kind not in self.alerts:
            self.tell(text, logging.ERROR)
        self.alerts[kind] = text

    def alert_briefly(self, kind: Alert, text: str) -> None:
        """For an event that is over at once. The alert lasts until monitoring has seen it."""
        self.alert(kind, text)
        self._ends_at[kind] = self._clock() + timers.ALERT_HOLD_S

    def clear(self, kind: Alert) -> None:
        self.alerts.pop(kind, None)
        self._ends_at.pop(kind, None)

    def run_timers(self) -> None:
        for kind in [kind for kind, time in self._ends_at.items() if self._clock() > time]:
            self.clear(kind)
