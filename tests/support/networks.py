"""Small networks for tests."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies

from netmodel.errors import InputError
from netmodel.network import Link, Network, Node
from netmodel.paths import require_connected
from netmodel.traffic import Traffic
from tests.support.reference import under_ecmp

seeds = strategies.integers(0, 2**31)


def diamond():
    """Terminals a and z, joined through a cheap router and through a dear one."""
    nodes = [("a", "access", 10), ("z", "access", 10), ("cheap", "metro", 5), ("dear", "core", 50)]
    ends = [("a", "cheap", 2), ("cheap", "z", 2), ("a", "dear", 1), ("dear", "z", 1)]
    links = tuple(Link(f"{a}-{b}", a, b, 100, 1, weight) for a, b, weight in ends)
    return Network("diamond", tuple(Node(*node) for node in nodes), links)


def three_ways(wake_s=0.0):
    """The diamond, with a third way through a router that costs between the other two."""
    ends = [("a", "fair"), ("fair", "z")]
    links = (*diamond().links, *(Link(f"{a}-{b}", a, b, 100, 1, 3) for a, b in ends))
    nodes = (*diamond().nodes, Node("fair", "metro", 20))
    return Network("three ways", nodes, tuple(replace(k, wake_s=wake_s) for k in links))


def a_to_z(mbps):
    return Traffic(("a", "z"), [[0, mbps], [0, 0]])


def random_case(seed, most_nodes=9, most_links=16):
    """A connected network, at times with twins, parallel links, pins and no-transit routers."""
    rng = np.random.default_rng(seed)
    while True:
        network = _random_network(rng, most_nodes, most_links)
        names = tuple(node.id for node in network.nodes if node.is_terminal)
        shape = (len(names),) * 2
        mbps = rng.uniform(0, 60 / len(names), shape) * (rng.random(shape) < rng.choice([0.3, 1]))
        traffic = Traffic(names, mbps)
        try:
            require_connected(network, traffic.terminals(network))
        except InputError:
            continue
        return network, traffic


def _random_network(rng, most_nodes, most_links):
    twins = int(rng.choice([0, 0, 2, 3])) if most_nodes >= 6 else 0
    count = int(rng.integers(3, most_nodes - twins + 1))
    ends = [(int(rng.integers(i)), i) for i in range(1, count)]
    homes = rng.choice(count, 2, replace=False)
    ends += [(int(home), count + twin) for twin in range(twins) for home in homes]
    for _ in range(rng.integers(0, max(0, most_links - len(ends)) + 1)):
        ends.append(tuple(rng.choice(count, 2, replace=False).tolist()))
    terminals = {*rng.choice(count, rng.integers(0 if twins else 2, count + 1), replace=False)}
    terminals |= {*range(count, count + twins)}
    closed = rng.choice([0, 0, 0.2, 0.6])
    nodes = tuple(
        Node(
            f"n{i}",
            "access" if i in terminals else "core",
            float(rng.integers(0, 30)),
            always_on=bool(rng.random() < 0.04),
            transit=bool(rng.random() >= closed),
        )
        for i in range(count + twins)
    )
    links = [
        Link(
            f"l{i}", f"n{a}", f"n{b}", float(rng.choice([60, 100, 250])), float(rng.integers(1, 20))
        )
        for i, (a, b) in enumerate(ends)
    ]
    links = [
        replace(k, weight=float(rng.choice([1, 1, 2, 1 / 3])), always_on=bool(rng.random() < 0.03))
        for k in links
    ]
    return Network("random", nodes, tuple(links))


def random_igp_case(seed, most_nodes=7, most_links=11, peak=0.4):
    """A random case with lengths, and some weights that differ by direction."""
    network, traffic = random_case(seed, most_nodes, most_links)
    rng = np.random.default_rng(seed)
    links = tuple(
        replace(
            k, length_km=float(rng.integers(0, 800)), weight_back=rng.choice([None, None, 1, 3])
        )
        for k in network.links
    )
    network = replace(network, links=links)
    return network, traffic.scaled(peak / (under_ecmp(network, traffic, links)[0] or 1))
