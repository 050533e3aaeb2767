"""Faults that no port reports, so that the controller has to look for them."""

import subprocess
import sys

from emulation.inside import Lab
from tests.support.bench import BUSY, DEAR_LINKS, QUIET, bench, live_diamond
from tests.support.programs import ROOT, wait_for

FIRST_RELEASE = "34349a2"


def until_alerted(lab, name):
    wait_for(lambda: name in " ".join(lab.state["alerts"].values()))


def until_back_to_normal(lab):
    wait_for(lambda: not lab.state["alerts"])
    lab.until_down(DEAR_LINKS)
    assert lab.lost() == 0


def test_links_that_lie():
    with bench(network := live_diamond()) as lab:
        lab.call(Lab.shape, network.arc_capacity_mbps)
        lab.call(Lab.set_mtu, "cheap-z", 1400)
        lab.control()
        lab.send(QUIET)
        until_alerted(lab, "cheap-z")
        wait_for(lambda: lab.bytes_soon_sent("cheap-z") == 0)
        assert not lab.links_down() & DEAR_LINKS
        lab.call(Lab.repair, "cheap-z")
        until_back_to_normal(lab)

        lab.call(Lab.drop, "a-cheap", 1)
        until_alerted(lab, "a-cheap")
        wait_for(lambda: not lab.lost())
        lab.call(Lab.repair, "a-cheap")
        until_back_to_normal(lab)

        lab.call(Lab.load, "a-cheap", 0.8 * network.links[0].capacity_mbps)
        wait_for(lambda: not lab.links_down())
        assert lab.state["utilization"]["a-cheap"] > 0.6
        lab.call(Lab.load, "a-cheap", 0)
        until_back_to_normal(lab)


def test_switches_that_forget_refuse_and_fall_silent():
    with bench(live_diamond(), mutable=["cheap"]) as lab:
        lab.control()
        lab.send(QUIET)
        lab.until_down(DEAR_LINKS)
        lab.call(Lab.wipe, "cheap")
        wait_for(lambda: not lab.lost())

        lab.send(BUSY)  # It takes both paths, and so a group.
        wait_for(lambda: lab.bytes_soon_sent("a-cheap") and lab.bytes_soon_sent("a-dear"))
        lab.call(Lab.wipe, "a", rules=False, groups=True)
        wait_for(lambda: not lab.lost())
        lab.send(QUIET)
        until_back_to_normal(lab)

        lab.call(Lab.fill, "cheap", True)
        lab.call(Lab.wipe, "cheap")
        until_alerted(lab, "cheap")
        wait_for(lambda: not lab.lost())
        lab.call(Lab.fill, "cheap", False)
        until_back_to_normal(lab)

        lab.call(Lab.mute, "cheap", True)
        until_alerted(lab, "cheap")
        wait_for(lambda: not lab.links_down() & DEAR_LINKS)
        lab.call(Lab.mute, "cheap", False)
        until_back_to_normal(lab)


def test_an_upgrade_from_the_first_release_while_links_sleep(tmp_path):
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, capture_output=True)
    assert archive.returncode == 0, f"this test needs the history back to {FIRST_RELEASE}"
    subprocess.run(["tar", "-xC", tmp_path], input=archive.stdout, check=True)
    old = ["env", f"PYTHONPATH={tmp_path}", sys.executable, "-P", "-m", "greenisp"]
    with bench(live_diamond()) as lab:
        lab.control(program=old)
        lab.send(QUIET)
        lab.until_down(DEAR_LINKS)
        lab.controller.kill()

        lab.control()
        wait_for(lambda: lab.state["plan"] and lab.state["measurement"])
        lab.until_down(DEAR_LINKS)
        assert lab.lost() == 0
        lab.send(BUSY)
        wait_for(lambda: not lab.links_down() and lab.state["ready"])
        assert lab.lost() == 0
        assert lab.state["alerts"] == {}
