"""What the controller has decided and why, what is wrong now, and its running totals."""

import logging
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

log = logging.getLogger("greenisp")

ALERTS = (
    "cabling",
    "failure",
    "hook",
    "overload",
    "partition",
    "planner",
    "task",
    "transition",
    "unmeasured",
)


class Entry(NamedTuple):
    time: float
    text: str
    level: int


@dataclass
class Totals:
    reconfigurations: int = 0
    failed_transitions: int = 0
    guard_trips: int = 0
    task_crashes: int = 0
    solve_s: float | None = None
    """Of the latest request to the planner."""
    transition_s: float | None = None


class EventLog:
    def __init__(self, clock: Callable[[], float]) -> None:
        self.clock = clock
        self.entries: deque[Entry] = deque(maxlen=30)
        self.alerts: dict[str, str] = {}
        self.totals = Totals()

    def tell(self, text: str, level: int = logging.INFO) -> None:
        log.log(level, "%s", text)
        self.entries.appendleft(Entry(self.clock(), text, level))

    def alert(self, kind: str, text: str | None) -> None:
        """Raise an alert, or clear it with None. It is told once, however long it lasts."""
        assert kind in ALERTS
        if text is None:
            self.alerts.pop(kind, None)
            return
        if kind not in self.alerts:
            self.tell(text, logging.ERROR)
        self.alerts[kind] = text
