"""What OpenFlow 1.3 allows a switch to do, though Open vSwitch may not do it."""

import struct
from queue import Queue
from types import SimpleNamespace

import pytest

from ryuapp import app
from ryuapp.openflow import decoding
from ryuapp.openflow.framework import MAIN_DISPATCHER
from ryuapp.openflow.messages import Batch, ReadRules
from ryuapp.openflow.session import Session
from tests.ryuapp.control.test_engine import CHEAP, DEAR_LINKS, A, lab, sleeping
from tests.support import wire
from tests.support.rig import Datapath, InlinePlanner, Rig, parsed

PORT_DOWN, NO_RECV, NO_FWD = 1, 4, 32
LINK_DOWN, BLOCKED, LIVE = 1, 2, 4


@pytest.mark.parametrize(
    ("config", "state", "is_live"),
    [
        (0, LIVE, True),
        (0, 0, True),
        (0, LINK_DOWN, False),
        (0, LIVE | BLOCKED, False),
        (PORT_DOWN, 0, False),
        (NO_RECV, LIVE, False),
        (NO_FWD, LIVE, False),
    ],
)
def test_which_ports_are_live(config, state, is_live):
    port = decoding.decode_port(
        SimpleNamespace(hw_addr="", config=config, state=state, curr_speed=0)
    )
    assert (port.live, port.disabled) == (is_live, config == PORT_DOWN)


def answer_to_a_read(kind, body):
    session = Session(Datapath(1))
    session.send(Batch(7, 1, [ReadRules()]))
    read, barrier = (int.from_bytes(data[4:8]) for data in session.datapath.inbox)
    session.receive(parsed(session.datapath, wire.message(kind, read, body)))
    return session.receive(parsed(session.datapath, wire.message(wire.BARRIER_REPLY, barrier)))


def test_an_experimenters_error_has_no_code():
    reply = answer_to_a_read(wire.ERROR, struct.pack("!HHI", 0xFFFF, 1, 0x4F4E4600))
    assert reply.errors == ["error 1 of the experimenter 0x4f4e4600 to ReadRules()"]


def test_the_flows_of_others_are_skipped_in_a_reply():
    flow = struct.pack("!H46xHH4x", 56, 1, 4)
    reply = answer_to_a_read(wire.MULTIPART_REPLY, struct.pack("!H6x", wire.FLOW_STATS) + flow)
    assert (reply.rules, reply.errors) == ({}, [])


def test_a_counter_of_all_ones_is_no_counter():
    rig = Rig(lab(), InlinePlanner()).settle()
    rig.mbps = {(1, 0): 10}
    for flow in rig.model.switches[A].flows.values():
        flow.bytes = 2**64 - 1
    rig.model.switches[A].frozen = {"rules"}
    rig.run_for(20)
    assert "unmeasured" in rig.status.alerts
    assert not rig.model.links_down()


def test_a_port_that_went_while_its_switch_was_away_is_missed():
    rig = sleeping()
    rig.disconnect(CHEAP)
    rig.checking, describe = False, rig.model.switches[CHEAP].entries
    rig.model.switches[CHEAP].entries = lambda kind, request: describe(kind, request)[
        kind == wire.PORT_DESC :
    ]
    rig.connect(CHEAP)
    rig.run_for(3)
    assert rig.status.links["a-cheap"] == "failed"
    assert not rig.model.links_down() & DEAR_LINKS


def test_an_auxiliary_connection_does_not_evict_the_main_one(monkeypatch):
    controller, closed = app.GreenIsp(), []
    monkeypatch.setattr(app.hub, "spawn", closed.append)
    controller._engine = Rig(lab(), InlinePlanner()).engine
    monkeypatch.setattr(app.Session, "send", lambda *_: None)
    main, auxiliary = (SimpleNamespace(id=A, close=name) for name in ("main", "auxiliary"))
    for number, datapath in enumerate((main, auxiliary)):
        controller._on_features(
            SimpleNamespace(msg=SimpleNamespace(datapath=datapath, auxiliary_id=number))
        )
        controller._on_state(SimpleNamespace(datapath=datapath, state=MAIN_DISPATCHER))
    assert closed == ["auxiliary"]


def test_a_switch_that_does_not_read_blocks_no_one_and_gets_everything_later():
    session = Session(Datapath(1))
    queue = session.datapath.send_q = Queue(1)
    queue.put("unread")
    session.send(Batch(7, 1, [ReadRules()]))
    assert session.datapath.inbox == []
    queue.get()
    session.flush()
    assert [data[1] for data in session.datapath.inbox] == [wire.MULTIPART, wire.BARRIER]
