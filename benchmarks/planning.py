"""The planners beside the baselines. Each function yields the rows of one table."""

import json
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks import data
from benchmarks.baselines import plain_mp_mp, plain_opt_v3
from benchmarks.command import measured_command
from greenisp.inputs import read_inputs
from netmodel.network import Network
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from optimizer.methods import plan
from optimizer.options import Options
from optimizer.problem import Problem

Row = dict[str, str]

_BASELINE_LIMIT_S = 60.0
_BUILT_IN_CASES = (  # The network, its traffic's scale, and alpha.
    ("isp", 0.38, 0.5),
    ("isp", 1, 0.5),
    ("synthetic:10/10/20@10", 1, 1),
    ("synthetic:10/20/60@10", 1, 1),
    ("synthetic:20/40/40@10", 1, 1),
)


def _load(name: str, scale: float = 1, seed: int = 0) -> tuple[Network, Traffic]:
    """The case of this name in the data folder, or else the built-in network."""
    if folder := data.find(f"cases/{name}"):
        inputs = read_inputs(str(folder / "network.json"), folder / "traffic.csv.gz", scale)
    else:
        inputs = read_inputs(name, scale=scale, seed=seed)
    return inputs.network, inputs.matrix()


def _isp_name() -> str:
    return "isp373" if data.find("cases/isp373") else "isp"


def speed() -> Iterator[Row]:
    """The ISP at peak, to a gap of 1%."""
    network, traffic = _load(_isp_name())
    ours = plan(network, traffic, Options(gap=0.01))
    yield {
        "Network": _isp_name(),
        "Method": "auto",
        "Watts": f"{ours.power_w:,.0f}",
        "Seconds": f"{ours.seconds:.1f}",
        "Ratio": "1",
    }
    for solver in ("highs", "cbc"):
        options = Options(gap=0.01, solver=solver, time_limit_s=_BASELINE_LIMIT_S)
        power_w, seconds, finished = plain_opt_v3(Problem(network, traffic, options))
        over = "" if finished else "over "
        yield {
            "Network": _isp_name(),
            "Method": f"plain OPT-V3 on {solver}",
            "Watts": f"{power_w:,.0f}" if power_w else "none",
            "Seconds": f"{over}{seconds:.1f}",
            "Ratio": f"{over}{seconds / ours.seconds:.0f}",
        }


def heuristic() -> Iterator[Row]:
    """MP-MP on the ISP at peak."""
    network, traffic = _load(_isp_name())
    ours = plan(network, traffic, Options("mp-mp"))
    problem = Problem(network, traffic, Options())
    links_on = plain_mp_mp(problem)
    seconds = time.monotonic() - problem.started
    same = ours.links_off == {k.id for k, on in zip(network.links, links_on, strict=True) if not on}
    yield {
        "Network": _isp_name(),
        "Seconds": f"{ours.seconds:.2f}",
        "Plain Algorithm 1": f"{seconds:.1f}",
        "Ratio": f"{seconds / ours.seconds:.0f}",
        "Same decisions": "yes" if same else "NO",
    }


def quality() -> Iterator[Row]:
    """`auto` with default options, against the best plans known or else against MP-MP."""
    if reference := data.find("cases/reference.json"):
        return _against_best_known(reference)
    return _against_mp_mp()


def _against_best_known(reference: Path) -> Iterator[Row]:
    for case in json.loads(reference.read_text()):
        ours = plan(*_load(case["case"], case["scale"]), Options(alpha=case["alpha"]))
        title = f"{case['case']} at {case['scale']}"
        yield _quality_row(title, ours, "best known", case["best_known_w"])


def _against_mp_mp() -> Iterator[Row]:
    for name, scale, alpha in _BUILT_IN_CASES:
        network, traffic = _load(name, scale)
        ours = plan(network, traffic, Options(alpha=alpha))
        greedy = plan(network, traffic, Options("mp-mp", alpha))
        yield _quality_row(f"{name} at {scale}", ours, "MP-MP", greedy.power_w)


def _quality_row(title: str, ours: Plan, baseline: str, baseline_w: float) -> Row:
    return {
        "Case": title,
        "Watts": f"{ours.power_w:,.0f}",
        "Saving": f"{ours.saving:.1%}",
        f"Against {baseline}": f"{ours.power_w / baseline_w - 1:+.1%}",
        "Proven gap": f"{ours.gap:.2%}",
        "Seconds": f"{ours.seconds:.1f}",
    }


def seeds() -> Iterator[Row]:
    """Seeds 0 to 4 of `isp`, to a gap of 1%."""
    for scale in (0.38, 0.6, 0.8, 1):
        plans = [
            plan(*_load("isp", scale, seed), Options(gap=0.01, seed=seed)) for seed in range(5)
        ]
        yield {
            "Scale": f"{scale}",
            "Worst gap": f"{max(p.gap or 0 for p in plans):.2%}",
            "Most seconds": f"{max(p.seconds for p in plans):.1f}",
        }


def solvers() -> Iterator[Row]:
    """`opt-v3` on each solver, in watts after at most 10 s."""
    for name, scale, alpha in (
        ("isp", 0.38, 0.5),
        ("isp", 0.7, 0.5),
        ("isp", 1, 0.5),
        ("synthetic:10/20/60@10", 1, 1),
        ("synthetic:20/40/40@10", 1, 1),
    ):
        row = {"Network": f"{name} at {scale}"}
        for solver in ("highs", "cbc"):
            ours = plan(*_load(name, scale), Options("opt-v3", alpha, solver=solver))
            row[solver] = f"{ours.power_w:,.0f} in {ours.seconds:.1f} s"
        yield row


def scale() -> Iterator[Row]:
    """Whole commands. Memory is the peak of the process and its worker together."""
    for arguments in (
        "plan isp:260/10 --scale 0.7 --time-limit 50",
        "simulate isp --policy oracle",
    ):
        result, seconds, peak_bytes = measured_command(arguments.split())
        bounds = [1 - s["lower_bound_w"] / s["power_w"] for s in result.get("steps", [result])]
        yield {
            "Command": f"`{arguments}`",
            "Saving": f"{result['saving']:.1%}",
            "Worst gap": f"{max(bounds):.2%}",
            "Seconds": f"{seconds:.0f}",
            "GB": f"{peak_bytes / 1e9:.2f}",
        }


TABLES = (speed, heuristic, quality, seeds, scale, solvers)
