"""The errors that reach users. Each message names the cause."""

from collections.abc import Iterable
from difflib import get_close_matches


class GreenispError(Exception):
    """The work failed."""

    exit_status = 1


class InputError(GreenispError):
    """A file, a name or an option is wrong."""

    exit_status = 2


class InvalidPlanError(GreenispError):
    """A plan breaks a rule."""


class NoPlanError(GreenispError):
    """A method found no plan."""


def suggest(wrong: str, known: Iterable[str]) -> str:
    """Offer the nearest known name, as the end of a sentence.

    >>> suggest("Milna", ["Milan", "Rome"])
    "; did you mean 'Milan'?"
    """
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(wrong.casefold(), by_folded, n=1)
    return f"; did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
