"""Private namespaces with a private Open vSwitch, driven from outside."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from emulation.inside import Lab
from emulation.machine import EmulationError, require_capable, search_path, unshare_command
from netmodel.processes import start_server

_P = ParamSpec("_P")
_T = TypeVar("_T")

_LONGEST_FOLDER = 60  # The path of a Unix socket holds 108 bytes.


class Sandbox:
    """Network, mount and process namespaces, in which a `Lab` takes remote procedure calls.

    The first process inside ends when this one does, and the kernel then ends all the rest.
    """

    def __init__(self, as_user: bool | None = None) -> None:
        """`as_user` adds a user namespace. By default, all but root get one."""
        if as_user is None:
            as_user = os.geteuid() != 0
        require_capable(as_user)
        parent = "/tmp" if len(tempfile.gettempdir()) > _LONGEST_FOLDER else None
        self.folder = Path(tempfile.mkdtemp(prefix="greenisp-", dir=parent))
        """Open vSwitch's run folder: `OVS_RUNDIR=... ovs-ofctl` works from any shell."""
        self._log = self.folder / "sandbox.log"
        with self._log.open("w") as log:
            self._process, self._pipe = start_server(
                "emulation.inside",
                output=log,
                errors=log,
                environment=self._environment(),
                wrapper=unshare_command(as_user),
            )

    def _environment(self) -> dict[str, str]:
        """Point Open vSwitch's tools at the private folder, and never at the machine's own."""
        environment = {
            name: value for name, value in os.environ.items() if not name.startswith("OVS_")
        }
        for name in ("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"):
            environment[name] = str(self.folder)
        environment["XDG_STATE_HOME"] = str(self.folder)  # For a controller that runs inside.
        environment["PATH"] = search_path()
        return environment

    def call(
        self, function: Callable[Concatenate[Lab, _P], _T], *args: _P.args, **kwargs: _P.kwargs
    ) -> _T:
        """Run `function(lab, ...)` inside, such as one of Lab's own methods."""
        try:
            self._pipe.send((function, args, kwargs))
            reply: tuple[str | None, _T] = self._pipe.recv()
        except (EOFError, OSError):
            raise EmulationError(f"the emulated network broke down: {self._log_tail()}") from None
        error, result = reply
        if error is not None:
            raise EmulationError(error)
        return result

    def _log_tail(self) -> str:
        text = self._log.read_text(errors="replace").strip() if self._log.exists() else ""
        return text[-1000:] or "it was killed"

    def close(self) -> None:
        """End everything inside, and remove the folder."""
        assert self._process.stdin
        self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(60)
        self._process.kill()
        self._process.wait()
        self._pipe.close()
        shutil.rmtree(self.folder, ignore_errors=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        self.close()
