"""The real engine and sessions, wired to model switches that take messages in a random order."""

import random
from itertools import takewhile

from optimizer.online.policy import Decision, decide
from optimizer.options import Options, PolicyOptions
from ryuapp.control.engine import Engine
from ryuapp.openflow.framework import ofp, parser
from ryuapp.openflow.messages import Connected, Disconnected
from ryuapp.openflow.session import Session
from ryuapp.settings import Settings
from ryuapp.state.port_map import PortMap
from ryuapp.timers import TICK_S
from tests.support import switches

SETTINGS = Settings(Options("mp-mp"), PolicyOptions(interval_s=1, min_dwell_s=0), poll_s=1)
CHANGES = (switches.FLOW_MOD, switches.GROUP_MOD, switches.PORT_MOD)


class ScriptedPlanner:
    """Hands out the plans that a test gives it."""

    def __init__(self):
        self.plans = []

    def submit(self, request):
        self.request = request

    def poll(self):
        return Decision("scripted", self.plans.pop(0) if self.plans else None)

    def cancel(self):
        pass


class InlinePlanner(ScriptedPlanner):
    def __init__(self, options=SETTINGS.planning):
        self.options = options

    def poll(self):
        return decide(self.request, self.options)


class Datapath:
    ofproto, ofproto_parser = ofp, parser

    def __init__(self, dpid):
        self.id, self.inbox = dpid, []

    def send(self, data):
        self.inbox += switches.pieces(data, 2)


def parsed(datapath, data):
    return parser.msg_parser(datapath, 4, data[1], len(data), int.from_bytes(data[4:8]), data)


class Rig:
    def __init__(self, network, planner, seed=0, settings=SETTINGS, hooked=False):
        self.network, self.planner, self.settings = network, planner, settings
        self.model, self.random = switches.Model(network), random.Random(seed)
        self.checking, self.checked_at = False, 0
        self.changes = []
        self.hooked, self.hook_calls, self.powered = hooked, [], 0
        self.crashes_expected = False
        self.mbps = {(0, 1): 0.001}
        """By the indices of two of the model's hosts."""
        self.silent, self.broken = set(), set()
        self.is_wanted = lambda source, target: True
        self.refuse = lambda dpid, data: False
        self.start()

    def start(self):
        """Start a controller. One that was running is forgotten, as if killed."""
        self.engine = Engine(
            PortMap(self.network), self.settings, self.planner, self.hook if self.hooked else None
        )
        self.sessions = {}
        for dpid in self.model.switches.keys() - self.model.dead:
            self.connect(dpid)

    def hook(self, action, router):
        self.hook_calls.append((action, router))
        yield TICK_S

    def set_power(self, dpid, on):
        if on == (dpid in self.model.dead) and not (on and dpid in self.broken):
            self.model.set_power(dpid, on)
            (self.connect if on else self.disconnect)(dpid)

    def connect(self, dpid):
        self.sessions[dpid] = Session(Datapath(dpid))
        self.send(self.engine.handle(Connected(dpid), self.model.now))

    def disconnect(self, dpid):
        self.sessions.pop(dpid, None)
        self.send(self.engine.handle(Disconnected(dpid), self.model.now))

    def send(self, batches):
        for batch in batches:
            self.sessions[batch.dpid].send(batch)

    def hear(self, dpid, data):
        session = dpid not in self.silent and self.sessions.get(dpid)
        if session and (event := session.receive(parsed(session.datapath, data))):
            self.send(self.engine.handle(event, self.model.now))

    def step(self):
        """Apply one message, or else let time pass."""
        while self.model.unsolicited:
            self.hear(*self.model.unsolicited.pop(0))
        busy = [d for d, s in self.sessions.items() if s.datapath.inbox and d not in self.silent]
        if not busy:
            self.tick()
            return
        dpid = self.random.choice(busy)
        inbox = self.sessions[dpid].datapath.inbox
        free = len(list(takewhile(lambda data: data[1] != switches.BARRIER, inbox)))
        data = inbox.pop(self.random.randrange(free) if free else 0)
        if self.checking and data[1] in CHANGES and self.checked_at < self.model.now:
            self.checked_at = self.model.now
            self.model.check_reachable(self.is_wanted)  # The traffic has kept the caches warm.
        if self.refuse(dpid, data):
            xid, table_full = int.from_bytes(data[4:8]), bytes([0, 5, 0, 1])
            replies = [switches.message(switches.ERROR, xid, table_full + data[:64])]
        else:
            replies = self.model.switches[dpid].apply(data)
        if data[1] in CHANGES:
            self.changes.append((dpid, data[1]))
            if self.checking:
                self.model.check_reachable(self.is_wanted)
        for reply in replies:
            self.hear(dpid, reply)

    def tick(self):
        self.model.advance(TICK_S)
        for action, router in self.hook_calls[self.powered :]:
            self.set_power(
                self.network.nodes[self.network.node_index[router]].dpid, action == "wake"
            )
        self.powered = len(self.hook_calls)
        for (source, target), mbps in self.mbps.items():
            dpid, port, _ = self.model.hosts[source]
            switch = self.model.switches[dpid]
            if (source, target, "hits") not in switch.known:
                hits = switch.lookup(port, self.model.hosts[target][2], switch.flows)
                switch.known[source, target, "hits"] = hits
            for flow in switch.known[source, target, "hits"]:
                flow.bytes += round(mbps * 1e6 / 8 * TICK_S)
        self.send(self.engine.tick(self.model.now))
        assert self.crashes_expected or not self.engine.status.totals.task_crashes

    def run_until(self, condition, within_s=60):
        deadline = self.model.now + within_s
        while not condition():
            assert self.model.now < deadline, self.engine.status.decisions
            self.step()

    def run_for(self, seconds):
        end = self.model.now + seconds
        self.run_until(lambda: self.model.now >= end, seconds + 1)

    def told(self, text):
        return any(text in entry.text for entry in self.engine.status.decisions)

    @property
    def totals(self):
        return self.engine.status.totals

    def settle(self):
        """Wait for the first routes. From then on, every pair is checked after every change."""
        self.run_until(lambda: self.engine.status.ready)
        self.model.forget_caches()
        self.model.check_reachable(self.is_wanted)
        self.checking = True
        return self

    def enact(self, plan):
        done = self.totals.reconfigurations
        self.planner.plans.append(plan)
        self.run_until(lambda: self.totals.reconfigurations > done)
