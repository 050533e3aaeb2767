"""What outlives a controller: sleeping links, hosts, and the operator's own choices."""

import shutil
from dataclasses import replace

import pytest

from optimizer.online.policy import Decision
from optimizer.options import PolicyOptions
from ryuapp.state import links, switches
from ryuapp.state.saved import SavedPort, SavedState
from tests.ryuapp.control.test_engine import DEAR_LINKS, lab, sleeping
from tests.support.flat import DISCOVERING, asleep, discovering
from tests.support.programs import ROOT
from tests.support.rig import SETTINGS, InlinePlanner, Rig

WAKE = replace(DISCOVERING, only_wake=True)


def wake(rig, settings=WAKE):
    rig.settings, rig.described = settings, None
    rig.start()
    rig.run_until(lambda: rig.engine.finished)
    assert rig.engine.shortfall is None


def wipe_all(rig):
    rig.checking = False
    for dpid in rig.model.switches:
        rig.model.wipe(dpid)


def test_a_new_controller_finds_sleepers_and_hosts_in_the_switches_and_changes_nothing():
    rig = asleep()
    down = rig.model.links_down()
    rig.run_for(1)
    rig.changes.clear()
    rig.start()
    rig.disconnect(2)  # It comes late, and is waited for.
    rig.run_for(8)
    rig.connect(2)
    rig.run_until(lambda: rig.told("are kept, with 1 router and 3 links asleep"))
    rig.run_for(3)
    assert (rig.model.links_down(), rig.status.hosts, rig.changes) == (down, 3, [])


@pytest.mark.parametrize("start", [asleep, sleeping], ids=["flat", "routed"])
def test_wake_needs_no_file_and_loses_no_packet(start):
    rig = start()
    wake(rig)
    assert (rig.model.links_down(), rig.delivers()) == (set(), True)


@pytest.mark.parametrize("links_down", [1, 2, 3])
def test_the_saved_file_stands_in_for_lost_notes_from_the_moment_a_port_goes_down(
    tmp_path, links_down
):
    rig = discovering()
    rig.saved = SavedState(tmp_path / "new" / "state.json")
    rig.start()
    rig.run_until(lambda: len(rig.model.links_down()) == links_down)
    wipe_all(rig)
    rig.saved = SavedState(tmp_path / "new" / "state.json")
    wake(rig)
    assert not rig.model.links_down()


def test_with_notes_and_file_both_lost_the_log_names_the_way_out(caplog):
    rig = asleep()
    wipe_all(rig)
    wake(rig)
    assert len(rig.model.links_down()) == 3
    assert "greenisp wake --all-ports" in caplog.text
    wake(rig, replace(WAKE, wake_all_ports=True))
    assert (rig.model.links_down(), len(rig.status.links)) == (set(), 5)


def test_the_stored_state_file_opens(tmp_path):
    saved = SavedState(ROOT / "tests/stored/state-1.json")
    saved.load()
    assert saved.asleep == [
        (SavedPort(1, 3, "02:00:00:01:00:03"), SavedPort(4, 1, "02:00:00:04:00:01"))
    ]


@pytest.mark.parametrize("text", ['{"format": "greenisp-state/9", "asleep": []}', "{", ""])
def test_a_state_file_that_cannot_be_read_is_left_alone(tmp_path, caplog, text):
    (path := tmp_path / "state.json").write_text(text)
    saved = SavedState(path)
    saved.load()
    saved.save([(SavedPort(1, 1, ""), SavedPort(2, 1, ""))])
    assert path.read_text() == text
    assert "is left alone" in caplog.text


def test_another_networks_state_file_wakes_no_port(tmp_path):
    rig = discovering()
    rig.model.set_disabled((1, 3), True)
    rig.saved = SavedState(shutil.copy(ROOT / "tests/stored/state-1.json", tmp_path / "state.json"))
    wake(rig)
    assert rig.model.switches[1].disabled[3]


@pytest.mark.parametrize("when", ["before the start", "while it runs"])
def test_a_port_that_the_operator_shuts_stays_shut_until_they_enable_it(when):
    rig = Rig(lab(), InlinePlanner()) if when == "before the start" else sleeping()
    rig.checking, port = False, rig.model.ends["a-cheap"][0]
    rig.model.set_disabled(port, True)
    rig.run_until(lambda: rig.status.links.get("a-cheap") == "shut" and rig.status.ready)
    rig.settle().start()
    rig.run_for(6)
    assert (rig.status.links["a-cheap"], rig.status.alerts) == ("shut", {})
    rig.engine.stop()
    rig.run_until(lambda: rig.engine.finished)
    assert (rig.model.links_down(), rig.engine.shortfall) == ({"a-cheap"}, None)
    rig.start()
    rig.run_for(3)
    rig.model.set_disabled(port, False)
    rig.run_until(lambda: rig.model.links_down() == DEAR_LINKS)


def test_a_sleeper_that_the_operator_enables_wakes_whole_and_later_sleeps_again():
    rig = sleeping()
    rig.model.set_disabled(rig.model.ends["a-dear"][0], False)
    rig.run_until(lambda: rig.status.links["a-dear"] == "on", within_s=1)
    assert rig.told("someone enabled port 2 of a")
    assert rig.model.links_down() == {"dear-z"}
    rig.run_until(lambda: rig.model.links_down() == DEAR_LINKS)


@pytest.mark.parametrize(
    ("table", "first"),
    [
        (links.TRANSITIONS, links.LinkState.UNSEEN),
        (switches.TRANSITIONS, switches.SwitchState.DISCONNECTED),
    ],
)
def test_every_state_can_be_reached_and_left(table, first):
    assert table.keys() == set(type(first))
    assert {state for row in table.values() for state in row.values()} | {first} == table.keys()
    assert all(set(row.values()) - {state} for state, row in table.items())
    assert links.SHOWN_AS.keys() == set(links.LinkState)


def test_a_stale_state_file_does_not_overrule_the_switches_notes():
    rig = asleep()
    link = min(rig.model.links_down())
    wake(rig)
    ends = rig.model.ends[link]
    rig.model.set_disabled(ends[0], True)
    rig.checking, rig.saved = False, SavedState()
    macs = (rig.model.switches[dpid].mac(port).hex(":") for dpid, port in ends)
    rig.saved.save([tuple(SavedPort(*end, mac) for end, mac in zip(ends, macs, strict=True))])
    wake(rig)
    assert rig.model.links_down() == {link}


def test_a_plan_made_before_the_operator_woke_a_link_does_not_put_it_back_to_sleep():
    rig = sleeping(settings=replace(SETTINGS, policy=PolicyOptions(interval_s=1, min_dwell_s=30)))
    stale, rig.planner.poll = rig.status.plan, lambda: None
    rig.run_until(lambda: rig.planner.is_busy)
    rig.model.set_disabled(rig.model.ends["a-dear"][0], False)
    rig.run_for(1)
    rig.planner.poll = lambda: vars(rig.planner).pop("poll") and Decision("late", stale)
    rig.run_for(5)
    assert rig.told("someone has woken link a-dear")
    assert "a-dear" not in rig.model.links_down()
