"""Power models. Watts are modeled, never metered."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import ceil

from netmodel.errors import InputError
from netmodel.network import Link, Network, Node, Role

MAX_CHANNELS = 100_000

ROUTER_W: dict[Role, float] = {
    "core": 10_000.0,
    "backbone": 3_000.0,
    "metro": 1_000.0,
    "access": 2_000.0,
    "peering": 0.0,  # It belongs to the other network.
}


@dataclass(frozen=True)
class PowerModel:
    """The defaults are the paper's (its Table I and equation 20)."""

    name: str = "paper"
    router_w: Mapping[Role, float] = field(default_factory=lambda: ROUTER_W)
    channel_mbps: float = 10_000.0
    channel_w: float = 100.0
    """For one channel of a trunk, both ends together."""
    regenerator_w: float = 1_000.0
    regenerator_km: float = 70.0
    router_standby_w: float = 0.0
    channel_standby_w: float = 0.0
    router_wake_s: float = 0.0
    link_wake_s: float = 0.0

    def channels(self, capacity_mbps: float) -> int:
        return ceil(capacity_mbps / self.channel_mbps)

    def link_w(self, capacity_mbps: float, length_km: float) -> float:
        """Each channel needs its line card, and a regenerator at every so many km.

        >>> PAPER.link_w(50_000, 600)
        40500.0
        """
        regenerators = length_km // self.regenerator_km
        return (regenerators * self.regenerator_w + self.channel_w) * self.channels(capacity_mbps)

    def of_node(self, node: Node) -> Node:
        power_w = self.router_w[node.role]
        standby_w = min(power_w, self.router_standby_w)
        return replace(
            node, power_w=power_w, standby_w=standby_w, wake_s=node.wake_s or self.router_wake_s
        )

    def of_link(self, link: Link) -> Link:
        power_w = self.link_w(link.capacity_mbps, link.length_km)
        standby_w = min(power_w, self.channel_standby_w * self.channels(link.capacity_mbps))
        return replace(
            link, power_w=power_w, standby_w=standby_w, wake_s=link.wake_s or self.link_wake_s
        )

    def of_network(self, network: Network) -> Network:
        nodes, links = map(self.of_node, network.nodes), map(self.of_link, network.links)
        return Network(network.name, tuple(nodes), tuple(links))

    def split_trunks(self, network: Network) -> Network:
        """Make each channel a link of its own, so that it can sleep alone."""
        if sum(self.channels(link.capacity_mbps) for link in network.links) > MAX_CHANNELS:
            raise InputError(f"--split-trunks would make more than {MAX_CHANNELS:,} links")
        links = []
        for link in network.links:
            if (count := self.channels(link.capacity_mbps)) == 1:
                links.append(link)
                continue
            channel = replace(
                link,
                capacity_mbps=link.capacity_mbps / count,
                power_w=link.power_w / count,
                standby_w=link.standby_w / count,
                port_a=None,
                port_b=None,
            )
            links += (replace(channel, id=f"{link.id}/{n}") for n in range(1, count + 1))
        return replace(network, links=tuple(links))


PAPER = PowerModel()

# From measurements by ETH Zurich's Networked Systems Group ("Fantastic Joules", IMC 2025): an empty
# 100G or 400G router draws 254 to 320 W, a small access router 73 W, an enabled port 0.3 to 1.9 W,
# and a 100G LR optic 2.8 W even with its port down. Which role gets which figure is our choice.
MODERN = PowerModel(
    name="modern",
    router_w={"core": 320.0, "backbone": 320.0, "metro": 254.0, "access": 73.0, "peering": 0.0},
    channel_mbps=100_000.0,
    channel_w=7.8,
    channel_standby_w=5.6,
    regenerator_w=0.0,
    router_wake_s=120.0,
    link_wake_s=0.4,
)
