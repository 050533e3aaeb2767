"""The cut pool of the search for plans: what a set of links must satisfy to be worth routing.

This is Benders decomposition with a heuristic master. Each set of links that the subproblem rejects
leaves its feasibility cuts here, and later candidates must meet them. Some are overstated on
purpose, so this pool serves in no proof.
"""

import numpy as np

from netmodel.arrays import Floats, Mask
from optimizer.cuts.subproblem import Rejection, Subproblem

_MOST_CELLS = 4_000_000
_FEWEST_CUTS = 600
_MOST_CUTS = 3000
_LEAST_CAUTION = 1.002
ENOUGH = 1 - 1e-9


class CutPool:
    """`links_on @ columns >= 1` is checked in microseconds, where the LP takes milliseconds."""

    def __init__(self, subproblem: Subproblem) -> None:
        self._subproblem = subproblem
        links = len(subproblem.problem.network.links)
        room = min(_MOST_CUTS, max(_FEWEST_CUTS, _MOST_CELLS // links))
        self._store = np.zeros((links, room))
        self._count = 0

    @property
    def columns(self) -> Floats:
        """A row for each link, and a column for each cut. When full, the oldest gives way."""
        return self._store[:, : self._count]

    def check(self, links_on: Mask, deadline: float) -> bool:
        """Whether these links work. If not, the pool gains cuts that rule them out."""
        rejection = self._subproblem.reject(links_on, deadline)
        if rejection is not None:
            self.add(rejection, links_on)
        return rejection is None

    def add(self, rejection: Rejection, links_on: Mask) -> None:
        cuts = rejection.cuts
        if rejection.caution > 1 or not rejection.is_proven:
            caution = max(rejection.caution, _LEAST_CAUTION)
            cuts = [cut / (caution * max(1.0, float(cut @ links_on))) for cut in cuts]
        broken = {cut.tobytes(): cut for cut in cuts if cut @ links_on < ENOUGH}
        no_good = np.where(links_on, 0.0, 2.0)  # At the least, more must be on.
        for cut in broken.values() or [no_good]:
            self._store[:, self._count % self._store.shape[1]] = cut.clip(max=2)
            self._count += 1
