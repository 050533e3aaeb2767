"""Which connections the app lets in, and what the command refuses to start with."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from ryuapp import app, timers
from ryuapp.control.engine import Engine
from ryuapp.openflow.framework import DEAD_DISPATCHER, MAIN_DISPATCHER
from tests.support import wire
from tests.support.flat import DISCOVERING
from tests.support.programs import greenisp
from tests.support.rig import Datapath, InlinePlanner, parsed


@pytest.fixture
def door(monkeypatch):
    controller = app.GreenIsp()
    monkeypatch.setattr(app.hub, "spawn", lambda close: close())
    controller._engine = Engine(None, DISCOVERING, InlinePlanner())
    return controller


def knock(door, dpid, host="127.0.0.1"):
    datapath = Datapath(dpid)
    datapath.address, datapath.is_closed = (host, 1), False
    datapath.close = lambda: setattr(datapath, "is_closed", True)
    door._on_state(SimpleNamespace(datapath=datapath, state=MAIN_DISPATCHER))
    return datapath


def alert(door):
    door._on_tick(None)
    assert door.crash is None
    return door._engine.status.alerts.get("switch", "")


@pytest.mark.parametrize(("host", "is_let_in"), [("::ffff:127.0.0.1", True), ("198.18.0.1", False)])
def test_an_unknown_switch_must_be_on_this_machine(door, host, is_let_in):
    assert knock(door, 7, host).is_closed != is_let_in
    assert ("--accept-unknown" in alert(door)) != is_let_in


def test_a_second_switch_with_a_dpid_is_refused_if_the_first_answers(door):
    first, second = knock(door, 7), knock(door, 7)
    answer = wire.message(wire.BARRIER_REPLY, int.from_bytes(first.inbox[-1][4:8]))
    door._on_message(SimpleNamespace(msg=parsed(first, answer)))
    assert (first.is_closed, second.is_closed) == (False, True)
    assert "two switches have dpid 7" in alert(door)


@pytest.mark.parametrize("ends", [True, False], ids=["closed", "silent"])
def test_a_switch_that_connects_anew_replaces_its_dead_connection(door, monkeypatch, ends):
    first, second = knock(door, 7), knock(door, 7)
    if ends:
        door._on_state(SimpleNamespace(datapath=first, state=DEAD_DISPATCHER))
    else:
        monkeypatch.setattr(timers, "RIVAL_S", -1)
    assert alert(door) == ""
    assert (door._sessions[7].datapath, second.is_closed) == (second, False)


@pytest.mark.parametrize(("version", "offered", "named"), [(1, [], "1.0"), (6, [1, 6], "1.0, 1.5")])
def test_a_switch_without_openflow_13_is_told_of(door, version, offered, named):
    datapath = SimpleNamespace(address=("127.0.0.1", 1))
    elements = [SimpleNamespace(versions=offered)] if offered else None
    door._on_hello(
        SimpleNamespace(msg=SimpleNamespace(version=version, elements=elements, datapath=datapath))
    )
    assert f"speaks only OpenFlow {named}, and greenisp needs 1.3" in alert(door)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--listen=0.0.0.0:0"], "could pose as a switch"),
        (["--no-lldp"], "needs a network file"),
        (["--drain=-1"], "--drain must be 0 seconds or more"),
        (["--log-level=loud"], "none of debug, info"),
    ],
)
def test_bad_options_are_named(flags, message):
    assert message in greenisp("controller", "--http=127.0.0.1:0", *flags, status=2).stderr


def test_a_log_that_nothing_reads_holds_nothing_up():
    script = """if True:
        import logging
        from ryuapp import log, timers
        timers.LOG_FLUSH_S = 0
        with log.logging_at("info"):
            for _ in range(20_000):
                logging.getLogger("greenisp").info("x" * 100)
    """
    unread, written = os.pipe()
    try:
        assert (
            subprocess.run([sys.executable, "-c", script], stderr=written, timeout=100).returncode
            == 0
        )
    finally:
        os.close(unread)
        os.close(written)
