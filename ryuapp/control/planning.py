"""Planning in another process, so that the switches never wait for a solver."""

import os
import time
from collections.abc import Iterator
from typing import Protocol

from netmodel.errors import NoPlanError
from optimizer.online.policy import Decision, Request, decide
from optimizer.options import Options
from optimizer.runtime.worker import Worker
from ryuapp import timers

_NICENESS = 10


class Planner(Protocol):
    """Takes one request at a time, and never blocks."""

    def submit(self, request: Request) -> None: ...

    def poll(self) -> Decision | None:
        """Return None while it works. Raise GreenispError if it failed."""

    def cancel(self) -> None: ...


class ProcessPlanner:
    """A worker process, which is replaced when it dies, hangs or is no longer wanted."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._worker = Worker[Decision]().start(_warm_up)
        self._queued: Request | None = None
        self._deadline = 0.0

    def submit(self, request: Request) -> None:
        self._queued = request
        self._deadline = time.monotonic() + timers.PLANNER_START_S
        self._deadline += timers.PLANNER_TIME_LIMITS * self._options.time_limit_s

    def poll(self) -> Decision | None:
        try:
            decision = next(self._worker.results(0), None)
            if self._queued and not self._worker.busy:  # Sending to a busy child would block.
                self._worker.start(_decide, self._queued, self._options)
                self._queued = None
            if decision is None and time.monotonic() > self._deadline:
                raise NoPlanError("the planner did not answer in time")
        except NoPlanError:
            self.cancel()
            raise
        return decision

    def cancel(self) -> None:
        self._worker.close()
        self._worker, self._queued = Worker[Decision]().start(_warm_up), None

    def close(self) -> None:
        self._worker.close()


def _warm_up() -> Iterator[Decision]:
    """Loading this module in the child does the slow imports ahead of the first request."""
    os.nice(_NICENESS)
    yield from ()


def _decide(request: Request, options: Options) -> Iterator[Decision]:
    yield decide(request, options)
