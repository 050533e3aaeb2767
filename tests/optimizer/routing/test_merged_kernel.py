import numpy as np
import pytest
from hypothesis import given, settings

from netmodel.network import Link, Network, Node
from netmodel.traffic import Traffic
from netmodel.verify import utilization
from optimizer.options import Options
from optimizer.problem import Problem
from optimizer.routing import merged_kernel
from optimizer.routing.multicommodity import MulticommodityFlow, fitted
from tests.support.networks import seeds
from tests.support.reference import least_peak


def multihomed(seed):
    """A thin ring, and groups of unlike access routers that can carry traffic around it."""
    rng = np.random.default_rng(seed)
    nodes = [Node(f"m{i}", "metro", 1) for i in range(4)]
    ends = [(f"m{i}", f"m{(i + 1) % 4}") for i in range(4)]
    for group in range(3):
        homes = rng.choice(4, rng.integers(2, 4), replace=False)
        transit = bool(rng.random() < 0.8)
        for member in range(rng.integers(2, 5)):
            nodes.append(Node(f"a{group}-{member}", "access", 1, transit=transit))
            ends += [(nodes[-1].id, f"m{home}")[:: rng.choice([1, -1])] for home in homes]
    links = [
        Link(f"l{i}", a, b, rng.uniform(1, 20) if i < 4 else rng.uniform(60, 120), 1)
        for i, (a, b) in enumerate(ends)
    ]
    names = tuple(node.id for node in nodes[4:])
    mbps = rng.exponential(25 / len(names), (len(names),) * 2)
    return Network("multihomed", tuple(nodes), tuple(links)), Traffic(names, mbps)


@given(seeds)
@settings(max_examples=30)
def test_a_merged_routing_holds_on_the_real_network_and_proves_nothing_false(seed):
    network, traffic = multihomed(seed)
    problem = Problem(network, traffic, Options())
    least = least_peak(network, traffic, network.links)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(merged_kernel, "_FEWEST_SAVED", 0)
        for limit in (least * 0.97, least * 1.03, least * 1.5, max(1.0, least * 3)):
            flow = MulticommodityFlow(problem, problem.everything, merge_within=limit)
            fits = flow.fits(limit)
            used = utilization(flow.candidate().routes(problem), traffic)
            assert (used <= flow.utilization + 1e-7).all()
            assert used.max() <= limit + 1e-6 or not fits
            assert flow.real_least_peak <= least + 1e-7
            settled = fitted(problem, problem.everything, limit, np.inf)
            assert (settled.peak <= limit + 1e-6) == (limit > least)
    assert len(flow.kernel.terminals) < len(problem.terminals)
