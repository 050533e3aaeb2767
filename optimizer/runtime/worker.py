"""Running a job in a process of its own, which can be killed at a deadline.

Solvers overrun their time limits and sometimes crash, and neither may take the caller along.
"""

import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any, Generic, Self, TypeVar

from netmodel.errors import GreenispError, NoPlanError
from netmodel.processes import Channel, join_parent, start_server
from netmodel.wording import last_words

_T = TypeVar("_T")

_LONGEST_WAIT_S = 1e6  # The system call takes no infinite timeout.


class WorkerDiedError(NoPlanError):
    """The child ended without finishing its job."""


class Worker(Generic[_T]):
    """A child that runs generator functions, one after another, and passes on what they yield."""

    def __init__(self) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (closed in close)
        self.busy = False
        self._child, self._pipe = start_server(
            __name__,
            output=subprocess.DEVNULL,
            errors=self._errors,
            environment={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        )

    def start(self, job: Callable[..., Iterator[_T]], *arguments: Any) -> Self:
        """Have the child run `job(*arguments)`. Both must be picklable."""
        self.busy = True
        try:
            self._pipe.send((job, arguments))
        except OSError:
            raise self._death() from None
        return self

    def tell(self, message: object) -> None:
        """Send something for the running job to find in `messages`."""
        with suppress(OSError):  # If the child has died, `results` will say how.
            self._pipe.send((None, message))

    def results(self, deadline: float) -> Iterator[_T]:
        """Yield until the job ends or `time.monotonic()` passes the deadline."""
        while self.busy and self._has_message_by(deadline):
            try:
                kind, value = self._pipe.recv()
            except (EOFError, OSError):
                raise self._death() from None
            self.busy = kind == "result"
            if kind == "error":
                raise value
            if self.busy:
                yield value

    def _has_message_by(self, deadline: float) -> bool:
        remaining_s = max(0.0, deadline - time.monotonic())
        return self._pipe.poll(min(remaining_s, _LONGEST_WAIT_S))

    def _death(self) -> WorkerDiedError:
        self.busy = False
        status = self._child.wait()
        self._errors.seek(0)
        said = last_words(self._errors.read())
        how = f"by signal {-status}" if status < 0 else f"with status {status}"
        return WorkerDiedError(": ".join([f"the solver's process ended {how}", *said]))

    def close(self) -> None:
        with self._child, self._pipe, self._errors:
            self._child.kill()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


@cache
def _parent() -> Channel:
    return join_parent()


def messages() -> Iterator[Any]:
    """In a job: what the parent has told it since the last call."""
    while _parent().poll():
        yield _parent().recv()[1]


def _serve() -> None:
    """The child's main loop."""
    pipe = _parent()
    while True:
        job, arguments = pipe.recv()
        if job is None:  # A message that came too late for its job.
            continue
        try:
            for result in job(*arguments):
                pipe.send(("result", result))
        except GreenispError as error:
            pipe.send(("error", error))
        else:
            pipe.send(("done", None))


if __name__ == "__main__":
    from optimizer.runtime import worker  # So that errors pickle under this module's real name.

    worker._serve()
