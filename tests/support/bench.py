"""Real switches with traffic on them, and the controller as a command, driven step by step."""

import re
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np

from emulation.controller import ControllerProcess
from emulation.inside import Lab
from emulation.layout import scaled, wired
from emulation.sandbox import Sandbox
from netmodel.formats.native import write_network
from tests.support.networks import diamond
from tests.support.programs import GREENISP, wait_for

DEAR_LINKS = {"a-dear", "dear-z"}
QUIET, BUSY = 100, 500
"""Packets a second: 14% and 68% of a link."""

_TIMING = ["--poll=0.7", "--interval=1", "--min-dwell=0", "--method=mp-mp", "--wait=3"]


def live_diamond(wake_s=0.0):
    links = tuple(replace(link, wake_s=wake_s) for link in diamond().links)
    return scaled(wired(replace(diamond(), links=links), np.array([0, 1])), 0.0075)


class Bench:
    def __init__(self, network, sandbox, stack, mutable):
        self.network, self.call, self._stack = network, sandbox.call, stack
        self.file, self.log = sandbox.folder / "network.json", sandbox.folder / "controller.log"
        self.listen = f"--listen=unix:{sandbox.folder}/openflow:6653"
        write_network(network, self.file)
        self.call(Lab.build, network, sandbox.folder / "openflow:6653", mutable=mutable)
        self._counted = self.call(Lab.settle)

    def control(self, *flags, program=GREENISP):
        command = [*program, "controller", self.file, self.listen, "--http=127.0.0.1:0", "--json"]
        process = ControllerProcess(list(map(str, [*command, *_TIMING, *flags])), self.log)
        self.controller = self._stack.enter_context(process)
        process.wait_until_ready(60)

    @property
    def state(self):
        return self.controller.state()

    def send(self, rate):
        self.rate = rate
        self.call(Lab.offer, np.array([[0, rate], [rate / 10, 0]]), 120)

    def lost(self):
        """How many packets have been lost since the last time that this was asked."""
        sent = self.call(Lab.tally).sent
        wait_for(lambda: self.call(Lab.tally).sent > sent + 30)
        before, self._counted = self._counted, self.call(Lab.settle)
        self.send(self.rate)
        return (self._counted - before).lost

    def bytes_soon_sent(self, link):
        """What a link carries, either way, while the next hundred packets are sent."""
        before, sent = self.call(Lab.ports), self.call(Lab.tally).sent
        wait_for(lambda: self.call(Lab.tally).sent > sent + 100)
        by_arc = self.call(Lab.ports).sent_bytes - before.sent_bytes
        return by_arc.reshape(-1, 2)[self.network.link_index[link]].sum()

    def links_down(self):
        return self.call(Lab.ports).links_down

    def until_down(self, links):
        wait_for(lambda: self.links_down() == links and self.state["ready"])

    def until_told(self, text):
        wait_for(lambda: text in self.log.read_text())

    def oldest_rule_s(self, router):
        dump = self.call(Lab.run, "ovs-ofctl", "-O", "OpenFlow13", "dump-flows", f"s-{router}")
        return max(map(float, re.findall(r"duration=([\d.]+)s", dump)))


@contextmanager
def bench(network, mutable=()):
    with ExitStack() as stack:
        built = Bench(network, stack.enter_context(Sandbox()), stack, mutable)
        try:
            yield built
        finally:
            print(built.log.read_text() if built.log.exists() else "")
