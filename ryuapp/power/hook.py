"""The operator's program that cuts and restores a router's real power."""

import os
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeAlias

from netmodel.errors import GreenispError, InputError
from netmodel.wording import last_words
from ryuapp.state.tasks import Script, wait
from ryuapp.timers import HOOK_TIMEOUT_S

Hook: TypeAlias = Callable[[str, str], Script[None]]
"""From `sleep` or `wake` and a router's name. It raises HookError."""


class HookError(GreenispError):
    """The hook could not be run, failed, or took too long."""


def program_hook(program: str) -> Hook:
    if not (path := shutil.which(program)):
        raise InputError(
            f"the power hook {program!r} is not an executable file. It is run without a shell, "
            "so it takes no arguments of its own; write ./NAME for one in this folder"
        )

    def run(action: str, router: str) -> Script[None]:
        with tempfile.TemporaryFile() as said:
            try:
                # Not `start_child`: a hook must finish even if the controller does not.
                child = subprocess.Popen(
                    [path, action, router],
                    stdin=subprocess.DEVNULL,
                    stdout=said,
                    stderr=said,
                    start_new_session=True,  # Ctrl-C is when it is needed most.
                )
            except (OSError, ValueError) as error:
                raise HookError(f"it could not be run: {error}") from None
            deadline = time.monotonic() + HOOK_TIMEOUT_S
            yield from wait(lambda: child.poll() is not None or time.monotonic() > deadline)
            if child.poll() is None:
                with suppress(ProcessLookupError):
                    os.killpg(child.pid, signal.SIGKILL)
                child.wait()
                raise HookError(f"it did not end in {HOOK_TIMEOUT_S:g} s")
            if child.returncode:
                said.seek(0)
                raise HookError(
                    ": ".join(
                        [f"it ended with status {child.returncode}", *last_words(said.read())]
                    )
                )

    return run
