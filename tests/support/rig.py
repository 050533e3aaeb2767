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
from ryuapp.timers import TICK_S
from tests.support import wire
from tests.support.model_network import Model

SETTINGS = Settings(Options("mp-mp"), PolicyOptions(interval_s=1, min_dwell_s=0), poll_s=1)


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
    """The real planner. It can be slow: it then plans for the traffic that it was asked about."""

    def __init__(self, options=SETTINGS.planning):
        self.options, self.delay_s, self.is_busy = options, 0, False

    def submit(self, request):
        self.request, self.waited_s, self.is_busy = request, 0, True

    def poll(self):
        self.waited_s += TICK_S
        if self.waited_s < self.delay_s:
            return None
        self.is_busy = False
        return decide(self.request, self.options)


class Datapath:
    ofproto, ofproto_parser, send_q = ofp, parser, None

    def __init__(self, dpid):
        self.id, self.inbox = dpid, []

    def send(self, data):
        self.inbox += wire.pieces(data, 2)


def parsed(datapath, data):
    """None for what the framework cannot parse, which it drops."""
    try:
        return parser.msg_parser(datapath, 4, data[1], len(data), int.from_bytes(data[4:8]), data)
    except Exception:
        return None


class Controller:
    """One engine, with its connections."""

    def __init__(self, engine, model):
        self.engine, self.model, self.sessions = engine, model, {}
        self.is_paused, self.backlog = False, []
        for dpid in sorted(model.switches.keys() - model.dead):
            self.connect(dpid)

    def connect(self, dpid):
        self.sessions[dpid] = Session(Datapath(dpid))
        self.send(
            self.engine.handle(Connected(dpid, self.model.names.get(dpid, "")), self.model.now)
        )

    def disconnect(self, dpid):
        self.sessions.pop(dpid, None)
        self.send(self.engine.handle(Disconnected(dpid), self.model.now))

    def send(self, batches):
        for batch in batches:
            self.sessions[batch.dpid].send(batch)

    def hear(self, dpid, data):
        if self.is_paused:
            self.backlog.append((dpid, data))
        elif (session := self.sessions.get(dpid)) and (message := parsed(session.datapath, data)):
            event = session.receive(message)
            self.send(self.engine.handle(event, self.model.now) if event else [])

    def tick(self):
        if not self.is_paused:
            while self.backlog:
                self.hear(*self.backlog.pop(0))
            self.send(self.engine.tick(self.model.now))


class Rig:
    """`described` is what the controller is told of the network: by default all of it."""

    def __init__(
        self,
        network,
        planner,
        seed=0,
        settings=SETTINGS,
        hooked=False,
        described=...,
        is_flat=False,
    ):
        self.network, self.planner, self.settings = network, planner, settings
        self.described = network if described is ... else described
        self.model, self.random = Model(network, is_flat), random.Random(seed)
        self.checking, self.checked_at = False, 0
        self.changes = []
        self.hooked, self.hook_calls, self.powered = hooked, [], 0
        self.crashes_expected = False
        self.mbps = {(0, 1): 0.001}
        """By the indices of two of the model's hosts."""
        self.foreign_mbps = {}
        self.silent, self.broken = set(), set()
        self.is_wanted = lambda source, target: True
        self.refuse = lambda dpid, data: False
        self.garble = lambda dpid, data: data
        self.saved = None
        self.start()

    def start(self):
        """Start a controller. Any that were running are forgotten, as if killed."""
        self.controllers = [self.new_controller(self.settings)]

    def new_controller(self, settings):
        hook = self.hook if self.hooked else None
        engine = Engine(self.described, settings, self.planner, hook, self.saved, self.date)
        return Controller(engine, self.model)

    def date(self):
        return self.model.now + len(self.changes)

    @property
    def engine(self):
        return self.controllers[0].engine

    @property
    def sessions(self):
        return self.controllers[0].sessions

    @property
    def status(self):
        return self.engine.status

    def hook(self, action, router):
        self.hook_calls.append((action, router))
        yield TICK_S

    def set_power(self, dpid, on):
        if on == (dpid in self.model.dead) and not (on and dpid in self.broken):
            self.model.set_power(dpid, on)
            (self.connect if on else self.disconnect)(dpid)

    def connect(self, dpid):
        for controller in self.controllers:
            controller.connect(dpid)

    def disconnect(self, dpid):
        for controller in self.controllers:
            controller.disconnect(dpid)

    def step(self):
        """Apply one message, or else let time pass."""
        while self.model.unsolicited:
            dpid, data = self.model.unsolicited.pop(0)
            for controller in self.controllers if dpid not in self.silent else ():
                controller.hear(dpid, data)
        busy = [
            (controller, dpid)
            for controller in self.controllers
            for dpid, session in controller.sessions.items()
            if session.datapath.inbox and dpid not in self.silent
        ]
        if busy:
            self.deliver(*self.random.choice(busy))
        else:
            self.tick()

    def deliver(self, controller, dpid):
        inbox = controller.sessions[dpid].datapath.inbox
        # A switch may reorder what no barrier parts. Roles it takes in their order.
        fences = wire.BARRIER, wire.ROLE_REQUEST
        free = len(list(takewhile(lambda data: data[1] not in fences, inbox)))
        data = inbox.pop(self.random.randrange(free) if free else 0)
        is_change = data[1] in wire.CHANGES
        if self.checking and is_change and self.checked_at < self.model.now:
            self.checked_at = self.model.now
            self.model.check_reachable(self.is_wanted)  # The traffic has kept the caches warm.
        if self.refuse(dpid, data):
            replies = [wire.error(data, 5, 1)]  # The table is full.
        else:
            replies = self.model.switches[dpid].apply(data, controller)
        if is_change:
            self.changes.append((dpid, data[1]))
            if self.checking:
                self.model.check_reachable(self.is_wanted)
        for reply in replies:
            controller.hear(dpid, self.garble(dpid, reply))

    def tick(self):
        model = self.model
        model.advance(TICK_S)
        for action, router in self.hook_calls[self.powered :]:
            dpid = self.network.nodes[self.network.node_index[router]].dpid
            self.set_power(dpid, action == "wake")
        self.powered = len(self.hook_calls)
        for (source, target), mbps in self.mbps.items():
            model.carry(model.hosts[source], model.hosts[target], mbps * 1e6 / 8 * TICK_S)
        for link, mbps in self.foreign_mbps.items():
            model.carry_foreign(link, mbps * 1e6 / 8 * TICK_S)
        for controller in self.controllers:
            controller.tick()
            assert self.crashes_expected or not controller.engine.status.totals.task_crashes

    def run_until(self, condition, within_s=60):
        deadline = self.model.now + within_s
        while not condition():
            assert self.model.now < deadline, "\n".join(e.text for e in self.status.decisions)
            self.step()

    def run_for(self, seconds):
        end = self.model.now + seconds
        self.run_until(lambda: self.model.now >= end, seconds + 1)

    def told(self, text):
        return any(text in entry.text for entry in self.status.decisions)

    @property
    def totals(self):
        return self.status.totals

    def settle(self):
        """Wait for the first routes. From then on, every pair is checked after every change."""
        self.run_until(lambda: self.status.ready)
        self.model.forget_caches()
        self.model.check_reachable(self.is_wanted)
        self.checking = True
        return self

    def delivers(self):
        try:
            self.model.forget_caches()
            self.model.check_reachable(self.is_wanted)
        except AssertionError:
            return False
        return True

    def enact(self, plan):
        done = self.totals.reconfigurations
        self.planner.plans.append(plan)
        self.run_until(lambda: self.totals.reconfigurations > done)
