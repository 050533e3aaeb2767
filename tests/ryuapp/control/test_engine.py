from dataclasses import replace

import numpy as np
import pytest

from emulation.layout import wired
from netmodel.errors import InputError
from optimizer.options import PolicyOptions
from ryuapp.control.engine import Engine
from tests.support.networks import diamond
from tests.support.rig import SETTINGS, InlinePlanner, Rig
from tests.support.wire import Flow

A, Z, CHEAP, DEAR = 1, 2, 3, 4
DEAR_LINKS = {"a-dear", "dear-z"}


def lab(wake_s=0.0):
    links = tuple(replace(link, wake_s=wake_s) for link in diamond().links)
    return wired(replace(diamond(), links=links), np.array([0, 1]))


def sleeping(network=None, **arguments):
    rig = Rig(network or lab(), InlinePlanner(), **arguments).settle()
    rig.mbps[0, 1] = 10
    rig.run_until(lambda: rig.totals.reconfigurations == 1)
    assert rig.model.links_down() == DEAR_LINKS
    return rig


def test_it_starts_with_everything_on_and_shortest_paths():
    rig = Rig(lab(), InlinePlanner()).settle()
    source, target = rig.model.hosts
    ports = rig.model.switches[A].outputs(source.port, target)
    assert [rig.model.peers[A, port][0] for port in ports] == [DEAR]
    assert rig.status.power_w == 79


def test_the_matrix_comes_from_the_counters():
    rig = sleeping()
    rig.mbps = {(0, 1): 12.0, (1, 0): 3.0}
    rig.run_for(2.5)
    status = rig.status
    assert status.measurement.traffic.mbps == pytest.approx(np.array([[0, 12], [3, 0]]))
    assert status.expected_peak_utilization == pytest.approx(0.12)
    assert status.peak_utilization == pytest.approx(0.12, rel=0.01)
    assert status.nodes == {"a": "on", "z": "on", "cheap": "on", "dear": "asleep"}
    rig.run_for(10)
    assert rig.status.energy_saved_j - status.energy_saved_j == pytest.approx(520, rel=0.01)


def test_headroom_wakes_devices_before_alpha_is_reached():
    rig = sleeping()
    rig.mbps[0, 1] = 48
    rig.run_until(lambda: rig.totals.reconfigurations == 2)
    assert not rig.model.links_down()
    assert rig.status.expected_peak_utilization < 0.3


def test_a_woken_device_dwells():
    rig = sleeping(settings=replace(SETTINGS, policy=PolicyOptions(interval_s=1, min_dwell_s=30)))
    rig.mbps[0, 1] = 70
    rig.run_until(lambda: not rig.model.links_down())
    rig.mbps[0, 1] = 10
    rig.run_for(29)
    assert not rig.model.links_down() & DEAR_LINKS
    rig.run_until(lambda: rig.model.links_down() == DEAR_LINKS, within_s=10)


def test_counters_that_vanish_are_not_zero_traffic():
    rig = sleeping()
    rig.refuse = lambda dpid, data: data[1] == 18 and data[9] == 1 and data[16] == 1
    rig.run_until(lambda: rig.told("no longer measured"))
    rig.run_for(20)
    assert not rig.model.links_down()


def test_a_counter_reset_gives_no_matrix():
    rig = sleeping()
    before = rig.status.measurement
    for flow in rig.model.switches[A].flows.values():
        flow.bytes = 0
    rig.run_until(lambda: rig.status.measurement is not before)
    assert rig.status.measurement.began > before.ended
    assert rig.status.measurement.traffic.total_mbps == pytest.approx(10)


def test_an_operators_own_rules_are_left_alone():
    rig = sleeping()
    key = 5, 7, (empty := bytes([0, 1, 0, 4, 0, 0, 0, 0]))
    rig.model.switches[A].flows[key] = Flow(0, empty, b"", 0)
    rig.changes.clear()
    rig.start()
    rig.run_until(lambda: rig.status.ready)
    assert key in rig.model.switches[A].flows
    assert rig.changes == []
    assert rig.model.links_down() == DEAR_LINKS


def test_a_router_with_no_dpid_is_refused():
    with pytest.raises(InputError, match="'a' has no dpid"):
        Engine(diamond(), SETTINGS, InlinePlanner())
