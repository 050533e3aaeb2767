"""The policy on a network that is idle, or is still being discovered."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from netmodel.network import Link, Network, Node
from netmodel.traffic import Traffic
from netmodel.verify import verify
from optimizer.online.policy import Policy, decide
from optimizer.options import Options, PolicyOptions
from tests.support.networks import a_to_z, diamond

OPTIONS = Options("mp-mp")
NOTHING = Network("nothing", (), ())


def policy_after(*mbps, poll_s=10):
    policy = Policy(NOTHING, OPTIONS, PolicyOptions())
    for poll, rate in enumerate(mbps):
        policy.observe(a_to_z(rate), poll_s * poll)
    return policy


def chain(*roles, linked=True):
    nodes = tuple(Node(name, role, 10) for name, role in zip("azx", roles, strict=False))
    ends = pairwise(nodes) if linked else ()
    return Network("chain", nodes, tuple(Link(a.id + b.id, a.id, b.id, 100, 1) for a, b in ends))


@pytest.mark.parametrize("mbps", [[0], [0.01, 0.2, 0], [0, 0.001, 0.3], [0.3, 0.001]])
def test_an_idle_network_sleeps_whatever_its_pings_did(mbps):
    policy = policy_after(*mbps)
    request = policy.step(policy.all_on(diamond()), 30)
    assert request.expected == pytest.approx(1)
    assert decide(request, OPTIONS).plan.nodes_off == {"dear"}


def test_a_fall_from_real_traffic_to_none_is_a_slump():
    policy = policy_after(40, 0)
    assert decide(policy.step(policy.all_on(diamond()), 20), OPTIONS).plan is None


@pytest.mark.parametrize("protect", ["none", "link"])
@pytest.mark.parametrize(
    ("network", "links_off"),
    [
        (NOTHING, set()),
        (chain("access"), set()),
        (chain("core"), set()),
        (chain("access", "access", linked=False), set()),
        (chain("access", "core"), {"az"}),
        (chain("core", "core"), {"az"}),
        (chain("access", "access", "core"), {"zx"}),
        (replace(chain("access", "access", "access"), links=chain("core", "core").links), set()),
    ],
)
def test_the_smallest_networks_are_planned(network, links_off, protect):
    options = Options(protect=protect, time_limit_s=1)
    policy = Policy(NOTHING, options, PolicyOptions())
    names = tuple(node.id for node in network.nodes if node.is_terminal)
    policy.observe(Traffic(names, np.zeros((len(names),) * 2)), 0)
    all_on = policy.all_on(network)
    assert (decide(policy.step(all_on, 0), options).plan or all_on).links_off == links_off


def test_a_terminal_that_is_newer_than_the_routes_gets_some():
    policy = policy_after(10)
    asleep = decide(policy.step(policy.all_on(diamond()), 0), OPTIONS).plan
    traffic = Traffic(("a", "z", "dear", "unheard of"), np.full((4, 4), 8))
    policy.observe(traffic, 1800)
    assert policy.peak(asleep) == pytest.approx(0.08)
    joined = decide(policy.step(asleep, 1800), OPTIONS).plan
    assert verify(diamond(), traffic.among(diamond()), joined) <= 0.5


def test_capacities_and_wake_times_are_those_of_the_plan_given():
    slow = tuple(replace(link, capacity_mbps=80, wake_s=1800) for link in diamond().links)
    networks = diamond(), replace(diamond(), links=slow)
    policies = [policy_after(19.8, 20, 20.2, poll_s=900) for _ in networks]
    plans = [policy.all_on(each) for policy, each in zip(policies, networks, strict=True)]
    assert [policies[0].peak(each) for each in plans] == pytest.approx([0.202, 0.2525])
    quick, late = (policy.step(each, 1800) for policy, each in zip(policies, plans, strict=True))
    assert late.expected > quick.expected
