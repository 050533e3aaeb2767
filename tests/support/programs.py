"""Running the command line, and finding the reference material beside the checkout."""

import io
import json
import signal
import subprocess
import sys
import time
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from pathlib import Path

import pytest

from greenisp import cli

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"
GREENISP = [sys.executable, "-m", "greenisp"]

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="there is no ../shared with the data")


def greenisp(*arguments, status=0):
    command = [*GREENISP, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def greenisp_here(*arguments, status=0):
    """The same in this process, which spares a table of cases a second of imports for each."""
    out, said = io.StringIO(), io.StringIO()
    on_sigterm = signal.getsignal(signal.SIGTERM)
    with chdir(ROOT), redirect_stdout(out), redirect_stderr(said), pytest.raises(SystemExit) as end:
        cli.main(list(map(str, arguments)))
    signal.signal(signal.SIGTERM, on_sigterm)
    assert end.value.code == status, said.getvalue()
    return subprocess.CompletedProcess(arguments, status, out.getvalue(), said.getvalue())


def greenisp_json(*arguments, status=0):
    return json.loads(greenisp(*arguments, "--json", status=status).stdout)


def wait_for(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)
    return result


def processes():
    """The parent of each living process."""
    parents = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            state, parent = stat.read_text().rpartition(")")[2].split()[:2]
        except (OSError, ValueError):
            continue
        if state != "Z":
            parents[int(stat.parent.name)] = int(parent)
    return parents


def descendants(pid):
    parents, found = processes(), [pid]
    for ancestor in found:
        found += [child for child, parent in parents.items() if parent == ancestor]
    return set(found[1:])


def running(argument, pids):
    """Those of these processes that have this argument. Any may end while they are looked at."""
    found = []
    for pid in pids:
        with suppress(FileNotFoundError, ProcessLookupError):
            if argument.encode() in Path(f"/proc/{pid}/cmdline").read_bytes().split(b"\0"):
                found.append(pid)
    return found
