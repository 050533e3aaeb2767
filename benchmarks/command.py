"""Timing a whole command."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from typing import Any

import psutil


def measured_command(arguments: list[str]) -> tuple[dict[str, Any], float, int]:
    """Its JSON, its seconds, and the peak memory of its processes together."""
    command = [sys.executable, "-m", "greenisp", *arguments, "--json"]
    started, peak_bytes = time.monotonic(), 0
    with (
        tempfile.TemporaryFile() as out,
        subprocess.Popen(command, stdout=out, stderr=subprocess.DEVNULL) as process,
    ):
        while process.poll() is None:
            with suppress(psutil.Error):
                parent = psutil.Process(process.pid)
                family = [parent, *parent.children(recursive=True)]
                peak_bytes = max(peak_bytes, sum(member.memory_info().rss for member in family))
            time.sleep(0.1)
        out.seek(0)
        return json.load(out), time.monotonic() - started, peak_bytes
