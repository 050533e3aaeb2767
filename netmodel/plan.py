"""What sleeps, and how traffic is routed over the rest."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.sparse import csr_array

from netmodel.arrays import Ints, Mask
from netmodel.errors import InvalidPlanError
from netmodel.network import Network

OPTIMAL_GAP = 1e-4


@dataclass(frozen=True, eq=False)
class Routes:
    """Next hops by destination.

    `shares[row, arc]` is the part of the traffic for node `targets[row]` that the arc's tail
    sends over the arc. `targets` is sorted.
    """

    network: Network
    targets: Ints
    shares: csr_array

    @classmethod
    def from_entries(
        cls, network: Network, targets: Ints, rows: Ints, arcs: Ints, shares: np.ndarray
    ) -> "Routes":
        shape = (len(targets), 2 * len(network.links))
        return cls(network, targets, csr_array((shares, (rows, arcs)), shape=shape))

    @classmethod
    def from_tables(
        cls, network: Network, tables: Mapping[str, Mapping[str, Mapping[str, float]]]
    ) -> "Routes":
        """Build routes from `{target: {node: {link: share}}}`."""
        if unknown := tables.keys() - network.node_index.keys():
            raise InvalidPlanError(f"there are routes to the unknown router {min(unknown)!r}")
        targets = np.array(sorted(network.node_index[name] for name in tables), dtype=np.intp)
        rows, arcs, shares = [], [], []
        for row, target in enumerate(targets):
            for node, hops in tables[network.nodes[target].id].items():
                for link_id, share in hops.items():
                    rows.append(row)
                    arcs.append(_arc_leaving(network, node, link_id))
                    shares.append(share)
        return cls.from_entries(
            network, targets, np.array(rows, np.intp), np.array(arcs, np.intp), np.array(shares)
        )

    def table(self, row: int) -> dict[str, dict[str, float]]:
        """The routes to one target as `{node: {link: share}}`."""
        span = slice(self.shares.indptr[row], self.shares.indptr[row + 1])
        table: dict[str, dict[str, float]] = {}
        arcs, shares = self.shares.indices[span].tolist(), self.shares.data[span].tolist()
        for arc, share in zip(arcs, shares, strict=True):
            link = self.network.links[arc // 2]
            sender = link.b if arc % 2 else link.a
            table.setdefault(sender, {})[link.id] = share
        return table

    def tables(self) -> dict[str, dict[str, dict[str, float]]]:
        """All routes as `{target: {node: {link: share}}}`."""
        return {self.network.nodes[t].id: self.table(row) for row, t in enumerate(self.targets)}


def _arc_leaving(network: Network, node: str, link_id: str) -> int:
    if link_id in network.link_index:
        index = network.link_index[link_id]
        if node == network.links[index].a:
            return 2 * index
        if node == network.links[index].b:
            return 2 * index + 1
    raise InvalidPlanError(f"{node!r} routes over {link_id!r}, not its own link")


@dataclass(frozen=True, eq=False)
class Plan:
    """One configuration of a network, and what is known about how good it is."""

    method: str
    alpha: float
    nodes_off: frozenset[str]
    links_off: frozenset[str]
    routes: Routes
    power_w: float
    full_power_w: float
    peak_utilization: float
    lower_bound_w: float | None = None
    """Proven for the problem as given, never for a restricted one."""
    seconds: float = 0.0
    timed_out: bool = False
    """The time limit ended the search, so more time might give a better plan."""
    protect: str = "none"
    """The single failures that it survives: none, link or node."""
    unprotected_power_w: float | None = None
    """Of the same method's plan without that protection."""
    routing: str = "split"
    """`ecmp` claims that the routes are those that OSPF or IS-IS finds on the links left on."""
    max_added_delay_ms: float | None = None
    """The limit on added delay that it keeps to, if any."""
    unlimited_power_w: float | None = None
    """Of the same method's plan without that limit."""
    worst_added_delay_ms: float | None = None
    """The most that any pair with traffic gains. The Python API measures it for every plan."""

    @classmethod
    def all_on(cls, routes: Routes, alpha: float, peak_utilization: float) -> "Plan":
        power_w = routes.network.full_power_w
        return cls(
            "all-on", alpha, frozenset(), frozenset(), routes, power_w, power_w, peak_utilization
        )

    @property
    def links_on(self) -> Mask:
        return np.array([k.id not in self.links_off for k in self.routes.network.links], dtype=bool)

    @property
    def protection_cost_w(self) -> float:
        return 0.0 if self.unprotected_power_w is None else self.power_w - self.unprotected_power_w

    @property
    def delay_cost_w(self) -> float:
        return 0.0 if self.unlimited_power_w is None else self.power_w - self.unlimited_power_w

    @property
    def saving(self) -> float:
        return saving(self.power_w, self.full_power_w)

    @property
    def gap(self) -> float | None:
        return None if self.lower_bound_w is None else saving(self.lower_bound_w, self.power_w)

    @property
    def status(self) -> Literal["optimal", "feasible"]:
        return "optimal" if self.gap is not None and self.gap <= OPTIMAL_GAP else "feasible"


def saving(used: float, full: float) -> float:
    """The share of a power or an energy that is not used (equations 22 and 26)."""
    return 1 - used / full if full > 0 else 0.0
