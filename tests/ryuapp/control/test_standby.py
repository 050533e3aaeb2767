"""Two controllers on the same model switches."""

from dataclasses import replace

from tests.ryuapp.control.test_engine import DEAR_LINKS, sleeping
from tests.support import wire
from tests.support.flat import asleep


def with_standby(rig):
    rig.controllers.append(rig.new_controller(replace(rig.settings, standby=True)))
    return rig.controllers


def roles(rig, controller):
    return {switch.roles.get(controller) for switch in rig.model.switches.values()}


def test_a_standby_changes_nothing_and_takes_over_a_discovered_network_within_5_s():
    rig = asleep()
    first, second = with_standby(rig)
    rig.run_for(1)
    rig.changes.clear()
    rig.run_for(10)
    assert (second.engine.status.is_standby, second.engine.status.ready) == (True, False)
    assert (roles(rig, first), roles(rig, second)) == ({wire.MASTER}, {wire.SLAVE})
    rig.controllers.remove(first)
    rig.run_until(lambda: rig.status.ready, within_s=5)
    assert (len(rig.model.links_down()), rig.changes) == (3, [])
    rig.checking = False
    rig.model.set_cut(min(rig.model.ends.keys() - rig.model.links_down()), True)
    rig.run_until(rig.delivers, within_s=1)


def test_a_master_that_was_only_slow_is_refused_and_becomes_the_standby():
    rig = sleeping()
    first, second = with_standby(rig)
    first.is_paused = True
    rig.run_until(lambda: second.engine.status.ready)
    first.is_paused = False
    first.engine.stop()  # So that it tries to wake everything.
    rig.run_for(1)
    assert first.engine.status.is_standby
    assert (rig.model.links_down(), roles(rig, second)) == (DEAR_LINKS, {wire.MASTER})


def test_of_two_ordinary_controllers_the_newer_acts_and_the_older_returns_when_it_is_gone():
    rig = sleeping()
    first = rig.controllers[0]
    rig.controllers.append(second := rig.new_controller(rig.settings))
    rig.run_for(8)
    assert (first.engine.status.is_standby, second.engine.status.is_standby) == (True, False)
    rig.controllers.remove(second)
    rig.run_until(lambda: rig.status.ready, within_s=5)
    assert rig.model.links_down() == DEAR_LINKS


def test_a_standby_does_not_take_over_because_its_own_switches_are_silent():
    rig = sleeping()
    _, second = with_standby(rig)
    rig.run_for(1)
    second.is_paused = True
    rig.run_for(6)
    second.is_paused = False
    rig.run_for(2)
    assert second.engine.status.is_standby


def test_a_switch_that_keeps_reconnecting_does_not_hold_off_a_takeover():
    rig = sleeping()
    first, second = with_standby(rig)
    rig.run_for(1)
    rig.controllers.remove(first)
    for _ in range(4):
        rig.run_for(1)
        rig.disconnect(1)
        rig.connect(1)
    assert not second.engine.status.is_standby
