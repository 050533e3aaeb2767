"""The emulated links and faults themselves, with fixed rules in place of a controller."""

import socket
import time

import numpy as np
import pytest

from emulation import ovs
from emulation.inside import Lab
from emulation.layout import wired
from emulation.machine import EmulationError
from emulation.packets import FRAME_BYTES
from emulation.queues import BURST_S
from emulation.sandbox import Sandbox
from netmodel.network import Link, Network, Node
from tests.support.programs import wait_for

CAPACITY = 200
"""Packets a second."""
MBPS = CAPACITY * FRAME_BYTES * 8 / 1e6
LLDP = 0x88CC


@pytest.fixture(scope="module")
def call():
    nodes = Node("a", "access", 1), Node("z", "access", 1)
    network = wired(Network("pair", nodes, (Link("a-z", "a", "z", MBPS, 1),)), np.arange(2))
    with Sandbox() as sandbox:
        sandbox.call(Lab.build, network, sandbox.folder / "openflow:6653")
        sandbox.call(Lab.shape, network.arc_capacity_mbps)
        sandbox.call(forward)
        yield sandbox.call


def forward(lab):
    ovs.ofctl("add-flow", "s-a", "in_port=2,actions=1")
    ovs.ofctl("add-flow", "s-z", "in_port=1,ip,actions=2")


def send(call, rate, seconds):
    """Return how many packets were sent and lost, once the link has saved up its burst."""
    before = call(Lab.settle)
    time.sleep(BURST_S)
    call(Lab.offer, np.array([[0, rate], [0, 0]]), seconds)
    wait_for(lambda: call(Lab.tally).sent >= before.sent + round(rate * seconds))
    tally = call(Lab.settle) - before
    return tally.sent, tally.lost


def probes_that_cross(lab, count, length):
    with (
        socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as sender,
        socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as receiver,
    ):
        receiver.bind(("s2-eth1", LLDP))
        receiver.setblocking(False)  # A veth pair has delivered by the time that `sendto` returns.
        frame = (bytes.fromhex("0180c200000e 020000000001") + LLDP.to_bytes(2)).ljust(length, b"\0")
        crossed = 0
        for _ in range(count):
            try:
                sender.sendto(frame, ("s1-eth1", 0))  # As Open vSwitch, it names no protocol.
                receiver.recv(2000)
                crossed += 1
            except OSError:
                pass
        return crossed


def test_a_link_carries_its_capacity_and_no_more_even_after_a_restart(call):
    call(Lab.power, "a", False)
    call(Lab.power, "a", True)
    call(forward)
    wait_for(lambda: call(probes_that_cross, 1, 60))
    assert send(call, 20 * CAPACITY, 0.02) == (80, 0), "a short burst passes"

    before = call(Lab.ports)
    sent, lost = send(call, 3 * CAPACITY, 2)
    after = call(Lab.ports)
    assert sent - lost == pytest.approx(CAPACITY * (2 + BURST_S), rel=0.2)
    # Open vSwitch offers a refused packet once more, and then gives up the rest of its batch.
    assert 0 < after.queue_drops - before.queue_drops <= 2 * lost
    assert (after.sent_bytes - before.sent_bytes).tolist() == [(sent - lost) * FRAME_BYTES, 0]


def frames_refused(lab, count):
    frame = bytes.fromhex("020000000002 020000000001 88b5").ljust(FRAME_BYTES, b"\0")
    refused = 0
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as sender:
        for _ in range(count):
            try:
                sender.sendto(frame, ("s1-eth1", 0))
            except OSError:
                refused += 1
    return refused


def test_a_full_link_counts_each_frame_that_it_refuses(call):
    before = call(Lab.ports)
    refused = call(frames_refused, 5 * CAPACITY)

    def counted():
        after = call(Lab.ports)
        passed = (after.sent_bytes - before.sent_bytes)[0] / FRAME_BYTES
        return passed, after.queue_drops - before.queue_drops

    assert refused > CAPACITY
    wait_for(lambda: counted() == (5 * CAPACITY - refused, refused))


def test_probes_are_neither_limited_nor_counted(call):
    before = call(Lab.ports)
    assert call(probes_that_cross, 200, 1514) == 200  # Twelve seconds of the link's capacity.
    assert (call(Lab.ports).sent_bytes == before.sent_bytes).all()


def test_a_lossy_link_and_a_small_mtu(call):
    call(Lab.drop, "a-z", 0.25)
    assert 690 < call(probes_that_cross, 1000, 60) < 810
    call(Lab.drop, "a-z", 1)
    assert call(probes_that_cross, 5, 60) == 0
    assert not call(Lab.ports).links_down
    call(Lab.repair, "a-z")
    call(Lab.set_mtu, "a-z", 1400)
    assert [call(probes_that_cross, 2, length) for length in (1414, 1514)] == [2, 0]
    call(Lab.repair, "a-z")
    assert call(probes_that_cross, 2, 1514) == 2


def test_foreign_load_shows_on_its_link(call):
    before = call(Lab.ports)
    call(Lab.load, "a-z", MBPS / 2)
    wait_for(lambda: (call(Lab.ports).sent_bytes - before.sent_bytes)[0] > 200 * FRAME_BYTES)
    after = call(Lab.ports)
    call(Lab.load, "a-z", 0)
    mbps = (after.sent_bytes - before.sent_bytes) * 8 / 1e6 / (after.time - before.time)
    assert mbps.tolist() == pytest.approx([MBPS / 2, 0], rel=0.25)


def test_a_full_table_keeps_its_rules_and_takes_no_more(call):
    def rules():
        return call(Lab.run, "ovs-ofctl", "-O", "OpenFlow13", "dump-flows", "s-a").count("cookie")

    call(Lab.fill, "a", True)
    assert rules() == 1
    call(Lab.wipe, "a")
    assert rules() == 0
    with pytest.raises(EmulationError, match="TABLE_FULL"):
        call(forward)
    call(Lab.fill, "a", False)
    call(forward)
    assert rules() == 1
