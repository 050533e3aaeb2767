"""Real messages against model switches: every pair is reachable after every message."""

from dataclasses import replace
from ipaddress import IPv4Network

import numpy as np
import pytest
from hypothesis import given, settings

from emulation.layout import wired
from netmodel.paths import NO_ARC, cheapest_forest
from netmodel.plan import Routes
from optimizer.options import Options
from optimizer.problem import Problem
from optimizer.routing.rounding import SLOTS, as_installed
from ryuapp.forwarding import transition
from ryuapp.forwarding.ordering import Turn
from tests.support.networks import random_case, seeds
from tests.support.rig import SETTINGS, Rig, ScriptedPlanner
from tests.support.wire import FLOW_MOD, GROUP_MOD


def random_problem(seed):
    network, traffic = random_case(seed)
    network = wired(network, traffic.terminals(network))
    if seed % 2:  # One router leads to the Internet, so prefixes nest.
        nodes = list(network.nodes)
        index = traffic.terminals(network)[0]
        edge = replace(nodes[index].edge[0], prefix=IPv4Network("0.0.0.0/0"))
        nodes[index] = replace(nodes[index], edge=(edge,))
        network = replace(network, nodes=tuple(nodes))
    return Problem(network, traffic, Options())


def random_plan(problem, rng):
    """Random links off, random trees, and random splits toward nodes nearer in the tree."""
    network, terminals = problem.network, problem.terminals
    links_on = problem.everything
    for link in rng.permutation(len(links_on))[: rng.integers(len(links_on) + 1)]:
        links_on[link] = problem.pinned_links[link]
        links_on[link] |= not problem.connects(links_on)
    on = np.repeat(links_on, 2)
    entries = []
    for row, target in enumerate(terminals):
        weight = np.where(on, rng.random(len(on)) ** 4 + 1e-9, np.inf)
        tree = cheapest_forest(network, terminals[row : row + 1], weight)[0]
        depth = np.where(tree == NO_ARC, np.inf, 0)
        depth[target] = 0
        for _ in tree:
            depth[tree != NO_ARC] = depth[network.heads[tree[tree != NO_ARC]]] + 1
        open_ = on & (network.transit[network.heads] | (network.heads == target))
        for node in np.flatnonzero(tree != NO_ARC):
            nearer = open_ & (network.tails == node) & (depth[network.heads] < depth[node])
            arcs = np.flatnonzero(nearer) if rng.random() < 0.6 else [tree[node]]
            entries += zip([row] * len(arcs), arcs, rng.dirichlet([1] * len(arcs)), strict=True)
    rows, arcs, shares = map(np.array, zip(*entries, strict=True))
    routes = Routes.from_entries(network, terminals, rows, arcs, shares)
    plan = as_installed(problem.plan(links_on, routes, capped=False))
    return problem.plan(links_on, plan.routes, capped=False)


def assert_runs(rig, plan):
    assert rig.model.links_down() == plan.links_off
    network, by_dpid = rig.network, rig.model.switches
    for target, table in plan.routes.tables().items():
        owner = network.nodes[network.node_index[target]].dpid
        host = next(host for host in rig.model.hosts if host.dpid == owner)
        for node, hops in table.items():
            switch = by_dpid[network.nodes[network.node_index[node]].dpid]
            ports = {dict(rig.model.ends[link])[switch.dpid]: share for link, share in hops.items()}
            found = switch.outputs(min(ports), host)
            assert found == (
                {p: s * SLOTS for p, s in ports.items()}
                if ports.keys() - {min(ports)}
                else {min(ports): 1}
            )


def run_plans(seed):
    problem, rng = random_problem(seed), np.random.default_rng(seed)
    rig = Rig(problem.network, ScriptedPlanner(), seed).settle()
    for pause_s in (0, 0, 12):
        rig.run_for(pause_s)
        plan = random_plan(problem, rng)
        rig.enact(plan)
        assert_runs(rig, plan)
    return rig, plan


@given(seeds)
@settings(max_examples=30)
def test_every_pair_is_reachable_after_every_message(seed):
    rig, plan = run_plans(seed)
    rig.changes.clear()
    rig.enact(plan)
    assert rig.changes == [], "only differences are sent"
    rig.engine.stop()
    rig.run_until(lambda: rig.engine.finished)
    assert not rig.model.links_down()
    assert not any(switch.groups for switch in rig.model.switches.values())


def all_at_once(old, new, changing, target):
    return ((node, Turn(0, 0)) for node in changing)


@pytest.mark.parametrize(
    "sabotage",
    [
        (transition, "turns", all_at_once),
        (SETTINGS.hardware, "drain_s", 0.0),
        (SETTINGS.hardware, "cache_idle_s", 0.0),
    ],
    ids=["order", "drain", "idle caches"],
)
def test_the_model_catches_an_unsafe_controller(monkeypatch, sabotage):
    monkeypatch.setattr(*sabotage)
    with pytest.raises(AssertionError, match=r"loop|black hole|down and in use|wrong host"):
        list(map(run_plans, range(20)))


@given(seeds)
@settings(max_examples=25)
def test_an_error_stops_the_transition_and_everything_wakes(seed):
    problem, rng = random_problem(seed), np.random.default_rng(seed)
    rig = Rig(problem.network, ScriptedPlanner(), seed).settle()
    rig.enact(random_plan(problem, rng))
    refused, spared = [], len(rig.changes) + rng.integers(8)

    def refuse(dpid, data):
        if hit := not refused and data[1] in (FLOW_MOD, GROUP_MOD) and len(rig.changes) >= spared:
            refused.append(dpid)
        return hit

    rig.refuse = refuse
    rig.planner.plans.append(random_plan(problem, rng))
    rig.run_for(15)
    assert rig.totals.failed_transitions == len(refused)
    if refused:
        assert rig.told("TABLE_FULL")
        assert not rig.model.links_down()
    rig.refuse = lambda dpid, data: False
    rig.enact(plan := random_plan(problem, rng))
    assert_runs(rig, plan)


@given(seeds)
@settings(max_examples=25)
def test_a_new_controller_takes_over_in_the_middle_of_a_transition(seed):
    problem, rng = random_problem(seed), np.random.default_rng(seed)
    rig = Rig(problem.network, ScriptedPlanner(), seed).settle()
    rig.enact(random_plan(problem, rng))
    rig.planner.plans.append(random_plan(problem, rng))
    enough = len(rig.changes) + rng.integers(1, 30)
    rig.run_until(lambda: len(rig.changes) >= enough or rig.totals.reconfigurations == 2)
    rig.start()
    rig.planner.plans.clear()
    rig.run_until(lambda: rig.status.ready)
    assert rig.model.links_down() == rig.status.plan.links_off
