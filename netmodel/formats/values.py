"""Numbers and times as files spell them."""

import math
from datetime import UTC, datetime

from netmodel.errors import InputError
from netmodel.formats.notes import Notes


def amount(text: str, what: str) -> float:
    """Parse a finite number that is not negative."""
    try:
        value = float(text)
    except ValueError:
        hint = "; write it with a decimal point and no grouping" if "," in text else ""
        raise InputError(f"the {what} {text!r} is not a number{hint}") from None
    if not 0 <= value < math.inf:
        raise InputError(f"the {what} {text!r} must be finite and not negative")
    return value


def moment(text: str, notes: Notes) -> datetime:
    """Parse an ISO 8601 time."""
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"the time {text!r} is not ISO 8601, as in 2024-03-01T14:30") from None
    if time.tzinfo is None:
        notes.assume("times with no zone are UTC")
    return time if time.tzinfo else time.replace(tzinfo=UTC)
