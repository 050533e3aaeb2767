"""Print the named tables, or all of them, as Markdown. docs/benchmarks.md explains each."""

import argparse
import os
from collections.abc import Callable, Iterator
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As the command line does.

from benchmarks import data, hard_cases, igp, large, planning, reading, recovery, safety

Table = Callable[[], Iterator[dict[str, str]]]
"""A benchmark: it yields rows, each of which maps a column's heading to the text of its cell."""

TABLES: dict[str, Table] = {
    table.__name__: table
    for table in (
        *planning.TABLES,
        *hard_cases.TABLES,
        *igp.TABLES,
        reading.month,
        reading.links,
        *safety.TABLES,
        *recovery.TABLES,
        *large.TABLES,
    )
}


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(TABLES))
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--data", metavar="FOLDER", help="read cases and public data from here")
    source.add_argument("--built-in", action="store_true", help="use built-in networks alone")
    arguments = parser.parse_args()
    for name in arguments.names:
        if name not in TABLES:
            parser.error(f"{name!r} is none of {', '.join(TABLES)}")
    if arguments.data is not None and not Path(arguments.data).is_dir():
        parser.error(f"--data: {arguments.data!r} is not a folder")
    return arguments


def _print_table(name: str) -> None:
    print(f"\n## {name}\n\n{TABLES[name].__doc__}\n")
    for number, row in enumerate(TABLES[name]()):
        if number == 0:
            print(f"| {' | '.join(row)} |\n|{'---|' * len(row)}")
        print(f"| {' | '.join(row.values())} |", flush=True)


def main() -> None:
    arguments = _parse_arguments()
    # The folder goes through the environment so that child processes find it too.
    if arguments.built_in:
        os.environ[data.FOLDER_VARIABLE] = ""
    elif arguments.data is not None:
        os.environ[data.FOLDER_VARIABLE] = arguments.data
    for name in arguments.names or TABLES:
        _print_table(name)


if __name__ == "__main__":
    main()
