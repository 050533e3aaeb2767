from dataclasses import replace

import networkx
import numpy as np
from hypothesis import given
from scipy.spatial.distance import pdist

from netmodel.network import Network, Node
from netmodel.places import HEIGHT, WIDTH, places
from netmodel.price import bridges
from tests.support.networks import diamond, random_case, seeds


@given(seeds)
def test_bridges_are_those_of_networkx(seed):
    network, _ = random_case(seed)
    links_on = np.random.default_rng(seed).random(len(network.links)) < 0.7
    graph = networkx.MultiGraph(
        [(k.a, k.b) for k, on in zip(network.links, links_on, strict=True) if on]
    )
    found = (network.links[index] for index in np.flatnonzero(bridges(network, links_on)))
    assert {frozenset((k.a, k.b)) for k in found} == set(map(frozenset, networkx.bridges(graph)))


@given(seeds)
def test_routers_get_places_of_their_own(seed):
    network, rng = random_case(seed)[0], np.random.default_rng(seed)
    located = (
        replace(n, longitude=rng.choice([9, 9, 12]), latitude=45.0)
        if rng.random() < seed % 3 * 0.4
        else n
        for n in network.nodes
    )
    xy = places(replace(network, nodes=tuple(located))).xy
    assert ((xy >= 0) & (xy <= [WIDTH + 1e-6, HEIGHT + 1e-6])).all()
    assert pdist(xy).min() > 10


def test_a_map_across_the_date_line_stays_whole():
    nodes = (
        replace(n, longitude=x, latitude=0.0)
        for n, x in zip(diamond().nodes, (170, -170, 178, -178), strict=True)
    )
    assert places(replace(diamond(), nodes=tuple(nodes))).xy[:, 0].argsort().tolist() == [
        0,
        2,
        3,
        1,
    ]


def test_a_lone_router_has_a_place():
    assert np.isfinite(places(Network("one", (Node("a", "access", 1),), ())).xy).all()
