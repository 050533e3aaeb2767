"""Long traces, and large tables of links."""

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


def links() -> Iterator[dict[str, str]]:
    """`check` on a table of links with no traffic, against `check` on `examples/links.csv`."""
    example = Path(__file__).parents[1] / "examples/links.csv"
    _, baseline_s, _ = measured_command(["check", str(example)])
    for routers in (1_500, 10_000):
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "links.csv")
            file.write_text(_random_link_table(routers))
            result, seconds, peak_bytes = measured_command(["check", str(file)])
        yield {
            "Routers": f"{result['nodes']:,}",
            "Links": f"{result['links']:,}",
            "Seconds": f"{seconds:.1f}",
            "Times the example's": f"{seconds / baseline_s:.1f}",
            "Memory, MB": f"{peak_bytes / 1e6:.0f}",
        }


def _random_link_table(routers: int) -> str:
    """Each router is joined to two earlier ones."""
    rng = np.random.default_rng(0)
    rows = ["from,to,capacity,km"]
    for router in range(1, routers):
        for other in rng.integers(router, size=2):
            rows.append(f"r{router},r{other},10G,{rng.integers(1, 300)}")
    return "\n".join(rows)
