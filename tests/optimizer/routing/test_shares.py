import numpy as np
from hypothesis import given
from scipy.sparse import csr_array

from netmodel.paths import cheapest_forest, forest_flows
from netmodel.plan import Routes
from netmodel.verify import arc_loads_mbps
from optimizer.routing.shares import shares_of
from tests.support.networks import random_case, seeds


@given(seeds)
def test_a_mix_of_trees_loses_its_loops_and_loads_no_link_more(seed):
    network, traffic = random_case(seed, 14, 30)
    terminals, demand = traffic.terminals(network), traffic.toward(network)
    rng = np.random.default_rng(seed)
    flows = csr_array((len(terminals), len(network.tails)))
    for part in rng.dirichlet(np.ones(6)):
        forest = cheapest_forest(network, terminals, rng.lognormal(0, 3, len(network.tails)))
        flows = flows + part * forest_flows(network, forest, demand)
    routes = Routes(network, terminals, shares_of(network, terminals, flows, forest))
    assert (arc_loads_mbps(routes, traffic) <= flows.sum(axis=0) + 1e-6).all()
