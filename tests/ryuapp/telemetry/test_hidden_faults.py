"""Traffic and links that differ from the controller's model, with no port to report it."""

import struct
from dataclasses import replace

import pytest

from optimizer.options import PolicyOptions
from ryuapp import timers
from tests.ryuapp.control.test_engine import CHEAP, DEAR, DEAR_LINKS, A, lab, sleeping
from tests.ryuapp.control.test_faults import neighbors_in_use
from tests.support import wire
from tests.support.rig import SETTINGS, InlinePlanner, Rig

DEFAULTS = replace(SETTINGS, poll_s=10, policy=PolicyOptions())


def spoil(rig, link, fault, end=0):
    end = rig.model.ends[link][end]
    if fault == "small MTU":
        rig.model.mtu[end] = 1400
    else:
        rig.model.loss[end] = fault


@pytest.mark.parametrize(("fault", "end"), [(1.0, 0), (1.0, 1), ("small MTU", 1)])
def test_a_link_in_use_that_loses_frames_is_left_within_3_s_and_used_after_a_repair(fault, end):
    rig = sleeping(settings=DEFAULTS)
    rig.checking = False
    spoil(rig, "cheap-z", fault, end)
    rig.run_until(rig.delivers, within_s=3)
    rig.settle().run_for(1)
    assert "link cheap-z is losing frames" in rig.status.alerts["failure"]
    rig.model.loss, rig.model.mtu = {}, {}
    rig.run_until(lambda: rig.status.links["cheap-z"] == "on" and not rig.status.alerts, 10)


@pytest.mark.parametrize("check_cabling", [True, False], ids=["by probes", "by counters"])
def test_a_link_that_loses_some_frames_is_left(check_cabling):
    rig = sleeping(settings=replace(SETTINGS, check_cabling=check_cabling))
    rig.checking = False
    spoil(rig, "cheap-z", 0.2)
    rig.run_until(rig.delivers, within_s=5)


@pytest.mark.parametrize("fault", [1.0, "small MTU"])
def test_no_plan_moves_traffic_onto_a_link_that_lies(fault):
    rig = Rig(lab(), InlinePlanner())
    spoil(rig, "cheap-z", fault)
    rig.settle().run_for(10)
    assert neighbors_in_use(rig) == {DEAR}
    assert rig.model.links_down() == {"a-cheap"}, "the rest still sleeps"


def test_a_link_that_went_bad_in_its_sleep_gets_no_traffic_when_it_wakes():
    rig = sleeping()
    spoil(rig, "dear-z", 1.0)
    rig.mbps[0, 1] = 90
    rig.run_until(lambda: "dear-z" in rig.status.alerts.get("failure", ""), within_s=6)
    rig.run_for(3)
    assert neighbors_in_use(rig) == {CHEAP}


def test_a_link_that_loses_frames_is_used_where_there_is_no_other_way():
    rig = sleeping()
    rig.checking = False
    rig.model.set_cut("a-dear", True)
    spoil(rig, "cheap-z", "small MTU")
    rig.run_for(10)
    assert neighbors_in_use(rig) == {CHEAP}
    assert rig.status.alerts.keys() == {"failure"}


def test_a_full_link_that_drops_probes_is_not_taken_for_a_bad_one():
    rig = sleeping()
    rig.foreign_mbps["a-cheap"], transmit = 89, rig.model.transmit
    full = rig.model.ends["a-cheap"][0]
    # A full queue drops them before the port counts them.
    rig.model.transmit = lambda *end_and_frame: (
        end_and_frame[:2] == full or transmit(*end_and_frame)
    )
    rig.run_for(8)
    assert (rig.status.links["a-cheap"], rig.told("losing frames")) == ("on", False)


def test_a_plan_that_was_made_before_a_surge_is_dropped():
    rig = Rig(lab(), InlinePlanner()).settle()
    rig.planner.delay_s = 4
    rig.run_until(lambda: rig.planner.is_busy)
    rig.mbps[0, 1] = 55
    rig.run_for(12)
    assert rig.totals.stale_plans == 1
    assert DEAR in neighbors_in_use(rig)
    assert wire.PORT_MOD not in {kind for _, kind in rig.changes}


def test_a_surge_during_a_transition_stops_it_before_any_port_goes_down():
    slow_drain = replace(SETTINGS, hardware=replace(SETTINGS.hardware, drain_s=3))
    rig = Rig(lab(), InlinePlanner(), settings=slow_drain).settle()
    rig.run_until(lambda: neighbors_in_use(rig) == {CHEAP})
    rig.mbps[0, 1] = 90
    rig.run_until(lambda: DEAR in neighbors_in_use(rig))
    assert wire.PORT_MOD not in {kind for _, kind in rig.changes}


def test_the_load_of_others_is_shown_trips_the_guard_and_is_planned_around():
    rig = sleeping()
    rig.foreign_mbps["a-cheap"] = 20
    rig.run_for(6)
    assert rig.status.peak_utilization == pytest.approx(0.3, rel=0.01)
    assert rig.status.expected_peak_utilization == pytest.approx(0.1)
    assert rig.model.links_down() == DEAR_LINKS
    rig.foreign_mbps["a-cheap"] = 80
    rig.run_until(lambda: not rig.model.links_down(), within_s=2.5)
    for _ in range(15):
        rig.run_for(1)
        assert rig.model.links_down().isdisjoint({"a-cheap", *DEAR_LINKS})
    assert (neighbors_in_use(rig), rig.totals.guard_trips <= 2) == ({DEAR}, True)
    rig.foreign_mbps = {}
    rig.run_until(lambda: rig.model.links_down() == DEAR_LINKS)


def test_a_link_that_only_others_use_does_not_sleep():
    rig = Rig(lab(), InlinePlanner())
    rig.foreign_mbps["dear-z"] = 5
    rig.settle()
    for _ in range(12):
        rig.run_for(1)
        assert "dear-z" not in rig.model.links_down()


@pytest.mark.parametrize("frozen", ["rules", "ports", "rules ports"])
def test_counters_that_stand_still_are_distrusted(frozen):
    rig = sleeping()
    rig.model.switches[A].frozen = set(frozen.split())
    rig.run_until(lambda: "counters of a" in rig.status.alerts.get("counters", ""), within_s=6)
    rig.run_for(5)
    assert not rig.model.links_down()
    rig.model.switches[A].frozen = set()
    rig.run_until(lambda: rig.model.links_down() == DEAR_LINKS and not rig.status.alerts)


def test_a_reply_from_a_cache_is_no_measurement():
    rig = sleeping()
    switch = rig.model.switches[A]
    cached = switch.entries(wire.FLOW_STATS, struct.pack("!B15xQQ", 1, 0, 0))
    entries = switch.entries
    switch.entries = lambda kind, request: (
        cached if kind == wire.FLOW_STATS and request[0] == 1 else entries(kind, request)
    )
    rig.mbps = {(1, 0): 10}
    rig.run_until(lambda: "unmeasured" in rig.status.alerts, within_s=18)


def test_a_switch_that_swallows_traffic_after_a_transition_is_left_again():
    rig = Rig(lab(), InlinePlanner()).settle()
    rig.checking, rig.mbps[0, 1] = False, 10
    only_ipv4 = struct.pack("!HHIH6x", 1, 10, 0x80000A02, 0x800)
    rig.model.switches[CHEAP].change_tables()
    rig.model.switches[CHEAP].flows[0, 5000, only_ipv4] = wire.Flow(0, only_ipv4, b"", 0)
    rig.run_until(lambda: rig.model.links_down() == DEAR_LINKS)
    rig.run_until(rig.delivers, within_s=5)
    assert "cheap drops traffic" in rig.status.alerts["loss"]


def test_no_load_is_shown_on_a_path_that_refused_its_rules():
    rig = sleeping()
    rig.checking, rig.model.switches[DEAR].is_full = False, True
    rig.model.set_cut("a-cheap", True)
    rig.run_for(4)
    assert (
        max(rig.status.as_json(rig.model.now)["utilization"][k] for k in ("cheap-z", "dear-z"))
        < 0.001
    )
    assert {"partition", "quarantine"} <= rig.status.alerts.keys()


def test_a_new_controller_probes_before_it_routes():
    rig = Rig(lab(), InlinePlanner())
    spoil(rig, "dear-z", "small MTU")
    rig.settle().run_for(5)
    rig.start()
    rig.run_for(5)
    assert (neighbors_in_use(rig), rig.status.links["dear-z"]) == ({CHEAP}, "failed")


def test_with_no_probes_a_lossy_link_is_tried_again_later(monkeypatch):
    monkeypatch.setattr(timers, "UNPROBED_RETRY_S", 5)
    rig = sleeping(settings=replace(SETTINGS, check_cabling=False))
    rig.checking = False
    spoil(rig, "cheap-z", 0.5)
    rig.run_until(lambda: rig.status.links["cheap-z"] == "failed")
    rig.model.loss = {}
    rig.run_until(lambda: rig.model.links_down() == DEAR_LINKS and not rig.status.alerts, 15)
