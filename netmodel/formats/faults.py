"""Gathering what is wrong in a file, so that one run reports all of it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from netmodel.errors import InputError

_MOST_SHOWN = 200
_MOST_OF_A_KIND = 20


class Faults:
    """The bad rows of one file. A fault that recurs is shown a few times, and then counted."""

    def __init__(self) -> None:
        self._shown: list[str] = []
        self._counts: Counter[str] = Counter()

    def add(self, place: str, cause: str, detail: str = "") -> None:
        self._counts[cause] += 1
        if self._counts[cause] <= _MOST_OF_A_KIND:
            self._shown.append(f"{place}: {cause}{detail}")
        if len(self._shown) >= _MOST_SHOWN:
            raise InputError(
                self._listing(f"reading stopped after {self._counts.total():,} faults")
            )

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Note an InputError that is raised inside, and go on."""
        try:
            yield
        except InputError as error:
            self.add(place, str(error))

    def raise_if_any(self) -> None:
        if len(self._shown) == 1:
            raise InputError(self._shown[0])
        if self._shown:
            raise InputError(self._listing(f"it has {self._counts.total():,} faults"))

    def _listing(self, title: str) -> str:
        lines = [f"{title}:", *self._shown]
        for cause, count in self._counts.items():
            if count > _MOST_OF_A_KIND:
                lines.append(f"and {count - _MOST_OF_A_KIND:,} more times: {cause}")
        return "\n  ".join(lines)


def places(where: Sequence[str], most: int = 3) -> str:
    """The first few of some places in a file.

    >>> places(["line 2", "line 5", "line 9"], most=2)
    'line 2, line 5 and 1 more'
    """
    distinct = list(dict.fromkeys(where))
    more = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return ", ".join(distinct[:most]) + more
