"""A surge wakes what it needs, and everything if that is not enough."""

import numpy as np
import pytest

from emulation.layout import wired
from tests.support.networks import three_ways
from tests.support.rig import InlinePlanner, Rig

DEAR_LINKS = {"a-dear", "dear-z"}


def surging(wake_s, is_planning):
    rig = Rig(wired(three_ways(wake_s), np.array([0, 1])), InlinePlanner()).settle()
    rig.mbps[0, 1] = 42
    rig.run_until(lambda: len(rig.model.links_down()) == 4)
    rig.run_for(3)
    rig.planner.delay_s = 1000
    if is_planning:
        rig.run_until(lambda: rig.planner.is_busy)
    rig.mbps[0, 1] = 63
    rig.run_until(lambda: rig.totals.guard_trips)
    return rig


@pytest.mark.parametrize(("wake_s", "is_planning"), [(0, False), (0, True), (4, True)])
def test_a_surge_wakes_only_the_cheapest_way_that_it_needs(wake_s, is_planning):
    rig = surging(wake_s, is_planning)
    assert rig.told("over the guard's 60%; waking what that needs")
    rig.run_until(lambda: rig.told("the surge is relieved"), within_s=wake_s + 3)
    rig.run_for(5)
    assert rig.model.links_down() == DEAR_LINKS
    assert rig.totals.guard_trips == 1


@pytest.mark.parametrize("wake_s", [0, 4])
def test_a_surge_that_outgrows_its_relief_wakes_everything(wake_s):
    rig = surging(wake_s, is_planning=True)
    rig.mbps[0, 1] = 140
    rig.run_until(lambda: rig.told("waking everything"), within_s=3)
    rig.run_until(lambda: not rig.model.links_down())
