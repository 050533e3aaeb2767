"""Real OSPF finds the next hops that an ECMP plan states."""

import os
import sys
import time
from contextlib import contextmanager
from dataclasses import replace

import greenisp
from emulation.machine import search_path, unshare_command
from netmodel.processes import start_server
from tests.support.programs import ROOT


@contextmanager
def routers(network):
    child, channel = start_server(
        "tests.live.frr_lab",
        output=sys.stderr,
        errors=sys.stderr,
        environment=os.environ | {"PATH": search_path()},
        wrapper=unshare_command(as_user=os.geteuid() != 0),
    )
    with child, channel:  # Closing its input ends it, and so all that runs in its namespaces.
        channel.send(network)
        yield channel


def converges(lab, plan):
    """Shut the plan's links, and wait until every router holds the plan's next hops."""
    expected = {
        target: {node: set(shares) for node, shares in table.items()}
        for target, table in plan.routes.tables().items()
    }
    deadline = time.monotonic() + 90
    while True:
        lab.send(plan.links_off)
        found = lab.recv()
        if found == expected or time.monotonic() > deadline:
            assert found == expected
            return expected
        time.sleep(0.2)


def test_ospf_takes_the_plans_routes_before_and_after_a_failure():
    network, traffic = greenisp.load(ROOT / "examples/isp/links.csv", load=0.3)
    # Coarse metrics make many paths tie, and two links cost more one way than the other.
    links = [replace(link, weight=round(link.weight / 14)) for link in network.links]
    for index in (1, 15):
        links[index] = replace(links[index], weight_back=links[index].weight + 1)
    network = replace(network, links=tuple(links))
    options = greenisp.Options("mp-mp", alpha=1, routing="ecmp", protect="link")
    plan = greenisp.plan(network, traffic, options)
    assert len(plan.links_off) >= 5

    with routers(network) as lab:
        whole = converges(lab, greenisp.route(network, traffic, options, ()))
        planned = converges(lab, plan)
        failed = min(planned["Roma"]["Milano"])
        after = converges(lab, greenisp.route(network, traffic, options, plan.links_off | {failed}))
    assert whole != planned != after
    assert any(len(hops) > 1 for table in planned.values() for hops in table.values())
