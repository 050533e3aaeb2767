"""The second core's share of `auto`: a worker process that searches for plans."""

import logging
import pickle
import threading
import time
from collections.abc import Iterator
from typing import Self

import numpy as np

from netmodel.arrays import Mask
from netmodel.errors import InvalidPlanError
from optimizer.auto.annealing import Annealer
from optimizer.incumbent import GRACE_S, Candidate, Incumbent
from optimizer.paper.greedy import GreedyRun
from optimizer.problem import Problem
from optimizer.runtime.deadline import OutOfTimeError
from optimizer.runtime.worker import Worker, WorkerDiedError, messages

HEURISTIC_STATES = 1_000_000
"""With more terminals times routers than this, the heuristics would take the whole time limit."""

_FEW_LINKS = 150
_HEAD_START_S = 0.25
"""A small problem is often solved before a process could start, so its worker waits this long."""
_POLL_S = 0.02
_VERIFYING_SHARE = 0.5


class Partner:
    """While open, passes the worker's plans to the incumbent, and better ones back to it."""

    def __init__(self, incumbent: Incumbent, start: Mask) -> None:
        self._incumbent, self._start = incumbent, start
        self._has_tried_heuristics = False
        self._is_small = len(incumbent.problem.network.links) <= _FEW_LINKS
        # The search fills the problem's caches, which must not happen while it is being pickled.
        self._pickled_problem = pickle.dumps(incumbent.problem)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._relay, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
        self._thread.join(10 * _POLL_S)

    def close(self) -> None:
        self._closing.set()

    def heuristics_are_in(self) -> bool:
        """`auto` must not lose to MP-MP or LF-LF, so only after them may it stop at a gap.

        On a small problem, running them here and now is quicker than waiting for the worker.
        """
        if self._is_small and not self._has_tried_heuristics:
            for candidate in _heuristics(self._incumbent.problem):
                self._incumbent.offer(candidate)
            self._has_tried_heuristics = True
        return self._has_tried_heuristics

    def _relay(self) -> None:
        incumbent, problem = self._incumbent, self._incumbent.problem
        if self._is_small and self._closing.wait(_HEAD_START_S):
            return
        try:
            with Worker[Candidate | None]() as worker:
                worker.start(search_for_plans, self._pickled_problem, self._start)
                known_w = problem.network.full_power_w
                while worker.busy and not self._closing.is_set():
                    for candidate in worker.results(time.monotonic() + _POLL_S):
                        if candidate is None:
                            self._has_tried_heuristics = True
                        else:
                            incumbent.offer(candidate)
                            known_w = min(known_w, round(problem.power_w(candidate.links_on), 6))
                    if incumbent.best and incumbent.power_w < known_w:
                        known_w = incumbent.power_w
                        worker.tell(incumbent.best)
        except InvalidPlanError:
            pass  # Should that plan stay the best, its last verification will say the same.
        except (WorkerDiedError, OSError) as error:
            logging.getLogger("greenisp").warning("warning: %s; the plan may be poor", error)
        except OutOfTimeError:
            pass  # Its plans so far are in.
        self._has_tried_heuristics = True


def _heuristics(problem: Problem) -> Iterator[Candidate]:
    if problem.options.protect == "none" and problem.states <= HEURISTIC_STATES:
        for name in ("mp-mp", "lf-lf"):
            run = GreedyRun(problem, name)
            if run.finish():
                yield run.routing.candidate()


def search_for_plans(pickled_problem: bytes, start: Mask) -> Iterator[Candidate | None]:
    """Yield ever better candidates, and None once the paper's heuristics have had their turn."""
    problem: Problem = pickle.loads(pickled_problem)
    incumbent = Incumbent(problem)
    for candidate in _heuristics(problem):
        incumbent.offer(candidate)
        yield candidate
    yield None
    annealer = Annealer(incumbent, np.random.default_rng([problem.options.seed, 1]))
    told = incumbent.best
    annealer.offer(start, problem.deadline)
    began, verifying_s = time.monotonic(), 0.0
    while (now := time.monotonic()) < problem.deadline:
        for candidate in messages():
            incumbent.offer(candidate)
            annealer.go_on_from(candidate.links_on)
        if incumbent.best is not told:
            told = incumbent.best
            yield told
        needs_verifying = problem.options.protect != "none" and not incumbent.is_verified
        if told and needs_verifying and verifying_s <= _VERIFYING_SHARE * (now - began):
            # It is slow, and the deadline or Ctrl-C must find a verified plan in hand.
            incumbent.verify_protection(problem.deadline + GRACE_S)
            verifying_s += time.monotonic() - now
            if incumbent.best is not told:
                continue
        annealer.move((now - began) / (problem.deadline - began), problem.deadline)
