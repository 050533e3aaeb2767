"""Asking a solver, in another process and under a hard deadline."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from netmodel.arrays import Mask
from optimizer.problem import Problem
from optimizer.worker import Worker

_SOLVER_SHARE = 0.9
_GRACE_S = 1.0


@dataclass(frozen=True)
class Answer:
    links_on: Mask | None
    bound_w: float | None
    timed_out: bool


def ask(job: Callable[..., Iterator[Answer]], problem: Problem, *arguments: Any) -> Answer:
    """Run `job(problem, *arguments, deadline)`, and return the last answer it gives in time."""
    answer = Answer(None, None, timed_out=True)
    reserve_s = min(5.0, max(0.0, problem.seconds_left) * (1 - _SOLVER_SHARE))
    with Worker[Answer]() as worker:
        worker.start(job, problem, *arguments, problem.deadline - reserve_s)
        for answer in worker.results(problem.deadline + _GRACE_S):  # noqa: B007
            pass
    return answer
