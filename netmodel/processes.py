"""Child processes that never outlive their parent, however the parent ends.

Every long-lived child starts in `start_child`. Unlike `multiprocessing`, this does not import the
caller's main script again. The child's standard input is its lifeline: a pipe that nobody writes
to, and that the kernel closes when the parent is gone, even after `kill -9`.

The module lives here because the optimizer and the emulation both need it, and share nothing else.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from multiprocessing.connection import Connection, Pipe
from typing import IO, Any, TypeAlias

Child: TypeAlias = "subprocess.Popen[bytes]"
Channel: TypeAlias = "Connection[Any, Any]"
"""One end of a two-way pipe for Python objects."""


def start_child(
    command: Sequence[str],
    *,
    output: IO[Any] | int,
    errors: IO[Any],
    environment: Mapping[str, str] = os.environ,
    shared_descriptors: Sequence[int] = (),
) -> Child:
    """Start a program that finds the same Python modules as this one."""
    module_path = os.pathsep.join(map(os.path.abspath, sys.path))
    return subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=output,
        stderr=errors,
        pass_fds=shared_descriptors,
        env={**environment, "PYTHONPATH": module_path},
        # Ctrl-C is for the parent to handle. A new session would also do that, but Linux shares
        # the cores evenly between sessions, and the child's niceness would count for nothing.
        process_group=0,
    )


def start_server(
    module: str,
    *,
    output: IO[Any] | int,
    errors: IO[Any],
    environment: Mapping[str, str],
    wrapper: Sequence[str] = (),
) -> tuple[Child, Channel]:
    """Run one of our modules as a child, with a channel to it. It must call `join_parent`.

    `wrapper` is a command that runs the rest of its line, such as `unshare`.
    """
    near_end, far_end = Pipe()
    for end in (near_end, far_end):  # Under eventlet's patches, they come non-blocking.
        os.set_blocking(end.fileno(), True)
    with far_end:
        child = start_child(
            [*wrapper, sys.executable, "-P", "-m", module, str(far_end.fileno())],
            output=output,
            errors=errors,
            environment=environment,
            shared_descriptors=[far_end.fileno()],
        )
    return child, near_end


def join_parent(clean_up: Callable[[], None] = lambda: None) -> Channel:
    """In a child of `start_server`: return the channel, and exit once the lifeline closes."""

    def exit_with_parent() -> None:
        os.read(0, 1)
        clean_up()
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()
    descriptor = int(sys.argv[1])
    os.set_inheritable(descriptor, False)
    return Connection(descriptor)
