"""Switches that forget, refuse, garble or fall silent, while they stay connected."""

import struct
from dataclasses import replace

import numpy as np
import pytest

from emulation.layout import wired
from optimizer.options import Options
from ryuapp.openflow.encoding import COOKIE
from tests.ryuapp.control.test_engine import CHEAP, DEAR, DEAR_LINKS, A, lab, sleeping
from tests.ryuapp.control.test_faults import neighbors_in_use
from tests.ryuapp.telemetry.test_hidden_faults import DEFAULTS
from tests.support import flat, wire
from tests.support.networks import diamond
from tests.support.rig import SETTINGS, InlinePlanner, Rig

THIRD = 5


def three_paths():
    network = diamond()
    third = replace(network.nodes[3], id="third", power_w=70)
    links = [
        replace(network.links[0], id=f"{end}-third", a=end, b="third", weight=3) for end in "az"
    ]
    network = replace(network, nodes=(*network.nodes, third), links=(*network.links, *links))
    return wired(network, np.array([0, 1]))


def on_the_cheap_path(settings=SETTINGS):
    rig = Rig(three_paths(), InlinePlanner(), settings=settings).settle()
    rig.run_until(lambda: len(rig.model.links_down()) == 4 and rig.status.ready)
    rig.checking = False
    return rig


def plant(rig, dpid, table, priority, fields):
    """A rule that drops, with the controller's cookie."""
    match = (struct.pack("!HH", 1, 4 + len(fields)) + fields).ljust(
        (len(fields) + 11) // 8 * 8, b"\0"
    )
    rig.model.switches[dpid].change_tables()
    rig.model.switches[dpid].flows[table, priority, match] = wire.Flow(COOKIE, match, b"", 0)
    return table, priority, match


@pytest.mark.parametrize(
    ("dpid", "tables"), [(CHEAP, {0, 1, 2}), (CHEAP, {2}), (A, {0, 1, 2}), (A, {1})]
)
def test_rules_that_vanish_are_back_within_a_second_and_nothing_wakes(dpid, tables):
    rig = sleeping(settings=DEFAULTS)
    rig.checking = False
    rig.model.wipe(dpid, tables.__contains__)
    assert not rig.delivers()
    rig.run_until(rig.delivers, within_s=1)
    rig.settle().run_for(3)
    assert (rig.model.links_down(), rig.status.alerts.keys()) == (DEAR_LINKS, {"rules"})
    rig.run_until(lambda: not rig.status.alerts, within_s=20)


def test_a_rule_that_is_changed_in_place_is_restored():
    rig = sleeping(settings=DEFAULTS)
    rig.checking, switch = False, rig.model.switches[CHEAP]
    switch.change_tables()
    for key in [key for key in switch.flows if key[0] == 2]:
        switch.flows[key] = replace(switch.flows[key], instructions=b"")
    assert not rig.delivers()
    rig.run_until(rig.delivers, within_s=3)


def test_groups_that_vanish_are_restored():
    options = Options("mp-mp", protect="link")
    rig = Rig(three_paths(), InlinePlanner(options), settings=replace(SETTINGS, planning=options))
    rig.run_until(lambda: rig.totals.reconfigurations)
    switch = rig.model.switches[A]
    switch.change_tables()
    for group in list(switch.groups):
        switch.delete_group(group)
    assert not rig.delivers()
    rig.run_until(rig.delivers, within_s=1)


def test_a_switch_that_is_full_from_the_start_holds_up_no_other():
    rig = Rig(three_paths(), InlinePlanner())
    rig.model.switches[DEAR].is_full = True
    rig.settle().run_until(lambda: rig.model.links_down() == {"a-third", "z-third"})
    assert "dear refuses rules (OFPFMFC_TABLE_FULL" in rig.status.alerts["quarantine"]
    rig.model.switches[DEAR].is_full = False
    rig.run_until(lambda: len(rig.model.links_down()) == 4 and not rig.status.alerts)


def test_after_a_cut_a_full_switch_is_routed_around():
    rig = on_the_cheap_path()
    rig.model.switches[DEAR].is_full = True
    rig.model.set_cut("a-cheap", True)
    rig.run_until(rig.delivers, within_s=1)
    assert neighbors_in_use(rig) == {THIRD}


def test_a_terminal_that_is_full_still_follows_a_cut():
    rig = on_the_cheap_path()
    rig.model.switches[A].is_full = True
    for link in ("a-cheap", "a-dear"):
        rig.model.set_cut(link, True)
        rig.run_until(rig.delivers, within_s=2)
        rig.run_for(2)


def test_a_silent_transit_switch_is_noticed_after_the_switch_timeout():
    rig = sleeping(settings=DEFAULTS)
    rig.silent.add(CHEAP)
    rig.run_until(lambda: "cheap is out of reach" in rig.status.alerts.get("failure", ""), 11)


def test_a_silent_switch_holds_up_the_repair_of_a_cut_only_briefly():
    network = three_paths()
    links = tuple(replace(link, always_on=True) for link in network.links)
    rig = Rig(replace(network, links=links), InlinePlanner()).settle()
    rig.run_for(3)
    assert neighbors_in_use(rig) == {DEAR}
    rig.checking = False
    rig.silent.add(CHEAP)  # It is the next best way.
    rig.model.set_cut("a-dear", True)
    rig.run_until(rig.delivers, within_s=4)
    assert neighbors_in_use(rig) == {THIRD}


def test_a_reply_that_cannot_be_parsed_is_no_empty_table():
    rig = Rig(lab(), InlinePlanner())
    stale = plant(rig, DEAR, 0, 1033, struct.pack("!IH", 0x80000A02, 0x800))
    garbled = []

    def garble_once(dpid, data):
        if dpid == DEAR and data[1] == wire.MULTIPART_REPLY and data[9] == 1 and not garbled:
            garbled.append(data)
            return wire.message(data[1], int.from_bytes(data[4:8]), data[8:36])
        return data

    rig.garble = garble_once
    rig.run_until(lambda: stale not in rig.model.switches[DEAR].flows, within_s=5)
    assert rig.told("cannot read a switch: dear answered nothing readable")


@pytest.mark.parametrize("mask", [0xFFFF00FF, 0x000000FF])
def test_a_rule_whose_mask_is_no_prefix_is_removed(mask):
    rig = Rig(lab(), InlinePlanner())
    fields = struct.pack("!IHIII", 0x80000A02, 0x800, 0x80001908, 0xC6130001 & mask, mask)
    odd = plant(rig, CHEAP, 2, 1025, fields)
    rig.settle()
    assert odd not in rig.model.switches[CHEAP].flows


@pytest.mark.parametrize(
    ("lack", "protect", "named"),
    [
        ({"group_capabilities": 0b10}, "none", "bucket weights"),
        ({"group_capabilities": 0b01}, "link", "select groups that watch ports"),
        ({"group_types": 0b0111}, "link", "fast-failover groups"),
    ],
)
def test_traffic_is_split_without_the_optional_features_of_groups(caplog, lack, protect, named):
    options = Options("mp-mp", protect=protect)
    rig = Rig(lab(), InlinePlanner(options), settings=replace(SETTINGS, planning=options))
    vars(rig.model.switches[A]).update(lack)
    rig.settle().mbps[0, 1] = 95
    rig.run_for(8)
    assert rig.status.peak_utilization <= 0.55
    assert rig.totals.failed_transitions == 0
    assert f"switch a lacks {named}" in caplog.text


def test_the_controller_resolves_for_a_switch_that_cannot_match_on_arp(caplog):
    rig = flat.discovering()
    rig.model.switches[1].match_fields = range(21)
    rig.run_until(lambda: rig.status.ready)
    first, _, third = rig.model.hosts
    flat.send(rig, third, flat.announcement(third))
    rig.run_until(lambda: rig.status.ready)
    assert third in flat.send(rig, first, flat.request(first, third.address))
    assert "switch s1 lacks matching arp_op" in caplog.text
    assert rig.status.alerts == {}


def test_equal_cost_routing_splits_equally():
    options = Options("auto", routing="ecmp", time_limit_s=1)
    network = three_paths()
    links = tuple(replace(link, weight=1) for link in network.links)
    rig = Rig(
        replace(network, links=links),
        InlinePlanner(options),
        settings=replace(SETTINGS, planning=options),
    )
    source, target = rig.settle().model.hosts
    weights = rig.model.switches[A].outputs(source.port, target).values()
    assert (len(weights), len(set(weights))) == (3, 1)


def test_a_switch_that_refuses_port_mods_keeps_only_its_own_links_on():
    rig = Rig(three_paths(), InlinePlanner()).settle()
    rig.refuse = lambda dpid, data: dpid == DEAR and data[1] == wire.PORT_MOD
    rig.run_for(15)
    assert rig.totals.failed_transitions == 1
    assert rig.model.links_down() == {"a-cheap", "cheap-z", "a-third", "z-third"}
