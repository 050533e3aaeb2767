"""The controller alone, on bridges made by hand, with ordinary hosts and OpenFlow over TCP."""

import re
import signal
import sys
from pathlib import Path

import pytest

from emulation.inside import Lab
from emulation.sandbox import Sandbox
from tests.live.testbed import controller_command, finish, start
from tests.support.manual import documented
from tests.support.programs import ROOT, wait_for

PEER = [sys.executable, str(Path(__file__).with_name("tcp_peer.py"))]


@pytest.mark.parametrize(
    ("as_user", "stop"),
    [(None, signal.SIGTERM), (True, signal.SIGINT)],
    ids=["sigterm", "user-sigint"],
)
def test_ping_and_tcp_run_through_sleep_and_wake(tmp_path, as_user, stop):
    def pace(mbps):
        (tmp_path / "next").write_text(str(mbps))
        (tmp_path / "next").replace(tmp_path / "pace")

    def said(name):
        return (tmp_path / name).read_text()

    with Sandbox(as_user) as sandbox:

        def run(*command):
            return sandbox.call(Lab.run, *map(str, command))

        def launch(name, *command):
            sandbox.call(start, name, tmp_path / name, *map(str, command))

        def ports_down(bridge):
            text = run("ovs-ofctl", "-O", "OpenFlow13", "dump-ports-desc", bridge)
            return re.findall(r" (\d+)\(.*\n *config: *PORT_DOWN", text)

        def only_asleep(bridge):
            other = "small" if bridge == "big" else "big"
            wait_for(lambda: (ports_down(bridge), ports_down(other)) == (["1", "2"], []))

        run("mount", "-t", "tmpfs", "tmpfs", "/run")  # So that `ip netns` stays private too.
        run(ROOT / "examples/lab.sh")
        timing = documented("controller examples/lab.json")[2:]
        launch("controller", *controller_command(ROOT / "examples/lab.json", *timing))
        wait_for(lambda: "everything is on" in said("controller"))
        listening = run("ss", "-Hltn")
        assert sorted(re.findall(r"\S+:\d+", listening)) == ["127.0.0.1:6653", "127.0.0.1:9653"]

        west, east = (["ip", "netns", "exec", host] for host in ("west", "east"))
        launch("receiver", *east, *PEER, "receive")
        wait_for(lambda: "listening" in said("receiver"))
        pace(0.2)
        launch("sender", *west, *PEER, tmp_path / "pace")
        launch("ping", *west, "ping", "-i", 0.02, "-w", 150, "198.18.2.2")
        only_asleep("big")
        pace(5)
        only_asleep("small")
        pace(0.2)
        only_asleep("big")

        assert sandbox.call(finish, "controller", stop) == 0, said("controller")
        assert [ports_down(bridge) for bridge in ("west", "east", "small", "big")] == [[]] * 4
        pace(0)
        assert sandbox.call(finish, "sender") == sandbox.call(finish, "receiver") == 0
        sandbox.call(finish, "ping", signal.SIGINT)

    assert said("receiver").split()[1:] == said("sender").split()
    assert int(said("sender").split()[0]) > 500_000
    answered = [int(number) for number in re.findall(r"bytes from .* icmp_seq=(\d+)", said("ping"))]
    sent = int(re.search(r"(\d+) packets transmitted", said("ping"))[1])
    assert sorted(answered) == list(range(1, len(answered) + 1))
    assert len(answered) >= max(100, sent - 1)  # The last may be on its way at the interrupt.
    assert "ERROR" not in said("controller")
