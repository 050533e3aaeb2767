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


@dataclass(frozen=True)
class Glance:
    time: float
    cpu_s: float
    """Of the controller's own process, without its planner."""
    memory_bytes: int
    state: dict[str, Any]
    rules: int | None
    """Flows and groups in all switches, counted after each reconfiguration if asked for."""


def emulated(
    arguments: str,
    *,
    factors: Sequence[float] = (1.0,),
    events: Sequence[dict[str, Any]] = (),
    count_rules: bool = False,
) -> tuple[dict[str, Any], list[Glance]]:
    """Play one step for each factor. Return the command's JSON, and glances at its controller."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = (f"{i // 60:02}:{i % 60:02},{factor}" for i, factor in enumerate([*factors, 1]))
        (folder / "profile.csv").write_text(
            "\n".join(["time,factor", *rows][: max(3, len(factors) + 1)])
        )
        (folder / "events.json").write_text(json.dumps({"events": events}))
        command = [sys.executable, "-m", "greenisp", "emulate", *arguments.split(), "--json"]
        command += [f"--steps={len(factors)}", "--http=127.0.0.1:0"]
        command += [f"--profile={folder}/profile.csv", f"--scenario={folder}/events.json"]
        with (
            (folder / "out").open("w") as out,
            (folder / "said").open("w") as said,
            subprocess.Popen(command, stdout=out, stderr=said) as process,
        ):
            try:
                glances = _watch(process, folder / "said", count_rules)
            finally:
                process.terminate()
        if not (text := (folder / "out").read_text()):
            sys.exit((folder / "said").read_text())
        return json.loads(text), glances


def _watch(process: "subprocess.Popen[bytes]", said: Path, count_rules: bool) -> list[Glance]:
    glances: list[Glance] = []
    controller = None
    while process.poll() is None:
        time.sleep(0.25)
        text = said.read_text()
        found = re.search(r"http://(\S+)/\n.*OVS_RUNDIR=(\S+)", text, re.S)
        with suppress(
            OSError, HTTPException, psutil.Error, StopIteration, subprocess.CalledProcessError
        ):
            if found and "Waking everything" not in text:
                if not (controller and controller.is_running()):
                    children = psutil.Process(process.pid).children()
                    controller = next(each for each in children if "controller" in each.cmdline())
                connection = HTTPConnection(found[1], timeout=60)
                connection.request("GET", "/api/state")
                state = json.load(connection.getresponse())
                is_new = (
                    glances and state["reconfigurations"] > glances[-1].state["reconfigurations"]
                )
                cpu_s, memory = sum(controller.cpu_times()[:2]), controller.memory_info().rss
                now, rules = time.monotonic(), _rules(found[2]) if count_rules and is_new else None
                glances.append(Glance(now, cpu_s, memory, state, rules))
    return glances


def _rules(folder: str) -> int:
    total = 0
    for bridge in Path(folder).glob("*.mgmt"):
        for kind in ("flows", "groups"):
            command = ["ovs-ofctl", "-O", "OpenFlow13", f"dump-{kind}", f"unix:{bridge}"]
            dump = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            total += dump.count("cookie=") + dump.count("group_id=")
    return total
