"""Formats that are lines of words."""

from collections.abc import Iterator
from contextlib import contextmanager

from netmodel.errors import InputError
from netmodel.formats.source import Source


@contextmanager
def word_lines(source: Source) -> Iterator[Iterator[list[str]]]:
    """The words of each line that is no comment. An InputError raised inside gets the line."""
    number = 0

    def lines() -> Iterator[list[str]]:
        nonlocal number
        for number, line in enumerate(source.lines(), start=1):  # noqa: B007
            if (words := line.split()) and not words[0].startswith("#"):
                yield words

    try:
        yield lines()
    except InputError as error:
        raise InputError(f"line {number}: {error}") from None
