"""Writing traffic and results as CSV that is safe to open in a spreadsheet."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from netmodel.formats.writing import replacing
from netmodel.traffic import Trace, Traffic

_COLUMNS = ("source", "target", "mbps")


def _as_text(value: object) -> object:
    """An apostrophe keeps a spreadsheet from running a name as a formula. The reader drops it."""
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@", "#"))
    return f"'{value}" if risky else value


def write_traffic(traffic: Traffic | Trace, path: Path) -> None:
    names = [_as_text(name) for name in traffic.nodes]

    def demands(matrix: Traffic) -> Iterator[tuple[object, object, float]]:
        for source, row in zip(names, matrix.mbps, strict=True):
            for target in np.flatnonzero(row):
                yield source, names[target], float(row[target])

    def demands_or_zero(matrix: Traffic) -> Iterable[tuple[object, object, float]]:
        """A row of zero tells an idle matrix from an export that failed."""
        return demands(matrix) if matrix.mbps.any() else [(name, name, 0.0) for name in names[:1]]

    with replacing(path) as out:
        writer = csv.writer(out, lineterminator="\n")
        if isinstance(traffic, Traffic):
            writer.writerow(_COLUMNS)
            writer.writerows(demands_or_zero(traffic))
            return
        writer.writerow(("time", *_COLUMNS))
        for index, time in enumerate(traffic.times):
            rows = demands_or_zero(traffic[index])
            writer.writerows((time.isoformat(), *row) for row in rows)


def write_rows(
    rows: Sequence[Mapping[str, object]], path: Path, header: Sequence[str] = ()
) -> None:
    """Write a table of results. An unknown value is an empty cell. `header` is always written."""
    with replacing(path) as out:
        columns = {column: None for row in (header, *rows) for column in row}
        writer = csv.DictWriter(out, list(columns), lineterminator="\n")
        writer.writeheader()
        writer.writerows({key: _as_text(value) for key, value in row.items()} for row in rows)
