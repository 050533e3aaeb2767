"""The controller's log, which must never hold up its loop."""

import logging
import queue
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from netmodel.errors import InputError
from ryuapp import timers

LEVELS = ("debug", "info", "warning", "error")

_MOST_LINES = 10_000


class _BackgroundHandler(logging.Handler):
    """Writes from a thread, and drops lines while nothing reads them.

    A write to a full pipe or a stopped terminal blocks. The standard library's QueueListener would
    do as well until the exit, where it waits for that write without end.
    """

    def __init__(self) -> None:
        super().__init__()
        self._lines: queue.Queue[str] = queue.Queue(_MOST_LINES)
        self._stream = open(sys.stderr.fileno(), "wb", buffering=0, closefd=False)  # noqa: SIM115
        threading.Thread(target=self._write, daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(queue.Full):
            self._lines.put_nowait(self.format(record) + "\n")

    def _write(self) -> None:
        while True:
            line = self._lines.get()
            with suppress(OSError):  # The terminal has closed.
                self._stream.write(line.encode(sys.stderr.encoding, "backslashreplace"))
            self._lines.task_done()

    def flush(self) -> None:
        deadline = time.monotonic() + timers.LOG_FLUSH_S
        while self._lines.unfinished_tasks and time.monotonic() < deadline:
            time.sleep(timers.NEXT_TICK_S)


@contextmanager
def logging_at(level: str) -> Iterator[None]:
    """On leaving it, the log is written out, so that it comes before whatever is printed last."""
    if level.lower() not in LEVELS:
        raise InputError(f"the log level {level!r} is none of {', '.join(LEVELS)}")
    handler = _BackgroundHandler()
    # Ryu's manager has a handler of its own in place, which is then kept.
    logging.basicConfig(
        format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING, handlers=[handler]
    )
    logging.getLogger("greenisp").setLevel(level.upper())
    try:
        yield
    finally:
        handler.flush()
