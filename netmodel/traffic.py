"""Traffic matrices, and series of them."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Protocol

import numpy as np

from netmodel.arrays import Floats, Ints, Mask, frozen
from netmodel.errors import InputError, suggest
from netmodel.network import Network


@dataclass(frozen=True, eq=False)
class Traffic:
    """`mbps[i, j]` flows from `nodes[i]` to `nodes[j]`.

    Every router in `nodes` is a terminal, even one that is silent in this matrix.

    >>> Traffic(("a", "b"), np.array([[0, 3], [1, 0]])).scaled(2).total_mbps
    8.0
    """

    nodes: tuple[str, ...]
    mbps: Floats

    def __post_init__(self) -> None:
        mbps = np.array(self.mbps, dtype=float)
        if mbps.shape != (len(self.nodes),) * 2 or len(set(self.nodes)) < len(self.nodes):
            raise InputError("a traffic matrix needs one row and one column for each router")
        if not np.all(np.isfinite(mbps) & (mbps >= 0)):
            raise InputError("traffic must be finite and not negative")
        np.fill_diagonal(mbps, 0)  # What a router sends to itself crosses no link.
        object.__setattr__(self, "mbps", frozen(mbps))

    @classmethod
    def none(cls) -> "Traffic":
        return cls((), np.zeros((0, 0)))

    @property
    def total_mbps(self) -> float:
        return float(self.mbps.sum())

    def scaled(self, factor: float) -> "Traffic":
        return Traffic(self.nodes, self.mbps * factor)

    def among(self, network: Network) -> "Traffic":
        """Without the traffic of routers that this network lacks."""
        kept = [i for i, name in enumerate(self.nodes) if name in network.node_index]
        if len(kept) == len(self.nodes):
            return self
        return Traffic(tuple(self.nodes[i] for i in kept), self.mbps[np.ix_(kept, kept)])

    def indices(self, network: Network) -> Ints:
        """Where each of `nodes` stands in the network."""
        for name in self.nodes:
            if name not in network.node_index:
                hint = suggest(name, network.node_index)
                raise InputError(f"the traffic names the unknown router {name!r}{hint}")
        return np.array([network.node_index[name] for name in self.nodes], dtype=np.intp)

    def terminals(self, network: Network) -> Ints:
        """The indices of the routers that never sleep and must reach each other."""
        mask = np.array([node.is_terminal for node in network.nodes], dtype=bool)
        mask[self.indices(network)] = True
        return np.flatnonzero(mask)

    def toward(self, network: Network) -> Floats:
        """The demands with a row for each terminal as target, and a column for each node."""
        terminals, indices = self.terminals(network), self.indices(network)
        demand = np.zeros((len(terminals), len(network.nodes)))
        demand[np.ix_(np.searchsorted(terminals, indices), indices)] = self.mbps.T
        return demand


class Matrices(Protocol):
    """Where a trace gets its matrices: a list, or a reader's temporary file."""

    def __getitem__(self, index: int, /) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Trace:
    """Matrices over the same routers, in order of time. Each is made when it is asked for."""

    times: tuple[datetime, ...]
    nodes: tuple[str, ...]
    matrices: Matrices
    factors: Floats
    """Matrix `i` is `matrices[i] * factors[i]`."""
    totals_mbps: Floats
    """Zero marks a failed measurement, whose traffic is unknown."""
    seconds: Floats
    """How long each matrix holds."""

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, index: int) -> Traffic:
        return Traffic(self.nodes, self.matrices[index] * self.factors[index])

    @property
    def known(self) -> Mask:
        return self.totals_mbps > 0

    @property
    def busiest(self) -> int:
        """The index of the matrix with the most traffic."""
        return int(self.totals_mbps.argmax())

    def require_known(self) -> None:
        if not self.known.any():
            raise InputError("the traffic is empty, so there is nothing to replay")

    def scaled(self, factor: float) -> "Trace":
        return replace(self, factors=self.factors * factor, totals_mbps=self.totals_mbps * factor)

    def sample(self, count: int) -> list[tuple[datetime, Traffic]]:
        """Pick `count` of the known matrices, evenly spaced."""
        known = np.flatnonzero(self.known)
        return [(self.times[i], self[i]) for i in known[np.arange(count) * len(known) // count]]
