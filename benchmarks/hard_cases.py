"""The planners under load, under protection, and against the clock."""

import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks import data
from greenisp.inputs import Inputs, read_inputs
from netmodel.errors import GreenispError
from netmodel.verify import arc_loads_mbps
from optimizer.methods import plan
from optimizer.options import PROTECTIONS, Options

Row = dict[str, str]

_SHORT_LIMIT_S = 2.0


def load() -> Iterator[Row]:
    """`auto` with default options, on busy networks and with protection."""
    cases = [
        ("isp --load 0.9", read_inputs("isp", load=0.9), "none"),
        ("synthetic:10/20/400", read_inputs("synthetic:10/20/400"), "none"),
        ("isp --protect link", read_inputs("isp"), "link"),
        ("isp --scale 0.38 --protect node", read_inputs("isp", scale=0.38), "node"),
    ]
    if ta2 := data.find("data/sndlib/ta2.txt"):
        cases.append(("ta2.txt --load 0.7", read_inputs(str(ta2), load=0.7), "none"))
    for title, inputs, protect in cases:
        ours = plan(inputs.network, inputs.matrix(), Options(alpha=inputs.alpha, protect=protect))
        yield {
            "`greenisp plan`": f"`{title}`",
            "Saving": f"{ours.saving:.1%}",
            "Proven gap": f"{ours.gap:.2%}",
            "Seconds": f"{ours.seconds:.1f}",
        }


def _public(name: str, load: float) -> Inputs | None:
    path = data.find(f"data/{name}")
    if path is None:
        return None
    demands = path.with_suffix(".demands")
    return read_inputs(str(path), demands if demands.exists() else None, load=load)


def punctuality() -> Iterator[Row]:
    """Seconds past a limit of 2 s: the most of `auto`, `opt-v3` and `mp-mp`, by protection."""
    networks = {
        "isp": read_inputs("isp"),
        "synthetic:10/20/400": read_inputs("synthetic:10/20/400"),
    }
    for name in ("repetita/rf1239_real_hard.graph", "topology-zoo/Kdl.gml"):
        if inputs := _public(name, 0.3):
            networks[Path(name).name] = inputs
    for name, inputs in networks.items():
        row = {"Network": name, "Routers": str(len(inputs.network.nodes))}
        traffic, failures = inputs.matrix(), 0
        for protect in PROTECTIONS:
            late_s = 0.0
            for method in ("auto", "opt-v3", "mp-mp"):
                options = Options(method, inputs.alpha, _SHORT_LIMIT_S, protect=protect)
                started = time.monotonic()
                try:
                    plan(inputs.network, traffic, options)
                except GreenispError:  # A refusal must come on time too.
                    failures += 1
                late_s = max(late_s, time.monotonic() - started - _SHORT_LIMIT_S)
            row[protect] = f"{late_s:.1f}"
        yield row | {"Runs with no plan": f"{failures} of 9"}


def equals() -> Iterator[Row]:
    """`auto` beside two heuristics under light traffic, where many plans draw the same power."""
    networks = {"synthetic:20/40/40": read_inputs("synthetic:20/40/40")}
    for name in ("repetita/rf1755_real_hard.graph", "repetita/rf3967_real_hard.graph"):
        if inputs := _public(name, 0.1):
            networks[Path(name).name] = inputs
    for name, inputs in networks.items():
        network, traffic = inputs.network, inputs.matrix()
        # With no time, a heuristic leaves everything on, with shortest paths.
        all_on = plan(network, traffic, Options("mp-mp", inputs.alpha, 1e-9))
        shortest = arc_loads_mbps(all_on.routes, traffic) @ network.arc_weight
        for method in ("auto", "mp-mp", "lf-lf"):
            ours = plan(network, traffic, Options(method, inputs.alpha))
            length = arc_loads_mbps(ours.routes, traffic) @ network.arc_weight
            yield {
                "Network": name,
                "Method": method,
                "Watts": f"{ours.power_w:,.0f}",
                "Peak utilization": f"{ours.peak_utilization:.2f}",
                "Path length": f"{length / shortest:.2f}",
            }


TABLES = (load, punctuality, equals)
