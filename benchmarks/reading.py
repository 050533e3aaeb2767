"""Long traces."""

import tempfile
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import numpy as np

from benchmarks.command import measured_command
from netmodel.formats.csv_out import write_traffic
from netmodel.scenarios import builtin
from netmodel.scenarios.day import MIDNIGHT, Profile

_NETWORK = "isp:2/6"
_A_DAY = 288


def month() -> Iterator[dict[str, str]]:
    """Five-minute matrices of `isp:2/6` in one CSV file: `check`, and `simulate --method mp-mp`."""
    peak = builtin(_NETWORK)[1]
    for days in (3, 30):
        steps = np.arange(days * _A_DAY)
        times = tuple(MIDNIGHT + timedelta(minutes=5 * int(step)) for step in steps)
        factors = 0.6 + 0.2 * np.sin(2 * np.pi * steps / _A_DAY)
        with tempfile.TemporaryDirectory() as folder:
            write_traffic(Profile(times, tuple(factors)).shape(peak), file := Path(folder, "t.csv"))
            inputs = [_NETWORK, "--traffic", str(file)]
            _, reading_s, _ = measured_command(["check", *inputs])
            _, seconds, peak_bytes = measured_command(["simulate", *inputs, "--method", "mp-mp"])
            yield {
                "Days": str(days),
                "File, MB": f"{file.stat().st_size / 1e6:.0f}",
                "Seconds to read": f"{reading_s:.1f}",
                "Seconds to simulate": f"{seconds:.0f}",
                "Memory, MB": f"{peak_bytes / 1e6:.0f}",
            }
