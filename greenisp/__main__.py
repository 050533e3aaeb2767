"""Where the `greenisp` command and `python -m greenisp` start."""

import sys
from collections.abc import Iterable

from greenisp import shadowing


def main() -> None:
    _refuse_hidden(shadowing.FOR_PLANNING)
    try:
        from greenisp import cli

        cli.main()
    except ImportError:
        _refuse_hidden(shadowing.FOR_SWITCHES)
        raise


def _refuse_hidden(packages: Iterable[str]) -> None:
    if trouble := shadowing.find_hidden(packages):
        print(f"error: {trouble}", file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
