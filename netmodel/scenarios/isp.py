"""The paper's national ISP (its section IV-A), at any size."""

from collections.abc import Iterator

import numpy as np

from netmodel.network import Link, Network, Node, Role
from netmodel.power import PAPER, ROUTER_W
from netmodel.scenarios.gravity import scaled_to_alpha
from netmodel.traffic import Traffic

ALPHA = 0.5
_CENTRAL_POPS = 4
_RING_KM = {(0, 1): 10.0, (2, 3): 10.0, (0, 2): 600.0, (1, 3): 600.0}  # Two POPs in each city.

_Cable = tuple[str, str, float, float]  # Its ends, Gbit/s and km.


def isp(pops: int = 26, access: int = 10, seed: int = 0) -> tuple[Network, Traffic]:
    """Build the hierarchy with that many chief POPs and access routers in each, and its peak."""
    rng = np.random.default_rng(seed)
    roles: dict[str, Role] = {f"core{p}{s}": "core" for p in range(_CENTRAL_POPS) for s in "ab"}
    roles["peering"] = "peering"
    cables = list(_core_cables())
    for pop in range(pops):
        roles |= {f"bb{pop}{side}": "backbone" for side in "ab"}
        roles |= {f"metro{pop}{side}": "metro" for side in "ab"}
        roles |= {f"acc{pop}-{i}": "access" for i in range(access)}
        cables += _chief_pop_cables(pop, access, rng)
    network = Network(
        f"isp:{pops}/{access}",
        tuple(Node(name, role, ROUTER_W[role]) for name, role in roles.items()),
        tuple(
            Link(f"l{i}", a, b, gbps * 1000, PAPER.link_w(gbps * 1000, km), 100 / gbps, km)
            for i, (a, b, gbps, km) in enumerate(cables)
        ),
    )
    return network, _peak_traffic(network, rng, seed)


def _core_cables() -> Iterator[_Cable]:
    for pop in range(_CENTRAL_POPS):
        yield f"core{pop}a", f"core{pop}b", 50.0, 0.0
        yield "peering", f"core{pop}{'ab'[pop % 2]}", 100.0, 0.0
    for (one, other), km in _RING_KM.items():
        for side in "ab":
            yield f"core{one}{side}", f"core{other}{side}", 50.0, km


def _chief_pop_cables(pop: int, access: int, rng: np.random.Generator) -> Iterator[_Cable]:
    yield f"bb{pop}a", f"bb{pop}b", 20.0, 0.0
    for central, side in enumerate("ab", start=2 * (pop % 2)):  # POPs alternate between cities.
        core = f"core{central}{'ab'[rng.integers(2)]}"
        yield f"bb{pop}{side}", core, 20.0, round(rng.uniform(50, 500), 1)
        for backbone in "ab":
            yield f"metro{pop}{side}", f"bb{pop}{backbone}", 10.0, 0.0
    for i in range(access):
        for side in "ab":
            yield f"acc{pop}-{i}", f"metro{pop}{side}", 10.0, round(rng.uniform(1, 50), 1)


def _peak_traffic(network: Network, rng: np.random.Generator, seed: int) -> Traffic:
    """70% to and from the Internet, scaled until shortest paths load one link to alpha."""
    names = tuple(node.id for node in network.nodes if node.is_terminal)  # Peering comes first.
    access = len(names) - 1
    units = rng.uniform(0.5, 1.5, (len(names), len(names)))
    units[0, 1:], units[1:, 0] = rng.uniform(1.16, 3.5, (2, access)) * access
    return scaled_to_alpha(network, Traffic(names, units), ALPHA, seed)
