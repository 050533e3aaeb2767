"""The cut pool: inequalities that every set of links that works must satisfy.

This is Benders decomposition with a heuristic master. The routing LP is the subproblem, and each
set of links that it rejects leaves feasibility cuts here, which later candidates must meet.
"""

import time

import numpy as np

from netmodel.arrays import Floats, Mask
from optimizer.cuts.metric import MetricSeparator
from optimizer.problem import Problem
from optimizer.routing.multicommodity import MulticommodityFlow

_MOST_CELLS = 4_000_000
_FEWEST_CUTS = 600
_MOST_CUTS = 3000
ENOUGH = 1 - 1e-9


class CutPool:
    """`links_on @ columns >= 1` is checked in microseconds, where the LP takes milliseconds."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem, self._rng = problem, rng
        self._separator = MetricSeparator(problem, rng)
        links = len(problem.network.links)
        room = min(_MOST_CUTS, max(_FEWEST_CUTS, _MOST_CELLS // links))
        self._store = np.zeros((links, room))
        self._count = 0
        self._lengths: dict[bytes, float] = {}
        self.are_proven = True
        """Cuts from hard or unfinished routings are overstated, and may serve in no proof."""

    @property
    def columns(self) -> Floats:
        """A row for each link, and a column for each cut. When full, the oldest gives way."""
        return self._store[:, : self._count]

    def check(self, links_on: Mask, deadline: float) -> float | None:
        """The total length of the traffic's paths over these links, which connect the terminals.

        If the traffic does not fit, add cuts that say why and return None.
        """
        key, network = np.packbits(links_on).tobytes(), self._problem.network
        if key in self._lengths:
            return self._lengths[key]
        flow = MulticommodityFlow(self._problem, links_on)
        cuts = self._separator.overloaded_cuts(flow)
        if not cuts and flow.fits(self._problem.options.alpha, deadline, insist=False):
            loads_mbps = flow.utilization * network.arc_capacity_mbps
            self._lengths[key] = float(loads_mbps @ network.arc_weight)
            return self._lengths[key]
        self.are_proven &= not flow.is_hard and time.monotonic() < deadline
        self.add(self._separator.separate(flow, links_on, cuts), links_on)
        return None

    def add(self, cuts: list[Floats], links_on: Mask) -> None:
        """Keep those cuts that tell why these links will not do."""
        broken = {each.tobytes(): each for each in cuts if each @ links_on < ENOUGH}
        at_the_least = np.where(links_on, 0.0, 2.0)  # More must be on.
        for cut in broken.values() or [at_the_least]:
            self._store[:, self._count % self._store.shape[1]] = cut.clip(max=2)
            self._count += 1
