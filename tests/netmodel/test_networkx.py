from dataclasses import replace

import networkx
from hypothesis import given

from emulation.layout import wired
from netmodel.formats.graphs.graph import to_networkx
from netmodel.formats.load import load_network, network_from_networkx
from netmodel.formats.reading import Reading
from tests.support.networks import diamond, random_case, seeds


@given(seeds)
def test_a_network_comes_back_whole_from_networkx_and_its_files(tmp_path_factory, seed):
    network, traffic = random_case(seed)
    network = wired(network, traffic.terminals(network))
    last = replace(network.links[-1], interface_a="xe-0/0/1", interface_b="Te0/3", weight_back=7.5)
    network = replace(network, links=(*network.links[:-1], last))
    graph, reading = to_networkx(network), Reading()
    assert network_from_networkx(graph, reading) == network
    assert reading.assumptions == reading.warnings == []
    path = tmp_path_factory.mktemp("graph") / "random"
    for write in (networkx.write_graphml, networkx.write_gml):
        write(graph, path)
        assert load_network(path, Reading())[0] == network


def test_a_graph_may_be_edited_on_the_way():
    graph = to_networkx(diamond())
    assert networkx.shortest_path(graph, "a", "z", weight="weight") == ["a", "dear", "z"]
    graph.remove_node("dear")
    graph.add_edge("z", "a", capacity="40G")
    links = network_from_networkx(graph, Reading()).links
    assert links[:2] == diamond().links[:2]
    assert (links[2].id, links[2].capacity_mbps) == ("a-z", 40_000)
