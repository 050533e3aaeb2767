"""Private namespaces with a private Open vSwitch, driven from outside."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Pipe
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from emulation.inside import Lab
from emulation.machine import EmulationError, require_capable, search_path, unshare_command

_P = ParamSpec("_P")
_T = TypeVar("_T")

_LONGEST_FOLDER = 60  # The path of a Unix socket holds 108 bytes.


class Sandbox:
    """The first process inside ends when this one does, and the kernel then ends all the rest."""

    def __init__(self, as_user: bool | None = None) -> None:
        as_user = os.geteuid() != 0 if as_user is None else as_user
        require_capable(as_user)
        parent = "/tmp" if len(tempfile.gettempdir()) > _LONGEST_FOLDER else None
        self.folder = Path(tempfile.mkdtemp(prefix="greenisp-", dir=parent))
        """Open vSwitch's run folder: `OVS_RUNDIR=... ovs-ofctl` works from any shell."""
        environment = {k: v for k, v in os.environ.items() if not k.startswith("OVS_")}
        environment |= {
            f"OVS_{kind}DIR": str(self.folder) for kind in ("RUN", "DB", "LOG", "SYSCONF")
        }
        environment["PATH"] = search_path()
        environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
        self._log = self.folder / "sandbox.log"
        self._pipe, far_end = Pipe()
        inside = [sys.executable, "-P", "-m", "emulation.inside", str(far_end.fileno())]
        with far_end, self._log.open("w") as log:
            self._process = subprocess.Popen(
                [*unshare_command(as_user), *inside],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                pass_fds=[far_end.fileno()],
                env=environment,
                start_new_session=True,
            )

    def call(
        self, function: Callable[Concatenate[Lab, _P], _T], *args: _P.args, **kwargs: _P.kwargs
    ) -> _T:
        """Run `function(lab, ...)` inside, such as one of Lab's own methods."""
        try:
            self._pipe.send((function, args, kwargs))
            outcome: tuple[str | None, _T] = self._pipe.recv()
        except (EOFError, OSError):
            said = (
                self._log.read_text(errors="replace").strip()[-1000:] if self._log.exists() else ""
            )
            raise EmulationError(
                f"the emulated network broke down: {said or 'it was killed'}"
            ) from None
        if outcome[0] is not None:
            raise EmulationError(outcome[0])
        return outcome[1]

    def close(self) -> None:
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
