"""The controller as the emulation sees it: a process, an OpenFlow socket and an HTTP address."""

import json
import os
import select
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any, Self

from emulation.machine import EmulationError
from netmodel.errors import InputError
from netmodel.processes import Child, start_child
from netmodel.wording import last_words

_STOP_TIMEOUT_S = 120
# A stopped process cannot see that its parent is gone. This wakes it once its own lifeline closes.
_STALL_SCRIPT = 'kill -STOP "$@"; read -r _; kill -CONT "$@"'


def state_folder(folder: Path) -> Path:
    """Where the controllers that log to this folder save their state."""
    return folder / "state"


class ControllerProcess:
    """A running controller, outside the private namespaces so that a browser can reach it.

    The command must print one line of JSON, with its `http` address, once it listens.
    The controller saves its state beside its log, and never among the user's own.
    """

    def __init__(self, command: Sequence[str], log: Path) -> None:
        self._command = list(command)
        self._log = log
        self._environment = os.environ | {"XDG_STATE_HOME": str(state_folder(log.parent))}
        self._stall: Child | None = None
        self._is_killed = False
        self._is_listening = False
        self._reconfigurations_before = 0
        log.write_bytes(b"")
        self.start()

    def start(self) -> None:
        """Start it, and wait until it listens."""
        self.launch()
        self._read_address()

    def launch(self) -> None:
        """Start it without waiting, which would hold up a scenario's later faults."""
        # This is the user's own command, which watches no lifeline. The kernel ends it instead.
        command = ["setpriv", "--pdeathsig", "KILL", *self._command]
        with self._log.open("a") as errors:
            self._process = start_child(
                command, output=subprocess.PIPE, errors=errors, environment=self._environment
            )
        self._is_killed = False

    def _read_address(self) -> None:
        assert self._process.stdout
        try:
            if not (line := self._process.stdout.readline()):
                raise self._death()
        except BaseException:
            self.__exit__()
            raise
        self.http: str = json.loads(line)["http"]
        self._is_listening = True

    def kill(self) -> None:
        """End it with no warning. It keeps its HTTP address when it is started again."""
        self._reconfigurations_before = self.reconfigurations
        self._command.append(f"--http={self.http}")
        self._is_killed = True
        self._is_listening = False
        self.__exit__()

    def stall_planner(self) -> None:
        """Stop the controller's child processes, which do its planning, until `resume_planner`."""
        threads = Path(f"/proc/{self._process.pid}/task").iterdir()
        children = [pid for thread in threads for pid in _children_of(thread)]
        with self._log.open("a") as errors:
            self._stall = start_child(
                ["sh", "-c", f"({_STALL_SCRIPT}) 2>/dev/null", "stall", *children],
                output=subprocess.DEVNULL,
                errors=errors,
            )

    def resume_planner(self) -> None:
        if self._stall:
            self._stall.communicate()
            self._stall = None

    @property
    def reconfigurations(self) -> int:
        return self._reconfigurations_before + int(self.state().get("reconfigurations", 0))

    def state(self) -> dict[str, Any]:
        """What `/api/state` says, or nothing from a kill until the controller listens again."""
        if self._is_killed:
            return {}
        if not self._is_listening:
            assert self._process.stdout
            has_spoken, _, _ = select.select([self._process.stdout], [], [], 0)
            if not has_spoken:
                return {}
            self._read_address()
        return self._fetch("/api/state")

    def network(self) -> dict[str, Any]:
        """The network as the controller knows it, in the form of a network file."""
        return self._fetch("/api/network")

    def _fetch(self, path: str) -> dict[str, Any]:
        connection = HTTPConnection(self.http, timeout=60)
        try:
            connection.request("GET", path)
            answer: dict[str, Any] = json.load(connection.getresponse())
        except (OSError, HTTPException):
            raise self._death() from None
        finally:
            connection.close()
        return answer

    def wait_until_ready(self, timeout_s: float) -> None:
        deadline = time.monotonic() + timeout_s
        while not (state := self.state())["ready"]:
            if time.monotonic() > deadline:
                raise EmulationError(
                    f"the controller was not ready in {timeout_s:.0f} s, with "
                    f"{state['switches_connected']} switches connected: {self._last_words()}"
                )
            time.sleep(0.05)

    def stop(self, wake_s: float, *, after_faults: bool) -> None:
        """Have it wake everything and exit. If cables are cut, it may fail at the first."""
        good_statuses = (0, 1) if after_faults else (0,)
        self.resume_planner()
        self._process.terminate()
        with suppress(subprocess.TimeoutExpired):
            if self._process.wait(_STOP_TIMEOUT_S + wake_s) in good_statuses:
                return
        raise self._death()

    def _last_words(self) -> str:
        lines = last_words(self._log.read_bytes()) if self._log.exists() else []
        return lines[-1].removeprefix("error: ") if lines else "it said nothing"

    def _death(self) -> Exception:
        """The error to raise. A bad option is the user's, so it keeps its exit status."""
        with suppress(subprocess.TimeoutExpired):
            if self._process.wait(2) == InputError.exit_status:
                return InputError(self._last_words())
        return EmulationError(f"the controller failed: {self._last_words()}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.resume_planner()
        with self._process:
            self._process.kill()


def _children_of(thread: Path) -> list[str]:
    with suppress(FileNotFoundError):  # The thread has just ended.
        return (thread / "children").read_text().split()
    return []


class Controllers:
    """The controller in charge, and the standby that is to follow it, if there is one."""

    def __init__(self, first: ControllerProcess, standby: ControllerProcess | None) -> None:
        self.active = first
        self._standby = standby
        self._reconfigurations_before = 0
        self._failed_over_at: float | None = None
        self.takeover_s: float | None = None
        """From the failover until the standby said that it was ready."""

    def fail_over(self) -> None:
        assert self._standby
        self._reconfigurations_before = self.active.reconfigurations
        self._failed_over_at = time.monotonic()
        self.active.kill()
        self.active, self._standby = self._standby, None

    def state(self) -> dict[str, Any]:
        """That of the active controller. Call it often, since it also times the takeover."""
        state = self.active.state()
        if self._failed_over_at and self.takeover_s is None and state.get("ready"):
            self.takeover_s = time.monotonic() - self._failed_over_at
        return state

    @property
    def reconfigurations(self) -> int:
        return self._reconfigurations_before + self.active.reconfigurations
