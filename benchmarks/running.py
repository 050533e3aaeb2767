"""An emulation run from outside, with its controller watched."""

import json
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any

import psutil

_CONTROLLER_IS_GONE = (
    OSError,
    HTTPException,
    psutil.Error,
    StopIteration,
    subprocess.CalledProcessError,
)


@dataclass(frozen=True)
class Snapshot:
    """The controller at one moment."""

    time: float
    cpu_s: float
    """Of the controller's own process, without its planner."""
    memory_bytes: int
    state: dict[str, Any]
    rules: int | None
    """Flows and groups in all switches, counted after each reconfiguration if asked for."""

    @property
    def reconfigurations(self) -> int:
        return int(self.state["reconfigurations"])

    def links(self, state: str) -> int:
        """How many links are in this state."""
        return list(self.state["links"].values()).count(state)


def lost_of_sent(result: dict[str, Any]) -> str:
    return f"{result['packets_lost']:,} of {result['packets_sent']:,}"


def emulated(
    arguments: str,
    *,
    factors: Sequence[float] | None = (1.0,),
    events: Sequence[dict[str, Any]] = (),
    count_rules: bool = False,
) -> tuple[dict[str, Any], list[Snapshot]]:
    """Run `emulate`, and return its JSON and snapshots of its controller.

    It plays one step for each factor of the traffic, or with None its own day.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "events.json").write_text(json.dumps({"events": events}))
        command = [sys.executable, "-m", "greenisp", "emulate", *arguments.split(), "--json"]
        command += ["--http=127.0.0.1:0", f"--scenario={folder}/events.json"]
        if factors:
            (folder / "profile.csv").write_text(_profile(factors))
            command += [f"--steps={len(factors)}", f"--profile={folder}/profile.csv"]
        with (
            (folder / "out").open("w") as out,
            (folder / "said").open("w") as said,
            subprocess.Popen(command, stdout=out, stderr=said) as process,
        ):
            try:
                snapshots = _watch(process, folder / "said", count_rules)
            finally:
                process.terminate()
        if not (text := (folder / "out").read_text()):
            sys.exit((folder / "said").read_text())
        return json.loads(text), snapshots


def _profile(factors: Sequence[float]) -> str:
    """A profile with one factor a minute. A file needs two rows, so a lone one is repeated."""
    if len(factors) == 1:
        factors = [*factors, *factors]
    rows = [f"{minute // 60:02}:{minute % 60:02},{f}" for minute, f in enumerate(factors)]
    return "\n".join(["time,factor", *rows])


def _watch(process: "subprocess.Popen[bytes]", said: Path, count_rules: bool) -> list[Snapshot]:
    snapshots: list[Snapshot] = []
    controller = None
    while process.poll() is None:
        time.sleep(0.25)
        text = said.read_text()
        addresses = re.search(r"http://(\S+)/\n.*OVS_RUNDIR=(\S+)", text, re.S)
        if not addresses or "Waking everything" in text:
            continue
        http, folder = addresses.groups()
        with suppress(*_CONTROLLER_IS_GONE):
            if not (controller and controller.is_running()):
                children = psutil.Process(process.pid).children()
                controller = next(each for each in children if "controller" in each.cmdline())
            state = _state(http)
            now = time.monotonic()
            times = controller.cpu_times()
            memory_bytes = controller.memory_info().rss
            before = snapshots[-1].state if snapshots else state
            rules = None
            if count_rules and state["reconfigurations"] > before["reconfigurations"]:
                rules = _rules(folder)
            snapshots.append(Snapshot(now, times.user + times.system, memory_bytes, state, rules))
    return snapshots


def _state(http: str) -> dict[str, Any]:
    connection = HTTPConnection(http, timeout=60)
    connection.request("GET", "/api/state")
    state: dict[str, Any] = json.load(connection.getresponse())
    return state


def _rules(folder: str) -> int:
    total = 0
    for bridge in Path(folder).glob("*.mgmt"):
        for kind in ("flows", "groups"):
            command = ["ovs-ofctl", "-O", "OpenFlow13", f"dump-{kind}", f"unix:{bridge}"]
            dump = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            total += dump.count("cookie=") + dump.count("group_id=")
    return total
