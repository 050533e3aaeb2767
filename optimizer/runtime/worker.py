"""Running a job in a process of its own, which can be killed at a deadline.

Solvers overrun their time limits and sometimes crash. Unlike `multiprocessing`, this does not
import the caller's main script again, and the child ends when its parent does, however it ends.
"""

import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection, Pipe
from typing import Any, Generic, Self, TypeVar

from netmodel.errors import GreenispError, NoPlanError
from netmodel.wording import last_words

_T = TypeVar("_T")


class WorkerDiedError(NoPlanError):
    """The child ended without finishing its job."""


class Worker(Generic[_T]):
    """A child that runs generator functions, one after another, and passes on what they yield."""

    def __init__(self) -> None:
        self._pipe, far_end = Pipe()
        for end in (self._pipe, far_end):  # Under eventlet's patches, they come non-blocking.
            os.set_blocking(end.fileno(), True)
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (closed in close)
        self.busy = False
        with far_end:
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(far_end.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=self._errors,
                pass_fds=[far_end.fileno()],
                env=os.environ
                | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
                | {"OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,  # Ctrl-C is for the parent to handle.
            )

    def start(self, job: Callable[..., Iterator[_T]], *arguments: Any) -> Self:
        self.busy = True
        try:
            self._pipe.send((job, arguments))
        except OSError:
            raise self._death() from None
        return self

    def results(self, deadline: float) -> Iterator[_T]:
        """Yield until the job ends or `time.monotonic()` passes the deadline."""
        while self.busy and self._pipe.poll(min(1e6, max(0.0, deadline - time.monotonic()))):
            try:
                kind, value = self._pipe.recv()
            except (EOFError, OSError):
                raise self._death() from None
            self.busy = kind == "result"
            if kind == "error":
                raise value
            if self.busy:
                yield value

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


def _serve(pipe: "Connection[Any, Any]") -> None:
    def follow_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
    while True:
        job, arguments = pipe.recv()
        try:
            for result in job(*arguments):
                pipe.send(("result", result))
        except GreenispError as error:
            pipe.send(("error", error))
        else:
            pipe.send(("done", None))


if __name__ == "__main__":
    from optimizer.runtime import worker  # So that errors pickle under this module's real name.

    worker._serve(Connection(int(sys.argv[1])))
