"""Hard deadlines for work in this process.

A solver may overrun its own time limit, and Ctrl-C does not reach it. So such work runs on a thread
of its own while the caller waits, and the caller abandons it at the deadline or on Ctrl-C. An
abandoned thread ends at its next `checkpoint`. MILPs, which can also crash, run in a `Worker`.
"""

import atexit
import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

import highspy

from netmodel.errors import NoPlanError

_T = TypeVar("_T")

_LONGEST_LP_S = 60.0
"""The deadline of one LP whose caller has none."""
_LP_GRACE_S = 0.25
_LONGEST_WAIT_S = 1e6
"""A lock refuses a timeout that is much longer."""
_EXIT_WAIT_S = 0.3


class OutOfTimeError(NoPlanError):
    """The work did not end by its deadline, and was abandoned."""


class _Task(threading.Thread, Generic[_T]):
    """One function call on a thread, with its outcome."""

    def __init__(self, function: Callable[[], _T]) -> None:
        super().__init__(daemon=True)
        self._function = function
        self.finished = threading.Event()
        self.is_abandoned = False
        self.solver: highspy.Highs | None = None
        """The solver that it is waiting for."""
        self.result: _T
        self.error: BaseException | None = None

    def run(self) -> None:
        try:
            self.result = self._function()
        except BaseException as error:  # It is raised again in the caller.
            self.error = error
        self.finished.set()

    def abandon(self) -> None:
        self.is_abandoned = True
        if solver := self.solver:
            solver.setOptionValue("time_limit", 0.0)  # HiGHS reads it again as it runs.


def run_until(function: Callable[[], _T], deadline: float) -> _T:
    """Return `function()`, or raise OutOfTimeError at the deadline, a time of `time.monotonic`.

    Inside another such call it is a plain call, and the outer deadline holds.
    """
    if isinstance(threading.current_thread(), _Task):
        return function()
    task = _Task(function)
    try:
        task.start()
        wait_s = min(deadline - time.monotonic(), _LONGEST_WAIT_S)
        if not task.finished.wait(max(0.0, wait_s)):
            raise OutOfTimeError("the solver did not answer in time; raise --time-limit")
    finally:
        task.abandon()
    if task.error is not None:
        raise task.error
    return task.result


def checkpoint() -> None:
    """End the current work if its caller has abandoned it. Long loops call this."""
    task = threading.current_thread()
    if isinstance(task, _Task) and task.is_abandoned:
        raise OutOfTimeError("the work was abandoned")


def new_solver() -> highspy.Highs:
    """A silent HiGHS that keeps to one core."""
    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("threads", 1)
    return solver


def solve_lp(solver: highspy.Highs, deadline: float) -> highspy.HighsModelStatus:
    """Solve an LP. Raises OutOfTimeError if the solver does not even stop at the deadline."""
    limit_s = min(max(deadline - time.monotonic(), 0.0), _LONGEST_LP_S)

    def run() -> None:
        checkpoint()
        task = threading.current_thread()
        assert isinstance(task, _Task)
        # An LP's time limit counts from the model's first solve.
        solver.setOptionValue("time_limit", solver.getRunTime() + limit_s)
        task.solver = solver
        solver.run()
        task.solver = None

    run_until(run, time.monotonic() + limit_s + _LP_GRACE_S)
    return solver.getModelStatus()


@atexit.register
def _let_solvers_stop() -> None:
    """A thread that returns from C++ while Python shuts down would abort the process."""
    for thread in threading.enumerate():
        if isinstance(thread, _Task):
            thread.finished.wait(_EXIT_WAIT_S)
