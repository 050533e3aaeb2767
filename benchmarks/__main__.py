"""Print the named tables, or all of them, as Markdown."""

import os
import sys

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As the command line does.

from benchmarks import planning, reading, safety

if __name__ == "__main__":
    tables = {table.__name__: table for table in (*planning.TABLES, reading.month, *safety.TABLES)}
    if unknown := set(sys.argv[1:]) - set(tables):
        sys.exit(f"{min(unknown)!r} is none of {', '.join(tables)}")
    for name in sys.argv[1:] or tables:
        print(f"\n## {name}\n\n{tables[name].__doc__}\n")
        for number, row in enumerate(tables[name]()):
            if number == 0:
                print(f"| {' | '.join(row)} |\n|{'---|' * len(row)}")
            print(f"| {' | '.join(row.values())} |", flush=True)
