"""What a solver's process sends back."""

from dataclasses import dataclass

from netmodel.arrays import Mask


@dataclass(frozen=True)
class Answer:
    """A solver's best solution and its dual bound. Either is None if it found none."""

    links_on: Mask | None
    bound_w: float | None
    timed_out: bool
