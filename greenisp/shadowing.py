"""Noticing when a user's own module hides one of greenisp's packages.

They have plain names, and Python looks in a script's own folder and on PYTHONPATH first.
"""

from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path

FOR_PLANNING = ("netmodel", "optimizer")
"""Nothing works without these. The others may be hidden until a command needs them."""
FOR_SWITCHES = ("emulation", "ryuapp")


def find_hidden(packages: Iterable[str]) -> str | None:
    """Say what hides one of these packages, if anything does. It runs none of the user's code."""
    installed = Path(__file__).resolve().parents[1]
    for name in packages:
        spec = find_spec(name)
        if spec is None or spec.origin is None:
            continue
        found = Path(spec.origin).resolve()
        if found.name == "__init__.py":
            found = found.parent
        if found != installed / name:
            return (
                f"{found} hides greenisp's own package {name!r}, because Python finds it first. "
                "Give it another name, or take its folder off the path"
            )
    return None
