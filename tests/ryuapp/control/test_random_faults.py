"""Random sequences of faults and repairs, against model switches.

After every message, every pair must be reachable, unless a device has just been destroyed. After
the controller has had time, every pair that the working devices could join must be.
"""

from dataclasses import replace

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from optimizer.options import Options
from tests.ryuapp.forwarding.test_transitions import random_problem
from tests.support import reference
from tests.support.networks import seeds
from tests.support.rig import SETTINGS, InlinePlanner, Rig

choices = st.integers(0, 1000)
_RECOVERY_S = 9


class Faults(RuleBasedStateMachine):
    rig = None

    @initialize(seed=seeds, protect=st.sampled_from(["none", "none", "link"]), hooked=st.booleans())
    def build(self, seed, protect, hooked):
        network = random_problem(seed).network
        links = tuple(replace(link, wake_s=i % 3 * 0.4) for i, link in enumerate(network.links))
        options = Options("mp-mp", protect=protect)
        given = replace(SETTINGS, planning=options, wait_s=1)
        self.rig = Rig(replace(network, links=links), InlinePlanner(options), seed, given, hooked)
        self.rig.settle().is_wanted = self.could_be_joined
        self.cut, self.dead, self.joined = set(), set(), {}
        self.change_traffic(seed, 1)

    def could_be_joined(self, source, target):
        key = source, target, frozenset(self.cut), frozenset(self.dead)
        if key not in self.joined:
            self.joined[key] = self.is_joined(source, target)
        return self.joined[key]

    def is_joined(self, source, target):
        network = self.rig.network
        gone = {node.id for node in network.nodes if node.dpid in self.dead}
        links = [k for k in network.links if k.id not in self.cut and not {k.a, k.b} & gone]
        return reference.connected(
            network, [network.nodes[d - 1].id for d in (source, target)], links
        )

    def recover(self):
        self.rig.checking = False
        self.rig.run_for(_RECOVERY_S)
        self.rig.settle()

    @rule(messages=st.integers(1, 40))
    def stop_in_the_middle(self, messages):
        rig = self.rig
        enough, end = len(rig.changes) + messages, rig.model.now + 4
        rig.run_until(lambda: len(rig.changes) >= enough or rig.model.now > end)

    @rule(seed=seeds, factor=st.sampled_from([0, 0.1, 1, 3, 10]))
    def change_traffic(self, seed, factor):
        count = len(self.rig.model.hosts)
        mbps = np.random.default_rng(seed).uniform(0, 30 / count, (count, count)) * factor
        self.rig.mbps = {pair: rate for pair, rate in np.ndenumerate(mbps) if pair[0] != pair[1]}
        self.rig.run_for(1.5)

    @rule()
    def kill_the_controller(self):
        self.rig.start()

    @rule(choice=choices, seconds=st.sampled_from([0, 0.3, 3]))
    def break_a_control_channel(self, choice, seconds):
        rig = self.rig
        if rig.sessions:
            dpid = sorted(rig.sessions)[choice % len(rig.sessions)]
            rig.disconnect(dpid)
            rig.run_for(seconds)
            if dpid not in rig.model.dead:
                rig.connect(dpid)

    @rule(choice=choices)
    def cut_a_link(self, choice):
        self.cut.add(link := self.rig.network.links[choice % len(self.rig.network.links)].id)
        self.rig.model.set_cut(link, True)
        self.recover()

    @precondition(lambda self: self.rig and self.cut)
    @rule()
    def repair_a_link(self):
        self.rig.model.set_cut(link := min(self.cut), False)
        self.rig.run_for(_RECOVERY_S)
        self.cut.remove(link)
        self.rig.model.check_reachable(self.could_be_joined)

    @rule(choice=choices, at_once=st.booleans())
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
            rig.set_power(dpid, True)
            self.recover()

    def teardown(self):
        if rig := self.rig:
            rig.engine.stop()
            rig.run_until(lambda: rig.engine.finished)
            assert not rig.model.links_down() | rig.model.dead


TestFaults = Faults.TestCase
TestFaults.settings = settings(max_examples=25, stateful_step_count=12)


def test_a_path_through_a_switch_that_a_new_controller_cannot_read_is_drained():
    faults = Faults()
    faults.build(seed=4, protect="none", hooked=False)
    faults.kill_the_controller()
    faults.change_traffic(seed=562, factor=1)
    faults.kill_the_controller()
    faults.break_a_control_channel(choice=162, seconds=3)
    assert faults.rig.told("is out of reach")
    faults.teardown()
