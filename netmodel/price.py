"""What sleep costs the traffic: longer paths, and fewer spare ones."""

from dataclasses import dataclass

import numpy as np

from netmodel.arrays import Floats, Mask
from netmodel.network import Network
from netmodel.paths import all_on_forest, forest_loads
from netmodel.traffic import Traffic


@dataclass(frozen=True)
class Price:
    """Against shortest paths with everything on. Means are weighted by traffic."""

    stretch: float
    """The mean hop count, as a multiple."""
    added_delay_ms: float
    lone_links: int
    """Links whose failure would cut traffic off, where the whole network has another path."""
    exposed_share: float
    """Of the traffic, on the busiest of those."""


class Appraiser:
    """For traffic among the same routers as the sample's."""

    def __init__(self, network: Network, sample: Traffic, seed: int) -> None:
        self._network = network
        self._forest = all_on_forest(network, sample.terminals(network), seed)
        self._always_lone = bridges(network, np.ones(len(network.links), dtype=bool))

    def price(self, traffic: Traffic, loads_mbps: Floats, links_on: Mask) -> Price:
        usual_mbps = forest_loads(self._network, self._forest, traffic.toward(self._network))
        lone = bridges(self._network, links_on) & ~self._always_lone
        exposed_mbps = loads_mbps.reshape(-1, 2).sum(axis=1)[lone]
        total_mbps = traffic.total_mbps or 1.0
        return Price(
            float(loads_mbps.sum() / usual_mbps.sum()) if usual_mbps.any() else 1.0,
            float((loads_mbps - usual_mbps) @ self._network.arc_delay_ms) / total_mbps,
            int(np.count_nonzero(exposed_mbps)),
            min(1.0, float(exposed_mbps.max(initial=0)) / total_mbps),
        )


def bridges(network: Network, links_on: Mask) -> Mask:
    """The links that lie on no cycle: those of a spanning forest that no other link closes."""
    heads = network.heads.tolist()
    out: list[list[int]] = [[] for _ in network.nodes]
    for arc in np.flatnonzero(np.repeat(links_on, 2)).tolist():
        out[heads[arc ^ 1]].append(arc)
    depth: dict[int, int] = {}
    upward: dict[int, int] = {}
    for root in (node for node in range(len(out)) if node not in depth):
        depth[root], found = 0, [root]
        for node in found:
            for arc in out[node]:
                if heads[arc] not in depth:
                    depth[heads[arc]], upward[heads[arc]] = depth[node] + 1, arc ^ 1
                    found.append(heads[arc])
    lone = np.zeros(len(links_on), dtype=bool)
    lone[[arc // 2 for arc in upward.values()]] = True
    for link in np.flatnonzero(links_on & ~lone).tolist():
        one, other = heads[2 * link : 2 * link + 2]
        while one != other:
            one, other = (one, other) if depth[one] >= depth[other] else (other, one)
            lone[upward[one] // 2], one = False, heads[upward[one]]
    return lone
