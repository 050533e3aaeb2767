import struct
from dataclasses import replace

import numpy as np
import pytest

from emulation.layout import wired
from netmodel.errors import InputError
from optimizer.options import PolicyOptions
from ryuapp.discovery.arp import GATEWAY_MAC
from ryuapp.openflow.messages import FrameSeen
from ryuapp.state.port_map import PortMap
from tests.support.networks import diamond
from tests.support.rig import SETTINGS, InlinePlanner, Rig
from tests.support.switches import Flow

A, Z, CHEAP, DEAR = 1, 2, 3, 4
DEAR_LINKS = {"a-dear", "dear-z"}


def lab(wake_s=0.0):
    links = tuple(replace(link, wake_s=wake_s) for link in diamond().links)
    return wired(replace(diamond(), links=links), np.array([0, 1]))


def sleeping(network=None, **arguments):
    rig = Rig(network or lab(), InlinePlanner(), **arguments).settle()
    rig.mbps[0, 1] = 10
    rig.run_until(lambda: rig.totals.reconfigurations == 1)
    assert rig.model.links_down() == DEAR_LINKS
    return rig


def test_it_starts_with_everything_on_and_shortest_paths():
    rig = Rig(lab(), InlinePlanner()).settle()
    switch, (_, edge_port, _) = rig.model.switches[A], rig.model.hosts[0]
    ports = switch.outputs(edge_port, rig.model.hosts[1][2])
    assert [rig.model.peers[A, port][0] for port in ports] == [DEAR]
    assert rig.engine.status.power_w == 79


def test_the_matrix_comes_from_the_counters():
    rig = sleeping()
    rig.mbps = {(0, 1): 12.0, (1, 0): 3.0}
    rig.run_for(2.5)
    status = rig.engine.status
    assert status.measurement.traffic.mbps == pytest.approx(np.array([[0, 12], [3, 0]]))
    assert status.utilization.max() == pytest.approx(0.12)
    assert status.nodes == {"a": "on", "z": "on", "cheap": "on", "dear": "asleep"}
    rig.run_for(10)
    assert rig.engine.status.energy_saved_j - status.energy_saved_j == pytest.approx(520, rel=0.01)


def test_headroom_wakes_devices_before_alpha_is_reached():
    rig = sleeping()
    rig.mbps[0, 1] = 48
    rig.run_until(lambda: rig.totals.reconfigurations == 2)
    assert not rig.model.links_down()
    assert rig.engine.status.utilization.max() < 0.3


def test_a_woken_device_dwells():
    rig = sleeping(settings=replace(SETTINGS, policy=PolicyOptions(interval_s=1, min_dwell_s=30)))
    rig.mbps[0, 1] = 70
    rig.run_until(lambda: not rig.model.links_down())
    rig.mbps[0, 1] = 10
    rig.run_for(29)
    assert not rig.model.links_down() & DEAR_LINKS
    rig.run_until(lambda: rig.model.links_down() == DEAR_LINKS, within_s=10)


def test_counters_that_vanish_are_not_zero_traffic():
    rig = sleeping()
    rig.refuse = lambda dpid, data: data[1] == 18 and data[9] == 1 and data[16] == 1
    rig.run_until(lambda: rig.told("no longer measured"))
    rig.run_for(20)
    assert not rig.model.links_down()


def test_a_counter_reset_gives_no_matrix():
    rig = sleeping()
    before = rig.engine.status.measurement
    for flow in rig.model.switches[A].flows.values():
        flow.bytes = 0
    rig.run_until(lambda: rig.engine.status.measurement is not before)
    assert rig.engine.status.measurement.began > before.ended
    assert rig.engine.status.measurement.traffic.total_mbps == pytest.approx(10)


def test_an_operators_own_rules_are_left_alone():
    rig = sleeping()
    key = 5, 7, (empty := bytes([0, 1, 0, 4, 0, 0, 0, 0]))
    rig.model.switches[A].flows[key] = Flow(0, empty, b"", 0)
    rig.changes.clear()
    rig.start()
    rig.run_until(lambda: rig.engine.status.ready)
    assert key in rig.model.switches[A].flows
    assert rig.changes == []
    assert rig.model.links_down() == DEAR_LINKS


HOST = bytes.fromhex("020000000001")


def arp(operation, sender_mac, sender, target_mac, target, to=b"\xff" * 6):
    header = to + sender_mac + struct.pack("!HHHBBH", 0x806, 1, 0x800, 6, 4, operation)
    return header + sender_mac + bytes(sender) + target_mac + bytes(target)


@pytest.mark.parametrize(
    ("port", "sender", "answered"),
    [
        (3, [198, 18, 0, 2], True),
        (1, [198, 18, 0, 2], False),
        (3, [0] * 4, False),
        (3, [198, 18, 0, 9], False),
    ],
    ids=["gateway", "not an edge", "probe", "gratuitous"],
)
def test_arp(port, sender, answered):
    rig, gateway = Rig(lab(), InlinePlanner()).settle(), [198, 18, 0, 9]
    for frame in (arp(1, HOST, sender, bytes(6), gateway), b"short"):
        rig.send(rig.engine.handle(FrameSeen(A, port, frame), rig.model.now))
    rig.run_for(0.1)
    assert (
        rig.model.switches[A].frames
        == [arp(2, GATEWAY_MAC, gateway, HOST, sender, HOST)] * answered
    )


def test_a_network_without_wiring_is_refused():
    with pytest.raises(InputError, match="'a' has no dpid"):
        PortMap(diamond())
    with pytest.raises(InputError, match="needs an edge"):
        PortMap(wired(diamond(), np.array([0])))
