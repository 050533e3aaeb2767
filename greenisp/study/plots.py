"""Drawing the study's rows. A hollow marker is a run that its time limit cut short."""

from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, PercentFormatter

from greenisp.study.runs import STANDARD, Row

Draw = Callable[[list[Row]], Figure]

_STYLES = {
    "opt-v1": ("#cc79a7", "v"),
    "opt-v3": ("#0072b2", "o"),
    "mp-mp": ("#d55e00", "s"),
    "lf-lf": ("#e69f00", "^"),
    "auto": ("#009e73", "D"),
    "steiner": ("black", ""),
    STANDARD: ("gray", "."),
}
_LABELS = {
    "access": "Access routers",
    "hour": "Hour of the day",
    "alpha": "Alpha",
    "saving": "Power saved",
    "cpu_seconds": "CPU seconds",
    "network_load": "Network load",
    "energy_per_bit_j": "Energy per bit",
}


def _grid(rows: int, columns: int, width: float, **shared: Any) -> tuple[Figure, Any]:
    figure = Figure((width, 0.8 + 2.8 * rows), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, **shared)
    for axes in grid.flat:
        axes.grid(alpha=0.3)
        axes.set_axisbelow(True)
    return figure, grid


def _distinct(rows: Sequence[Row], column: str) -> list[Any]:
    return list(dict.fromkeys(row[column] for row in rows))


def _curves(axes: Axes, rows: Sequence[Row], x: str, y: str) -> None:
    for method in _distinct(rows, "method"):
        if (method == STANDARD and y in ("saving", "cpu_seconds")) or (
            method == "steiner" and y != "saving"
        ):
            continue
        points = [row for row in rows if row["method"] == method and y in row]
        color, marker = _STYLES[method]
        xs, ys = [row[x] for row in points], [row[y] for row in points]
        axes.plot(
            xs, ys, color=color, marker=marker, ms=5, ls="-" if marker else "--", label=method
        )
        cut = [(row[x], row[y]) for row in points if row["status"] != "done"]
        if cut:
            axes.plot(
                *zip(*cut, strict=True),
                ls="",
                marker=marker,
                ms=9,
                color=color,
                mfc="white",
                zorder=3,
            )
    axes.set(xlabel=_LABELS[x], ylabel=_LABELS[y])
    if x == "hour":
        axes.set_xticks(range(0, 25, 4))
    if y == "cpu_seconds":
        axes.set_yscale("log")
    else:
        axes.yaxis.set_major_formatter(
            EngFormatter("J") if y.endswith("_j") else PercentFormatter(1)
        )
    axes.label_outer()


def lines(x: str, *ys: str, by: str | None = None) -> Draw:
    """A line for each method, a row of panels for each of `ys`, and a column for each `by`."""

    def draw(rows: list[Row]) -> Figure:
        groups = _distinct(rows, by) if by else [None]
        figure, grid = _grid(
            len(ys), len(groups), 4 + 3 * len(groups) ** 0.7, sharex=True, sharey="row"
        )
        for column, group in enumerate(groups):
            chosen = [row for row in rows if by is None or row[by] == group]
            for axes, y in zip(grid[:, column], ys, strict=True):
                _curves(axes, chosen, x, y)
            grid[0, column].set_title(f"{group} core/metro" if by else "", fontsize="medium")
        handles = {
            line.get_label(): line
            for axes in grid.flat
            for line in axes.get_legend_handles_labels()[0]
        }
        hollow = Line2D([], [], ls="", marker="o", color="gray", mfc="white", label="cut short")
        figure.legend(handles=[*handles.values(), hollow], loc="outside right center")
        return figure

    return draw


def link_loads(rows: list[Row]) -> Figure:
    classes = _distinct(rows, "class")
    figure, grid = _grid(1, len(classes), 10, sharey=True)
    for axes, name in zip(grid.flat, classes, strict=True):
        axes.stairs([row["utilization"] for row in rows if row["class"] == name], fill=True)
        axes.set(xlabel=f"{name.capitalize()} links, by load", ylabel="Utilization")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.label_outer()
    return figure


def bars(rows: list[Row]) -> Figure:
    figure, grid = _grid(1, 1, 9)
    axes = grid[0, 0]
    for method in _distinct(rows, "method"):
        runs = [row for row in rows if row["method"] == method and "saving" in row]
        if savings := [row["saving"] for row in runs]:
            mean = fmean(savings)
            spread = [[max(0, mean - min(savings))], [max(0, max(savings) - mean)]]
            hatch = "//" if any(row["status"] != "done" for row in runs) else ""
            color = _STYLES.get(method, ("silver",))[0]
            axes.bar(method, mean, yerr=spread, capsize=3, color=color, hatch=hatch, ec="white")
    axes.set(ylabel=_LABELS["saving"], xlabel="Mean, least and most. Hatched: cut short")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return figure


def breakdown(rows: list[Row]) -> Figure:
    figure, grid = _grid(1, 1, 7)
    axes, hours = grid[0, 0], _distinct(rows, "hour")
    classes = ("links", "core", "backbone", "metro")
    parts = [
        [
            fmean(row.get(f"saving_{name}", 0) for row in rows if row["hour"] == hour)
            for hour in hours
        ]
        for name in classes
    ]
    axes.stackplot(hours, parts, labels=classes)
    axes.set(xlabel=_LABELS["hour"], ylabel=_LABELS["saving"], xticks=range(0, 25, 4))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside right center", reverse=True)
    return figure
