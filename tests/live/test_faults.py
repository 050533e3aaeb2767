"""Each fault on real switches, with packets flowing."""

import os
import signal
from dataclasses import replace

from emulation.inside import Lab
from netmodel.formats.native import write_network
from tests.support.bench import BUSY, DEAR_LINKS, QUIET, bench, live_diamond
from tests.support.programs import descendants, greenisp, running, wait_for


def planners():
    return running("optimizer.runtime.worker", descendants(os.getpid()))


def test_crashes_and_a_surge_lose_nothing():
    with bench(live_diamond(wake_s=0.5)) as lab:
        lab.control()
        lab.send(QUIET)
        wait_for(lambda: lab.state["plan"]["links_off"])  # The transition has begun.
        lab.controller.kill()
        age_s = lab.oldest_rule_s("a")
        lab.controller.start()
        lab.until_told("the routes in the switches are kept")
        lab.until_down(DEAR_LINKS)
        assert lab.oldest_rule_s("a") > age_s

        (planner,) = planners()
        os.kill(planner, signal.SIGSTOP)
        lab.send(BUSY)
        wait_for(lambda: lab.state["guard_trips"] and lab.state["peak_utilization"] < 0.5)
        lab.send(QUIET)
        lab.until_down(DEAR_LINKS)

        os.kill(*planners(), signal.SIGKILL)
        lab.until_told("planning failed: the solver's process ended by signal 9")
        lab.until_told("there is no plan; everything is on")
        lab.until_down(DEAR_LINKS)

        assert "already in use" in greenisp("wake", lab.file, lab.listen, status=2).stderr
        lab.controller.kill()
        assert lab.links_down() == DEAR_LINKS
        greenisp("wake", lab.file, lab.listen)
        assert not lab.links_down()
        assert lab.lost() == 0


def test_failures_are_routed_around_and_repairs_are_noticed():
    with bench(live_diamond(wake_s=0.5)) as lab:
        lab.control()
        lab.send(QUIET)
        lab.until_down(DEAR_LINKS)
        lab.call(Lab.cut, "a-cheap")
        lab.until_told("link a-cheap is down; everything that works is on")
        assert lab.lost() >= 0.5 * QUIET, "the spare path takes its time to wake"
        lab.call(Lab.repair, "a-cheap")
        lab.until_down(DEAR_LINKS)

        lab.call(Lab.cut, "dear-z")
        lab.send(BUSY)
        wait_for(lambda: lab.state["links"]["dear-z"] == "failed")
        lab.send(QUIET)
        lab.call(Lab.repair, "dear-z")
        lab.until_down(DEAR_LINKS)
        assert lab.lost() == 0

        lab.call(Lab.power, "cheap", False)
        wait_for(lambda: lab.state["nodes"]["cheap"] == "failed" and lab.state["ready"])
        wait_for(lambda: not lab.lost())
        lab.call(Lab.power, "cheap", True)
        lab.until_down(DEAR_LINKS)
        assert lab.lost() == 0
        assert lab.state["alerts"] == {}


def test_failover_groups_work_with_no_controller():
    network = live_diamond()
    direct = replace(network.links[0], id="a-z", b="z", port_a=8, port_b=8, weight=1)
    with bench(replace(network, links=(*network.links, direct))) as lab:
        lab.control("--protect=link")
        lab.send(QUIET)
        lab.until_down(DEAR_LINKS)
        assert lab.state["plan"]["protection_cost_w"] == 7
        lab.controller.kill()
        assert lab.lost() == 0
        lab.call(Lab.cut, "a-z")
        wait_for(lambda: not lab.lost(), timeout_s=15)


def test_the_checks_and_the_hook_of_a_real_lab(tmp_path):
    calls, hook = tmp_path / "calls", tmp_path / "pdu; hook"
    hook.write_text(f'#!/bin/sh\necho "$#: $1 $2" >> {calls}\n')
    hook.chmod(0o755)
    with bench(network := live_diamond()) as lab:
        first, second, third, fourth = network.links
        swapped = replace(first, port_a=third.port_a), second, replace(third, port_a=first.port_a)
        write_network(replace(network, links=(*swapped, fourth)), lab.file)
        lab.control()
        assert "is cabled to port" in wait_for(lambda: lab.state["alerts"].get("cabling"))
        lab.controller.kill()

        write_network(network, lab.file)
        lab.control("--dry-run", "--power-hook", hook)
        lab.send(QUIET)
        lab.until_told("would leave 1 router and 2 links asleep")
        assert not lab.links_down()
        assert not calls.exists()
        lab.controller.kill()

        lab.control("--power-hook", hook)
        wait_for(lambda: calls.exists() and calls.read_text() == "2: sleep dear\n")
        lab.call(Lab.power, "dear", False)
        wait_for(lambda: lab.state["switches_connected"] == 3)
        assert (lab.state["nodes"]["dear"], lab.state["alerts"]) == ("asleep", {})
        lab.send(BUSY)
        wait_for(lambda: calls.read_text().endswith("2: wake dear\n"))
        lab.call(Lab.power, "dear", True)
        wait_for(lambda: lab.state["ready"] and lab.state["peak_utilization"] < 0.5)
        assert lab.lost() == 0
        assert "out of reach" not in lab.log.read_text()
