"""Asking a solver, in another process and under a hard deadline."""

import logging
import time
from collections.abc import Iterator
from dataclasses import replace

from netmodel.arrays import Mask
from optimizer.paper.ilp.answer import Answer
from optimizer.problem import Problem
from optimizer.runtime.deadline import checkpoint
from optimizer.runtime.worker import Worker, WorkerDiedError

_SOLVER_SHARE = 0.9
_GRACE_S = 0.6
_POLL_S = 0.1


def ask(problem: Problem, formulation: str, start: Mask | None = None) -> Answer:
    """The solver is told of a slightly early deadline, and killed after a slightly late one.

    `start` is a set of links that works. It is the answer when the solver overruns, crashes, or
    gives something worse.
    """
    with Worker[Answer]() as worker:
        reserve_s = min(5.0, max(0.0, problem.seconds_left) * (1 - _SOLVER_SHARE))
        answer = Answer(None, None, timed_out=True)
        try:
            worker.start(_job, problem, formulation, start, problem.deadline - reserve_s)
            answer = _wait(worker, problem.deadline + _GRACE_S) or answer
        except WorkerDiedError as error:
            if start is None:
                raise
            logging.getLogger("greenisp").warning("warning: %s; this is its starting plan", error)
    return replace(answer, links_on=problem.cheapest(answer.links_on, start))


def _wait(worker: Worker[Answer], deadline: float) -> Answer | None:
    while (now := time.monotonic()) < deadline:
        checkpoint()
        for answer in worker.results(min(deadline, now + _POLL_S)):
            return answer
    return None


def _job(
    problem: Problem, formulation: str, start: Mask | None, deadline: float
) -> Iterator[Answer]:
    from optimizer.paper.ilp.solve import build, solve  # Only the child loads a solver.

    yield solve(build(problem, formulation, deadline), start, deadline)
