"""Which runs each figure and table of the paper needs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from greenisp.study.runs import STANDARD, Row, Run
from netmodel.scenarios import isp, synthetic
from netmodel.scenarios.day import paper_day
from optimizer.options import Options
from optimizer.paper.greedy import HEURISTICS

Cell = tuple[Row, Run]
"""A run, with the labels of its row in the results."""

_COMPARED = ("opt-v3", "mp-mp", "lf-lf", "auto")
_HEURISTIC_LIMIT_S = 3600.0


@dataclass(frozen=True)
class Size:
    """How many points each experiment has, and how long its solvers may take."""

    access_counts: tuple[int, ...]
    growth: tuple[int, ...]
    repeats: int
    day_stride: int
    alphas: tuple[float, ...]
    synthetic_limit_s: float
    isp_limit_s: float
    auto_limit_s: float


QUICK = Size((20, 80), (20, 80, 160, 280, 400), 3, 4, (0.5, 0.55, 0.6, 0.7), 10, 30, 10)
FULL = Size(
    (10, 20, 40, 60, 80),
    (20, 40, 80, 120, 160, 240, 320, 400),
    10,
    1,
    (0.5, 0.55, 0.6, 0.65, 0.7),
    120,
    300,
    10,
)


@dataclass(frozen=True)
class Study:
    """The paper's experiments. Each method yields the runs of one."""

    size: Size
    base: Options
    """The seed, the solver and the gap."""
    time_limit_s: float | None = None
    pair_mbps: float = synthetic.UNIT_MBPS

    def synthetic_name(self, core: int, metro: int, access: int) -> str:
        return f"synthetic:{core}/{metro}/{access}@{self.pair_mbps:g}"

    def _run(
        self, scenario: str, method: str, alpha: float, factor: float = 1, repeat: int = 0
    ) -> Cell:
        size = self.size
        limit_s = size.isp_limit_s if scenario == "isp" else size.synthetic_limit_s
        limit_s = self.time_limit_s or (size.auto_limit_s if method == "auto" else limit_s)
        if method in (*HEURISTICS, STANDARD):
            limit_s = _HEURISTIC_LIMIT_S
        seed = self.base.seed + repeat
        options = replace(self.base, method=method, alpha=alpha, time_limit_s=limit_s, seed=seed)
        return {"method": method, "seed": seed}, Run(scenario, factor, options)

    def _synthetic(self, sizes: tuple[int, int, int], method: str, repeat: int = 0) -> Cell:
        labels, run = self._run(self.synthetic_name(*sizes), method, synthetic.ALPHA, repeat=repeat)
        return {"class": f"{sizes[0]}/{sizes[1]}", "access": sizes[2], **labels}, run

    def classes(self) -> Iterator[Cell]:
        for core, metro in ((10, 10), (10, 20), (20, 20), (20, 40)):
            for access in self.size.access_counts:
                for method in ("opt-v1", "opt-v3", "mp-mp", "lf-lf"):
                    yield self._synthetic((core, metro, access), method)

    def orders(self) -> Iterator[Cell]:
        for repeat in range(self.size.repeats):
            for method in (*HEURISTICS, "opt-v3", "auto"):
                yield self._synthetic((10, 20, 60), method, repeat)

    def growth(self) -> Iterator[Cell]:
        for access in self.size.growth:
            for method in (*_COMPARED, STANDARD):
                yield self._synthetic((10, 20, access), method)

    def _hours(self) -> list[tuple[float, float]]:
        """Evenly spaced hours and their factors, always with the peak among them."""
        day, stride = paper_day(), self.size.day_stride
        hours = [(t.hour + t.minute / 60, f) for t, f in zip(day.times, day.factors, strict=True)]
        return hours[day.factors.index(1) % stride :: stride]

    def day(self) -> Iterator[Cell]:
        for hour, factor in self._hours():
            for method in (*_COMPARED, STANDARD):
                labels, run = self._run("isp", method, isp.ALPHA, factor)
                yield {"hour": hour, "factor": factor, **labels}, run

    def day_with_bound(self) -> Iterator[Cell]:
        yield from self.day()
        labels, run = self._run("isp", "steiner", isp.ALPHA, factor=0)  # Traffic plays no part.
        for hour, factor in self._hours():
            yield {"hour": hour, "factor": factor, **labels}, run

    def breakdown(self) -> Iterator[Cell]:
        for hour, factor in self._hours():
            for repeat in range(3):
                labels, run = self._run("isp", "mp-mp", isp.ALPHA, factor, repeat)
                yield {"hour": hour, "factor": factor, **labels}, run

    def alphas(self) -> Iterator[Cell]:
        for alpha in self.size.alphas:
            for method in _COMPARED:
                labels, run = self._run("isp", method, alpha)
                yield {"alpha": alpha, **labels}, run
