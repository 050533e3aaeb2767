import numpy as np

from netmodel.network import Link, Network, Node
from netmodel.traffic import Traffic
from netmodel.verify import arc_loads_mbps
from optimizer.methods import plan
from optimizer.options import Options


def test_of_many_equal_trees_it_takes_one_with_short_paths_and_a_low_peak():
    """In a wheel every spanning tree costs the same, and the spokes make the best."""
    rim = [f"r{i}" for i in range(12)]
    nodes = tuple(Node(name, "access", 1) for name in [*rim, "hub"])
    ends = [*zip(rim, np.roll(rim, 1).tolist(), strict=True), *((name, "hub") for name in rim)]
    network = Network("wheel", nodes, tuple(Link(f"{a}-{b}", a, b, 1000, 1) for a, b in ends))
    traffic = Traffic((*rim, "hub"), np.ones((13, 13)))
    for seed in range(3):
        result = plan(network, traffic, Options(seed=seed, time_limit_s=100))
        assert (result.power_w, result.peak_utilization) == (25, 12 / 1000)
        assert arc_loads_mbps(result.routes, traffic).sum() == 24 * 12
