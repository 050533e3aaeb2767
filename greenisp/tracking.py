"""A progress bar that shows on a terminal only."""

from collections.abc import Iterable
from typing import TypeVar

from rich.console import Console
from rich.progress import track

_T = TypeVar("_T")


def tracked(items: Iterable[_T], description: str, total: int, completed: int = 0) -> Iterable[_T]:
    console = Console(stderr=True)
    if not console.is_terminal:
        return items
    return track(items, description, total, completed, console=console, transient=True)
