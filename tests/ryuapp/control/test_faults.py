"""Each fault on its own, against model switches."""

import re
from dataclasses import replace

import pytest

from emulation.layout import wired
from netmodel.errors import NoPlanError
from netmodel.scenarios.isp import isp
from optimizer.options import Options, PolicyOptions
from ryuapp import timers
from ryuapp.power.hook import HookError
from ryuapp.settings import Settings
from tests.ryuapp.control.test_engine import CHEAP, DEAR, DEAR_LINKS, A, lab, sleeping
from tests.support.rig import SETTINGS, InlinePlanner, Rig
from tests.support.wire import PORT_MOD

SLOW = replace(SETTINGS, policy=PolicyOptions(interval_s=1e6, min_dwell_s=0))


@pytest.mark.parametrize("wake_s", [0, 3])
def test_the_guard_relieves_a_surge_while_the_solver_hangs(wake_s):
    rig = sleeping(lab(wake_s))
    rig.planner.poll = lambda: None
    rig.run_for(12)
    rig.mbps[0, 1] = 90
    rig.run_until(lambda: rig.totals.guard_trips, within_s=2.1)
    rig.run_until(lambda: rig.status.expected_peak_utilization <= 0.5, within_s=wake_s + 1.1)
    assert not rig.model.links_down()


def neighbors_in_use(rig):
    source, target = rig.model.hosts
    outputs = rig.model.switches[A].outputs(source.port, target)
    return {rig.model.peers[A, port][0] for port in outputs}


@pytest.mark.parametrize("wake_s", [1.5, 2, 6])
def test_new_paths_settle_while_their_links_wake(wake_s):
    rig = sleeping(lab(wake_s))
    rig.mbps[0, 1] = 90
    rig.run_until(lambda: rig.totals.guard_trips, within_s=2.1)
    rig.run_until(lambda: neighbors_in_use(rig) == {CHEAP, DEAR}, within_s=wake_s + 0.3)


def test_a_surge_does_not_wait_for_a_link_that_is_late():
    network = lab(2)
    dud = replace(network.links[0], id="a-z", b="z", port_a=8, port_b=8, power_w=99)
    nodes = tuple(replace(node, always_on=node.id == "cheap") for node in network.nodes)
    rig = Rig(replace(network, nodes=nodes, links=(*network.links, dud)), InlinePlanner()).settle()
    rig.run_until(lambda: rig.model.links_down() == {*DEAR_LINKS, "a-z"})
    rig.model.set_cut("a-z", True)
    rig.mbps[0, 1] = 130
    rig.run_until(lambda: rig.totals.guard_trips)
    rig.run_until(lambda: neighbors_in_use(rig) == {CHEAP, DEAR}, within_s=5)
    rig.run_until(lambda: "a-z" in rig.status.alerts.get("failure", ""))


def test_traffic_that_fits_no_plan_leaves_everything_on_with_an_alert():
    rig = sleeping(settings=SLOW)
    rig.mbps[0, 1] = 500
    rig.run_for(20)
    assert rig.status.peak_utilization == pytest.approx(2.5)
    assert "at 250%" in rig.status.alerts["overload"]
    assert rig.totals.guard_trips <= 2
    assert not rig.model.links_down()
    rig.mbps[0, 1] = 10
    rig.run_until(lambda: not rig.status.alerts)


def test_an_idle_network_sleeps_and_stays_asleep():
    rig = Rig(lab(), InlinePlanner(), settings=Settings(SETTINGS.planning))
    rig.mbps = {}
    rig.run_until(lambda: rig.model.links_down() == DEAR_LINKS, within_s=30)
    assert rig.told("waiting for the first measurement")
    rig.run_for(45)
    assert (rig.model.links_down(), rig.status.alerts) == (DEAR_LINKS, {})


def test_a_silent_switch_is_planned_around():
    rig = Rig(lab(), InlinePlanner()).settle()
    rig.silent.add(CHEAP)
    rig.run_until(lambda: rig.status.nodes["cheap"] == "failed")
    assert PORT_MOD not in {kind for _, kind in rig.changes}
    rig.silent.clear()
    rig.run_until(lambda: rig.model.links_down() == DEAR_LINKS)


def test_the_links_of_a_slow_switch_are_not_taken_for_failed():
    rig = sleeping(lab(2))
    rig.mbps[0, 1] = 90
    rig.run_until(lambda: rig.totals.guard_trips)
    rig.silent.add(DEAR)
    rig.run_for(8)
    assert {rig.status.links[link] for link in DEAR_LINKS} == {"waking"}
    rig.silent.clear()
    rig.run_until(lambda: rig.status.links["dear-z"] == "on", within_s=2.5)
    assert not rig.told("down")


def test_a_link_that_does_not_wake_is_failed_and_planned_around():
    rig = sleeping()
    rig.model.set_cut("dear-z", True)
    rig.mbps[0, 1] = 70
    rig.run_until(lambda: rig.status.links["dear-z"] == "waking")
    rig.run_until(lambda: rig.status.links["dear-z"] == "failed", within_s=6)
    rig.mbps[0, 1] = 10
    rig.run_until(lambda: rig.status.nodes["dear"] == "asleep")
    assert rig.model.links_down() == {"a-dear"}


@pytest.mark.parametrize("wake_s", [0, 3])
def test_a_cut_wakes_the_spare_path_and_a_repair_is_noticed(wake_s):
    rig = sleeping(lab(wake_s))
    rig.checking = False
    rig.model.set_cut("a-cheap", True)
    rig.run_until(lambda: rig.delivers(), within_s=wake_s + 0.5)
    rig.settle()
    rig.run_until(lambda: rig.model.links_down() == {"cheap-z"})
    assert "a-cheap" in rig.status.alerts["failure"]
    rig.model.set_cut("a-cheap", False)
    rig.run_until(lambda: rig.model.links_down() == DEAR_LINKS)
    assert not rig.status.alerts


def test_a_link_that_flaps_gets_no_traffic():
    rig = sleeping()
    rig.checking = False
    rig.model.set_cut("a-cheap", True)
    rig.run_for(3)
    rig.settle()
    for cut in (False, True) * 5:
        rig.model.set_cut("a-cheap", cut)
        rig.run_for(1)
        rig.model.check_reachable()


def test_a_switch_that_dies_and_comes_back_empty():
    rig = sleeping()
    rig.checking = False
    rig.set_power(CHEAP, False)
    rig.run_until(lambda: rig.delivers(), within_s=0.5)
    rig.settle()
    assert rig.status.nodes["cheap"] == "failed"
    rig.set_power(CHEAP, True)
    rig.run_until(lambda: rig.model.links_down() == DEAR_LINKS)


@pytest.mark.parametrize("dpid", [A, CHEAP, DEAR])
def test_a_lost_control_channel_loses_no_packet(dpid):
    rig = sleeping()
    rig.disconnect(dpid)
    rig.run_for(20)
    assert rig.model.links_down() <= {k for k, ends in rig.model.ends.items() if dpid in dict(ends)}
    rig.connect(dpid)
    rig.run_until(lambda: rig.model.links_down() == DEAR_LINKS and not rig.status.alerts)


def test_a_start_goes_ahead_without_an_absent_switch():
    rig = Rig(lab(), InlinePlanner())
    rig.set_power(DEAR, False)
    rig.run_for(14)
    assert not rig.status.ready
    rig.settle()


def test_a_dead_planner_leaves_everything_on():
    rig = sleeping()

    def die():
        raise NoPlanError("it crashed")

    rig.planner.poll = die
    rig.run_until(lambda: not rig.model.links_down())
    assert rig.status.alerts["planner"] == "planning failed: it crashed"
    del rig.planner.poll
    rig.run_until(lambda: rig.model.links_down() == DEAR_LINKS)
    assert not rig.status.alerts


def test_a_crashed_task_is_told_and_started_again(caplog):
    rig = sleeping()
    rig.crashes_expected, rig.planner.poll = True, lambda: 1 / 0
    rig.run_until(lambda: not rig.model.links_down())
    assert "ZeroDivisionError" in rig.status.alerts["task"]
    assert "Traceback" in caplog.text
    del rig.planner.poll
    rig.run_until(lambda: rig.model.links_down() == DEAR_LINKS)


def test_failover_needs_no_controller():
    options = Options("mp-mp", protect="link")
    network = lab()
    direct = replace(network.links[0], id="a-z", b="z", port_a=8, port_b=8, weight=1)
    network = replace(network, links=(*network.links, direct))
    rig = Rig(
        network, InlinePlanner(options), settings=replace(SETTINGS, planning=options)
    ).settle()
    rig.run_until(lambda: rig.told("protection costs 7 W"))
    assert rig.model.links_down() == DEAR_LINKS
    rig.model.set_cut("a-z", True)
    assert rig.delivers()


def test_a_dry_run_only_reports():
    rig = Rig(
        lab(), InlinePlanner(), settings=replace(SETTINGS, dry_run=True), hooked=True
    ).settle()
    rig.changes.clear()
    rig.mbps[0, 1] = 10
    rig.run_for(10)
    status = rig.status
    assert rig.told("would leave 1 router and 2 links asleep, saving 65.8% (dear)")
    assert (status.power_w, status.planned_power_w) == (79, 27)
    rig.mbps[0, 1] = 90
    rig.run_for(10)
    assert rig.status.planned_power_w == 79
    assert rig.changes == rig.hook_calls == []


def test_the_power_hook_takes_a_router_away_and_brings_it_back():
    rig = sleeping(hooked=True)
    rig.run_for(30)
    status = rig.status
    assert rig.hook_calls == [("sleep", "dear")]
    assert (status.switches_connected, status.nodes["dear"], status.alerts) == (3, "asleep", {})
    rig.start()
    rig.run_until(lambda: rig.told("the routes in the switches are kept"))
    rig.mbps[0, 1] = 90
    rig.run_until(lambda: rig.status.ready and (rig.status.peak_utilization or 1) <= 0.5)
    assert rig.hook_calls[1:] == [("wake", "dear")]
    assert not rig.told("out of reach")


def test_a_hook_that_fails_is_tried_again():
    rig = Rig(lab(), InlinePlanner(), hooked=True)
    works = rig.hook
    failures = [HookError("no answer from the PDU")]

    def hook(action, router):
        if action == "wake" and failures:
            raise failures.pop()
        yield from works(action, router)

    rig.hook = hook
    rig.start()
    rig.settle().run_until(lambda: DEAR in rig.model.dead)
    rig.mbps[0, 1] = 90
    rig.run_until(lambda: rig.status.nodes["dear"] == "failed")
    assert "failed to wake dear: no answer" in rig.status.alerts["hook"]
    rig.run_until(lambda: rig.status.peak_utilization <= 0.5, within_s=70)


def test_swapped_cables_keep_everything_on():
    rig = Rig(lab(), InlinePlanner())
    rig.model.swap_cables((A, 1), (A, 2))
    rig.run_for(20)
    assert re.search(
        r"port . of \w+ is cabled to port . of \w+, not to", rig.status.alerts["cabling"]
    )
    assert PORT_MOD not in {kind for _, kind in rig.changes}
    rig.model.swap_cables((A, 1), (A, 2))
    rig.run_until(lambda: rig.model.links_down() == DEAR_LINKS)


@pytest.mark.parametrize("check", [True, False])
def test_unconfirmed_cabling_keeps_everything_on_unless_told_otherwise(check):
    rig = Rig(lab(), InlinePlanner(), settings=replace(SETTINGS, check_cabling=check))
    rig.model.filters_lldp = True
    rig.run_for(20)
    assert ("cabling" in rig.status.alerts) == (not rig.model.links_down()) == check


@pytest.mark.parametrize("absent", [None, CHEAP])
def test_wake_restores_everything_or_says_what_it_could_not(absent):
    rig = sleeping(hooked=True)
    rig.run_for(1)
    rig.settings = replace(SETTINGS, only_wake=True)
    rig.start()
    if absent:
        rig.disconnect(absent)
    rig.run_until(lambda: rig.engine.finished)
    assert not rig.model.links_down() | rig.model.dead
    assert rig.engine.shortfall == (absent and "these switches did not connect in time: cheap")


def test_a_router_with_a_failed_link_keeps_its_power_to_see_the_repair():
    rig = Rig(lab(), InlinePlanner(), hooked=True)
    rig.model.set_cut("dear-z", True)
    rig.settle().run_until(lambda: rig.model.links_down() == {"a-dear"})
    rig.run_for(5)
    assert rig.hook_calls == []
    rig.model.set_cut("dear-z", False)
    rig.run_until(lambda: DEAR in rig.model.dead)


def test_wake_powers_a_router_whose_neighbors_ports_are_up_already():
    rig = sleeping(hooked=True)
    rig.run_for(1)
    for switch in rig.model.switches.values():
        switch.disabled = dict.fromkeys(switch.disabled, False)
    rig.settings = replace(SETTINGS, only_wake=True)
    rig.start()
    rig.run_until(lambda: rig.engine.finished)
    assert (rig.model.dead, rig.engine.shortfall) == (set(), None)


def test_a_port_that_goes_down_late_is_raised_again():
    rig = Rig(lab(), InlinePlanner()).settle()
    rig.run_until(lambda: any(data[1] == PORT_MOD for data in rig.sessions[DEAR].datapath.inbox))
    rig.silent.add(DEAR)
    rig.checking = False
    rig.run_for(13)
    rig.silent.clear()
    rig.run_for(10)
    assert "failed" not in rig.status.links.values()


def test_the_traffic_of_a_switch_out_of_reach_is_not_zero():
    rig = Rig(lab(), InlinePlanner()).settle()
    rig.mbps = {(0, 1): 80, (1, 0): 10}
    rig.run_for(5)
    rig.disconnect(A)
    rig.run_for(10)
    assert rig.status.total_mbps == pytest.approx(90)
    rig.connect(A)
    rig.run_for(10)
    assert PORT_MOD not in {kind for _, kind in rig.changes}


def test_a_surge_does_not_wait_for_the_slowest_link():
    network = lab()
    slow = replace(network.links[0], id="a-z", b="z", port_a=8, port_b=8, power_w=99, wake_s=120)
    nodes = tuple(replace(node, always_on=node.id == "cheap") for node in network.nodes)
    rig = Rig(replace(network, nodes=nodes, links=(*network.links, slow)), InlinePlanner()).settle()
    rig.run_until(lambda: rig.model.links_down() == {*DEAR_LINKS, "a-z"})
    rig.mbps[0, 1] = 130
    rig.run_until(lambda: rig.totals.guard_trips)
    rig.run_until(lambda: rig.status.expected_peak_utilization == pytest.approx(0.65), within_s=4)


def test_a_stuck_port_does_not_make_the_others_flap():
    rig = Rig(lab(), InlinePlanner(), settings=replace(SETTINGS, policy=PolicyOptions())).settle()
    rig.model.stuck.add(rig.model.ends["a-dear"][0])
    rig.run_for(100)
    assert "a left port 2 up" in rig.status.alerts["transition"]
    assert rig.totals.failed_transitions == 1


def test_the_guard_hears_a_surge_that_is_smaller_than_the_last():
    rig = Rig(lab(), InlinePlanner()).settle()
    rig.planner.poll = lambda: None
    for mbps in ({(0, 1): 190}, {(0, 1): 10}, {(1, 0): 104}):
        rig.mbps = mbps
        rig.run_for(6)
    assert rig.status.peak_utilization < 0.6


def test_stopping_overloads_no_link():
    rig = Rig(lab(), InlinePlanner()).settle()
    rig.mbps[0, 1] = 150
    rig.run_for(6)
    rig.engine.stop()
    rig.run_until(lambda: rig.engine.finished)
    assert rig.status.peak_utilization == pytest.approx(0.75)


def test_a_restart_keeps_the_plan_of_a_network_with_a_terminal_that_has_no_edge():
    network = lab()
    nodes = tuple(replace(n, role="access") if n.id == "cheap" else n for n in network.nodes)
    rig = sleeping(replace(network, nodes=nodes))
    rig.start()
    rig.run_until(lambda: rig.told("are kept, with 1 router and 2 links asleep"))


@pytest.mark.parametrize("link", ["l3", "l20", "l22", "l24"])
def test_with_protection_any_cut_is_mended_at_once(link):
    network, traffic = isp(2, 2)
    links = tuple(replace(k, wake_s=5) for k in network.links)
    network = wired(replace(network, links=links), traffic.terminals(network))
    options = Options("mp-mp", protect="link")
    rig = Rig(network, InlinePlanner(options), settings=replace(SLOW, planning=options))
    rig.run_until(lambda: rig.totals.reconfigurations)
    rig.run_for(2)
    assert link not in rig.model.links_down()
    rig.model.set_cut(link, True)
    rig.run_for(0.2)
    assert rig.delivers()


def test_polls_that_stall_while_many_links_wake_raise_no_alert_until_that_is_over(monkeypatch):
    rig = sleeping()
    monkeypatch.setattr(timers, "PORT_MODS_PER_LINK_S", 12)  # As if there were 240 links.
    rig.mbps[0, 1] = 70
    rig.run_until(lambda: "asleep" not in rig.status.links.values())
    rig.silent.update(rig.model.switches)
    rig.run_for(18)
    assert not rig.told("no longer measured")
    rig.run_until(lambda: rig.told("no longer measured"), within_s=20)


def test_switches_that_all_stall_while_many_links_wake_have_not_failed(monkeypatch):
    rig = sleeping()
    monkeypatch.setattr(timers, "PORT_MODS_PER_LINK_S", 12)  # As if there were 240 links.
    rig.engine.stop()
    rig.run_until(lambda: rig.told("waking everything"))
    rig.silent.update(rig.model.switches)
    rig.run_for(18)
    rig.silent.clear()
    rig.run_until(lambda: rig.engine.finished, within_s=4)
    assert (rig.engine.shortfall, rig.told("out of reach"), rig.told("down")) == (
        None,
        False,
        False,
    )
