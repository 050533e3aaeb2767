"""Flow deviation (Fratta, Gerla and Kleinrock), one target at a time.

It stands beside the multicommodity LP and `routing.frank_wolfe` because it runs in the
controller's own loop, where no solver may, and because it keeps routes unsplit where it can, which
those do not.
"""

import numpy as np
from scipy.sparse import csr_array

from netmodel.arrays import Floats, Ints, Mask
from netmodel.network import Network
from netmodel.paths import NO_ARC, cheapest_forest, forest_flows
from netmodel.plan import Routes
from optimizer.routing.shares import shares_of

_MOST_TRIES = 400
_STEEPNESS = 20.0
_SHARES = np.array([0.5**halvings for halvings in range(8)])
_IDLE_PRICE, _DETOUR_PRICE = 0.02, 1.25
_STARTS = 16


class FlowDeviation:
    """Moves traffic off the fullest links, along one new path at a time. It changes the forest."""

    def __init__(self, network: Network, terminals: Ints, demand: Floats, forest: Ints) -> None:
        self._network = network
        self._terminals = terminals
        self._demand = demand
        self._forest = forest
        self._capacity = network.arc_capacity_mbps
        self._rng = np.random.default_rng(0)
        self.links_on: Mask = np.ones(len(network.links), dtype=bool)
        """The links that traffic may move to."""
        self.start_from(forest_flows(network, forest, demand))

    def start_from(self, flows: csr_array) -> None:
        """Take these flows, by target and arc, in place of the forest's."""
        self.flows: Floats = flows.toarray()
        self.utilization: Floats = self.flows.sum(axis=0) / self._capacity

    def routes(self) -> Routes:
        shares = shares_of(self._network, self._terminals, csr_array(self.flows), self._forest)
        return Routes(self._network, self._terminals, shares)

    def reroute(self, goal: float, *, may_split: bool = False, tries: int = _MOST_TRIES) -> float:
        """Move traffic until the busiest link is at the goal, or no move helps. Return the peak."""
        shares = _SHARES if may_split else _SHARES[:1]
        stuck = np.zeros(len(self._terminals), dtype=bool)
        has_moved = False
        for _ in range(tries):
            if (peak := self.utilization.max()) <= goal or (stuck.all() and not has_moved):
                break
            if stuck.all():
                stuck[:], has_moved = False, False
            crowding = _crowding(self.utilization, peak)
            burden = self.flows @ (crowding / self._capacity)
            row = int(np.where(stuck, -1, burden).argmax())
            stuck[row] = not self._move(row, crowding, shares)
            has_moved |= not stuck[row]
        return self.peak

    @property
    def peak(self) -> float:
        return float(self.utilization.max())

    def _move(self, row: int, crowding: Floats, shares: Floats) -> bool:
        price = (crowding + _IDLE_PRICE) / self._capacity
        price[self.flows[row] == 0] *= _DETOUR_PRICE
        price[~np.repeat(self.links_on, 2)] = np.inf
        trees = self._variants(row, price)
        demand = np.repeat(self._demand[row : row + 1], len(trees), axis=0)
        changes = forest_flows(self._network, trees, demand).toarray() - self.flows[row]
        trials = self.utilization + shares[:, None, None] * changes / self._capacity
        gains = crowding.sum() - _crowding(trials, self.utilization.max()).sum(axis=2)
        if gains.max() < 1e-3:
            return False
        share, tree = np.unravel_index(gains.argmax(), gains.shape)
        self.flows[row] += shares[share] * changes[tree]
        self.utilization = trials[share, tree]
        if share == 0:
            self._forest[row] = trees[tree]
        return True

    def _variants(self, row: int, price: Floats) -> Ints:
        """A target's tree with one router's path replaced by its cheapest, or with all replaced."""
        network, present = self._network, self._forest[row]
        cheapest = cheapest_forest(network, self._terminals[row : row + 1], price)[0]
        sent = np.bincount(network.tails, self.flows[row], len(network.nodes))
        starts = np.argsort(-sent * self._rng.random(len(sent)) ** 2)[:_STARTS]
        trees = np.tile(present, (len(starts), 1))
        for tree, node in zip(trees, starts.tolist(), strict=True):
            while (arc := cheapest[node]) != NO_ARC:
                tree[node], node = arc, network.heads[arc]
        return np.vstack([trees, cheapest])


def _crowding(used: Floats, peak: float) -> Floats:
    return np.asarray(np.exp((_STEEPNESS * (used / peak - 1)).clip(max=50)))
