from collections import Counter

import numpy as np
import pytest

from netmodel.errors import InputError
from netmodel.paths import all_on_forest, forest_routes
from netmodel.scenarios import builtin
from netmodel.scenarios.day import paper_day
from netmodel.verify import arc_loads_mbps


def shortest_path_loads(network, traffic, seed=0):
    terminals = traffic.terminals(network)
    routes = forest_routes(network, terminals, all_on_forest(network, terminals, seed))
    return arc_loads_mbps(routes, traffic)


def test_the_isp_has_the_papers_counts_and_power():
    network, traffic, alpha = builtin("isp")
    roles = Counter(node.role for node in network.nodes)
    assert roles == {"core": 8, "backbone": 52, "metro": 52, "access": 260, "peering": 1}
    assert len(network.links) == 718
    assert network.full_power_w == pytest.approx(1.4e6, rel=0.05)
    assert network.link_power_w.sum() / network.full_power_w == pytest.approx(0.42, abs=0.03)
    assert traffic.mbps[1:, 0].sum() / traffic.mbps[1:].sum() == pytest.approx(0.7, abs=0.02)
    used = shortest_path_loads(network, traffic) / network.arc_capacity_mbps
    assert used.max() == pytest.approx(alpha)


@pytest.mark.parametrize("seed", range(4))
def test_synthetic_capacities_are_the_fewest_channels_that_fit(seed):
    network, traffic, alpha = builtin("synthetic:4/6/150@10", seed)
    loads = shortest_path_loads(network, traffic, seed).reshape(-1, 2).max(axis=1)
    for link, load in zip(network.links, loads, strict=True):
        channel = 10_000 / link.weight
        assert link.capacity_mbps == max(1, np.ceil(load / alpha / channel)) * channel
        per_channel_w = 100 + 1000 * (link.length_km // 70)
        assert link.power_w == link.capacity_mbps / channel * per_channel_w
    assert any(link.capacity_mbps > 10_000 / link.weight for link in network.links)
    assert set(np.bincount(network.tails)[traffic.terminals(network)]) == {2}


def test_a_seed_names_one_network():
    assert builtin("isp:2/2", 1)[0] == builtin("isp:2/2", 1)[0] != builtin("isp:2/2", 2)[0]


@pytest.mark.parametrize(
    "name", ["isp:", "isp:4", "isp:0/4", "isp:a/b", "synthetic", "isp:9999/99"]
)
def test_bad_names(name):
    with pytest.raises(InputError, match=r"should read|the limit"):
        builtin(name)


def test_the_day_is_sampled_evenly():
    peak = builtin("isp:1/2")[1]
    steps = paper_day().shape(peak).sample(12)
    assert [time.hour for time, _ in steps] == list(range(0, 24, 2))
    assert steps[7][1].total_mbps == pytest.approx(peak.total_mbps)
