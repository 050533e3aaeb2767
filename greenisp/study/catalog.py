"""The paper's figures and tables by number, and how each is made."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from greenisp.study import plots, tables
from greenisp.study.experiments import Cell, Study
from greenisp.study.runs import Journal, Row
from netmodel.formats.csv_out import write_rows


@dataclass(frozen=True)
class Exhibit:
    """A figure or a table of the paper, and how to make ours."""

    title: str
    draw: plots.Draw | None = None
    cells: Callable[[Study], Iterable[Cell]] = lambda study: ()
    tabulate: Callable[[Study, list[Row]], list[Row]] = lambda study, rows: rows

    def write(self, study: Study, journal: Journal, stem: Path) -> None:
        rows = self.tabulate(study, [labels | journal[run] for labels, run in self.cells(study)])
        write_rows(rows, stem.with_suffix(".csv"))
        if self.draw:
            figure = self.draw(rows)
            figure.suptitle(self.title)
            figure.savefig(stem.with_suffix(".png"), dpi=100)


EXHIBITS = {
    "fig5": Exhibit(
        "Link load on the ISP at peak, with everything on",
        plots.link_loads,
        tabulate=lambda study, _: tables.link_loads("isp", study.base.seed),
    ),
    "fig7": Exhibit(
        "Link load on a 10/20/80 network, with everything on",
        plots.link_loads,
        tabulate=lambda s, _: tables.link_loads(s.synthetic_name(10, 20, 80), s.base.seed),
    ),
    "fig8": Exhibit(
        "Saving and time by class of network",
        plots.lines("access", "saving", "cpu_seconds", by="class"),
        Study.classes,
    ),
    "fig9": Exhibit("Saving by method on 10/20/60 networks", plots.bars, Study.orders),
    "fig10": Exhibit(
        "Saving and load as a 10/20 network grows",
        plots.lines("access", "saving", "network_load"),
        Study.growth,
    ),
    "fig11": Exhibit(
        "Time as a 10/20 network grows", plots.lines("access", "cpu_seconds"), Study.growth
    ),
    "fig13": Exhibit(
        "Saving and load over a day on the ISP",
        plots.lines("hour", "saving", "network_load"),
        Study.day_with_bound,
    ),
    "fig14": Exhibit("Time over a day on the ISP", plots.lines("hour", "cpu_seconds"), Study.day),
    "fig15": Exhibit("MP-MP's saving by class of device", plots.breakdown, Study.breakdown),
    "fig16": Exhibit(
        "Energy per bit on the ISP", plots.lines("hour", "energy_per_bit_j"), Study.day
    ),
    "fig17": Exhibit("Saving at peak against alpha", plots.lines("alpha", "saving"), Study.alphas),
    "table1": Exhibit(
        "Power by class of device", tabulate=lambda study, _: tables.power_shares(study.base.seed)
    ),
    "table3": Exhibit(
        "Energy saved in a year",
        cells=Study.day,
        tabulate=lambda _, rows: tables.yearly_savings(rows),
    ),
}
