"""Planners other than the usual one, in a controller with real switches."""

from dataclasses import replace

import greenisp
from tests.support.bench import BUSY, DEAR_LINKS, QUIET, bench, live_diamond
from tests.support.networks import a_to_z
from tests.support.programs import wait_for

CONTRARY_METHOD = """
import greenisp

def spare_the_dear_path(network, traffic, options):
    return greenisp.route(network, traffic, options, {"a-cheap", "cheap-z"})
"""


def test_equal_cost_routing_sleeps_and_wakes_with_no_loss():
    network = live_diamond()
    links = tuple(replace(link, weight=1) for link in network.links)
    network = replace(network, links=links)
    # This also compiles the planner, which the controller would do at a low priority.
    offline = greenisp.plan(network, a_to_z(0.1), greenisp.Options(routing="ecmp"))
    assert offline.links_off == DEAR_LINKS
    with bench(network) as lab:
        lab.control("--routing=ecmp")
        lab.send(QUIET)
        lab.until_down(DEAR_LINKS)
        lab.send(BUSY)
        wait_for(lambda: lab.bytes_soon_sent("a-cheap") and lab.bytes_soon_sent("a-dear"))
        lab.send(QUIET)
        lab.until_down(DEAR_LINKS)
        assert lab.lost() == 0


def test_a_method_in_a_file_of_ones_own_decides_what_sleeps(file):
    method = file(CONTRARY_METHOD, "contrary.py")
    with bench(live_diamond()) as lab:
        lab.control(f"--method={method}:spare_the_dear_path")
        lab.send(QUIET)
        lab.until_down({"a-cheap", "cheap-z"})
        assert lab.lost() == 0
