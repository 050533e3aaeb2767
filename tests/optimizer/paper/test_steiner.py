import numpy as np
from hypothesis import assume, given, settings

from netmodel.network import Link, Network, Node
from netmodel.traffic import Traffic
from optimizer.methods import plan
from optimizer.options import Options
from optimizer.paper.steiner import dreyfus_wagner, shortest_path_tree, suits_dreyfus_wagner
from optimizer.problem import Problem
from tests.support.networks import random_case, seeds
from tests.support.reference import exhaustive_power_w


@given(seeds)
@settings(max_examples=60)
def test_dynamic_programming_agrees_with_exhaustive_search(seed):
    network, traffic = random_case(seed, 8, 10)
    problem = Problem(network, traffic, Options(time_limit_s=100))
    assert problem.connects(shortest_path_tree(problem))
    assume(suits_dreyfus_wagner(problem))
    tree = dreyfus_wagner(problem)
    assert problem.connects(tree)
    assert problem.power_w(tree) == exhaustive_power_w(network, traffic, np.inf)


def test_a_dozen_terminals_are_exact_in_a_graph_too_large_for_the_solver():
    """On a grid, terminals along one row are best joined by that row."""
    side = 30
    terminals = {f"7/{2 * column}" for column in range(12)}
    names = [f"{row}/{column}" for row in range(side) for column in range(side)]
    nodes = tuple(Node(name, "access" if name in terminals else "core", 0) for name in names)
    ends = [(i, i + 1) for i in range(len(names)) if (i + 1) % side]
    ends += [(i, i + side) for i in range(len(names) - side)]
    links = tuple(Link(f"{a}-{b}", names[a], names[b], 1, 1) for a, b in ends)
    options = Options("steiner", gap=0, time_limit_s=100)
    result = plan(Network("grid", nodes, links), Traffic.none(), options)
    assert (result.power_w, result.lower_bound_w) == (22, 22)
