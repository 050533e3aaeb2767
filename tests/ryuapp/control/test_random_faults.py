"""Random sequences of faults and repairs, against model switches.

After every message, every pair must be reachable, unless a device has just been destroyed. After
the controller has had time, every pair that the working devices could join must be, and every fault
that lasts must have an alert.
"""

import random
from dataclasses import replace

import numpy as np
import pytest

from optimizer.options import Options
from tests.ryuapp.forwarding.test_transitions import random_problem
from tests.ryuapp.telemetry.test_hidden_faults import spoil
from tests.support import flat, reference
from tests.support.rig import SETTINGS, InlinePlanner, Rig

_RECOVERY_S = 7
_SILENCE_S = 13


class Faults:
    """A stateful test. Its steps come from a seed alone, so a failure can be replayed."""

    def __init__(self, seed, protect, kind, planning_s=0):
        network = random_problem(seed).network
        planner = InlinePlanner(options := Options("mp-mp", protect=protect))
        planner.delay_s = planning_s
        if kind == "discovered":
            given = replace(flat.DISCOVERING, planning=options, wait_s=4)
            self.rig = flat.discovered(flat.flat(network), planner, given, seed=seed)
        else:
            links = tuple(replace(k, wake_s=i % 3 * 0.4) for i, k in enumerate(network.links))
            given = replace(SETTINGS, planning=options, wait_s=1)
            self.rig = Rig(replace(network, links=links), planner, seed, given, kind == "hooked")
        self.rig.settle().is_wanted = self.could_be_joined
        self.cut, self.lossy, self.dead, self.full, self.joined = set(), set(), set(), set(), {}
        self.change_traffic(seed, 1)

    def could_be_joined(self, source, target):
        key = source, target, frozenset(self.cut | self.lossy), frozenset(self.dead | self.full)
        if key not in self.joined:
            self.joined[key] = self.is_joined(*key)
        return self.joined[key]

    def is_joined(self, source, target, bad_links, bad_switches):
        network = self.rig.network
        gone = {node.id for node in network.nodes if node.dpid in bad_switches}
        links = [k for k in network.links if k.id not in bad_links and not {k.a, k.b} & gone]
        return reference.connected(
            network, [network.nodes[d - 1].id for d in (source, target)], links
        )

    def recover(self):
        self.rig.checking = False
        self.rig.run_for(_RECOVERY_S)
        if self.rig.model.is_flat:  # A switch that has lost its notes has lost its hosts too.
            for host in self.rig.model.hosts:
                if host.dpid not in self.rig.model.dead:
                    flat.send(self.rig, host, flat.announcement(host))
        self.rig.settle()

    def pick_switch(self, choice):
        alive = sorted(self.rig.sessions)
        return alive[choice % len(alive)]

    def pick_link(self, choice):
        return self.rig.network.links[choice % len(self.rig.network.links)].id

    def no_fault_lasts_without_an_alert(self):
        """A link that sleeps cannot be seen to be at fault, and nothing relies on it."""
        rig = self.rig
        rig.run_until(lambda: rig.status.alerts or not self.faulty_links_awake(), 25)

    def faulty_links_awake(self):
        model = self.rig.model
        awake = (self.cut | self.lossy) - model.links_down()
        return {link for link in awake if model.dead.isdisjoint(dict(model.ends[link]))}

    def spoil_a_link(self, choice, end, fault):
        self.lossy.add(link := self.pick_link(choice))
        spoil(self.rig, link, 1.0 if fault == "drop" else "small MTU", end)
        self.recover()

    def wipe_a_table(self, choice, tables):
        rig = self.rig
        rig.run_for(0.1)  # A switch that has just connected is read, and that is no repair.
        repairs = rig.totals.table_repairs
        rig.run_until(lambda: rig.status.ready)
        if (dpid := self.pick_switch(choice)) not in self.full:
            held = len(rig.model.switches[dpid].flows)
            rig.model.wipe(dpid, tables.__contains__)
            has_lost = len(rig.model.switches[dpid].flows) < held
            self.recover()
            is_asleep = rig.hooked and any(action == "sleep" for action, _ in rig.hook_calls)
            assert rig.totals.table_repairs > repairs or not has_lost or is_asleep

    def fill_a_table(self, choice):
        self.full.add(dpid := self.pick_switch(choice))
        self.rig.model.switches[dpid].is_full = True

    def silence_a_switch(self, choice):
        rig = self.rig
        rig.run_for(0.1)
        rig.run_until(lambda: rig.status.ready)
        rig.silent.add(dpid := self.pick_switch(choice))
        rig.run_for(_SILENCE_S)
        assert rig.status.alerts or dpid in rig.model.dead
        rig.silent.clear()
        rig.run_for(_RECOVERY_S)

    def load_a_link_with_foreign_traffic(self, choice, mbps):
        self.rig.foreign_mbps = {self.pick_link(choice): mbps}
        self.rig.run_for(2)

    def freeze_counters(self, choice):
        switch = self.rig.model.switches[self.pick_switch(choice)]
        switch.frozen = {"rules", "ports"}
        self.rig.run_for(4)
        switch.frozen = set()

    def hand_over_to_a_standby(self):
        rig = self.rig
        rig.controllers.append(rig.new_controller(replace(rig.settings, standby=True)))
        rig.run_for(1)
        del rig.controllers[0]
        rig.run_until(lambda: not rig.status.is_standby, within_s=5)

    def stop_in_the_middle(self, messages):
        rig = self.rig
        enough, end = len(rig.changes) + messages, rig.model.now + 4
        rig.run_until(lambda: len(rig.changes) >= enough or rig.model.now > end)

    def change_traffic(self, seed, factor):
        count = len(self.rig.model.hosts)
        mbps = np.random.default_rng(seed).uniform(0, 30 / count, (count, count)) * factor
        self.rig.mbps = {pair: rate for pair, rate in np.ndenumerate(mbps) if pair[0] != pair[1]}
        self.rig.run_for(1.5)

    def kill_the_controller(self):
        self.rig.start()

    def break_a_control_channel(self, choice, seconds):
        rig = self.rig
        if rig.sessions:
            dpid = sorted(rig.sessions)[choice % len(rig.sessions)]
            rig.disconnect(dpid)
            rig.run_for(seconds)
            if dpid not in rig.model.dead:
                rig.connect(dpid)

    def cut_a_link(self, choice):
        self.cut.add(link := self.pick_link(choice))
        self.rig.model.set_cut(link, True)
        self.recover()

    def repair_a_link(self):
        if not self.cut:
            return
        self.rig.model.set_cut(link := min(self.cut), False)
        self.rig.run_for(_RECOVERY_S)
        self.cut.remove(link)
        self.rig.model.check_reachable(self.could_be_joined)

    def restart_a_switch(self, choice, at_once):
        rig = self.rig
        dpid = 1 + choice % len(rig.model.switches)
        if dpid not in rig.model.dead:
            rig.checking = False
            self.dead.add(dpid)
            rig.broken.add(dpid)
            rig.set_power(dpid, False)
            if not at_once:
                self.recover()
            rig.broken.remove(dpid)
            self.dead.remove(dpid)
            self.full.discard(dpid)
            rig.set_power(dpid, True)
            self.recover()

    def stop(self):
        rig = self.rig
        rig.engine.stop()
        rig.run_until(lambda: rig.engine.finished)
        assert not rig.model.links_down() | rig.model.dead


ANY = range(1000)
STEPS = {
    Faults.spoil_a_link: (ANY, (0, 1), ("drop", "MTU")),
    Faults.wipe_a_table: (ANY, ({0, 1, 2}, {0}, {1}, {2})),
    Faults.fill_a_table: (ANY,),
    Faults.silence_a_switch: (ANY,),
    Faults.load_a_link_with_foreign_traffic: (ANY, (0, 20, 55)),
    Faults.freeze_counters: (ANY,),
    Faults.hand_over_to_a_standby: (),
    Faults.stop_in_the_middle: (range(1, 41),),
    Faults.change_traffic: (ANY, (0, 0.1, 1, 3, 10)),
    Faults.kill_the_controller: (),
    Faults.break_a_control_channel: (ANY, (0, 0.3, 3)),
    Faults.cut_a_link: (ANY,),
    Faults.repair_a_link: (),
    Faults.restart_a_switch: (ANY, (True, False)),
}
"""Each step, with the values that each of its arguments can take."""


@pytest.mark.parametrize("seed", range(25))
def test_traffic_flows_wherever_it_can_and_no_fault_lasts_without_an_alert(seed):
    chance = random.Random(seed)
    protect = chance.choice(["none", "none", "link"])
    kind = chance.choice(["filed", "hooked", "discovered"])
    faults = Faults(chance.randrange(2**31), protect, kind, planning_s=chance.choice([0, 2]))
    for step in chance.choices(list(STEPS), k=12):
        arguments = [chance.choice(values) for values in STEPS[step]]
        print(faults.rig.model.now, step.__name__, *arguments)
        step(faults, *arguments)
        faults.no_fault_lasts_without_an_alert()
    faults.stop()


def test_a_path_through_a_switch_that_a_new_controller_cannot_read_is_drained():
    faults = Faults(seed=4, protect="none", kind="filed")
    faults.kill_the_controller()
    faults.change_traffic(seed=562, factor=1)
    faults.kill_the_controller()
    faults.break_a_control_channel(choice=162, seconds=3)
    assert faults.rig.told("is out of reach")
    faults.stop()
