"""Whole emulated days, as a user runs them."""

import json
import os
import re
import signal
import socket
import subprocess
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path
from statistics import median
from types import SimpleNamespace
from urllib.parse import parse_qs, urlencode, urlsplit

import pytest

from tests.support.browser import browser
from tests.support.manual import documented
from tests.support.monitoring import dashboard_queries, prometheus
from tests.support.programs import (
    GREENISP,
    ROOT,
    SHARED,
    descendants,
    greenisp,
    greenisp_json,
    needs_shared,
    processes,
    running,
    wait_for,
)

ANY_PORT = "--http=127.0.0.1:0"


@contextmanager
def emulating(arguments):
    command = [*GREENISP, "emulate", *arguments.split(), ANY_PORT, "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = ["env", "--default-signal=INT", *command]  # A background job inherits it ignored.
    with subprocess.Popen(command, start_new_session=True, **pipes) as process:
        try:
            said = ""
            while "Switches:" not in said:
                said += (line := process.stderr.readline())
                assert line, said
            http, folder = re.search(r"http://(\S+)/\n.*OVS_RUNDIR=(\S+)", said, re.S).groups()
            yield SimpleNamespace(process=process, http=http, folder=Path(folder))
        finally:
            process.kill()


def fetch(run, path):
    connection = HTTPConnection(run.http, timeout=30)
    connection.request("GET", path)
    return connection.getresponse().read().decode()


def ofctl(run, *arguments):
    command = ["ovs-ofctl", "-O", "OpenFlow13", *arguments]
    environment = os.environ | {"OVS_RUNDIR": str(run.folder)}
    return subprocess.run(
        command, env=environment, capture_output=True, text=True, check=True
    ).stdout


def sleeping_routers(run):
    nodes = json.loads(fetch(run, "/api/state"))["nodes"]
    return [name for name, state in nodes.items() if state == "asleep"]


@pytest.mark.alone
def test_a_day_on_the_small_isp(tmp_path):
    """With the live page open in a browser, and a Prometheus scraping."""
    day = " ".join([*documented("emulate isp:4/4")[1:], f"--report={tmp_path}/day.html"])
    with browser() as visit, emulating(day) as run, prometheus(run.http, tmp_path) as query:
        live = visit(f"http://{run.http}/")
        live.page.wait_for_selector("#map .link.on", state="attached")
        bridge = "s-" + wait_for(lambda: sleeping_routers(run))[0]
        wait_for(lambda: not re.search(r"eth\d+\).*\n *config: *0", ofctl(run, "show", bridge)))
        assert "PORT_DOWN" in ofctl(run, "show", bridge)
        live.page.wait_for_selector("#map .link.asleep", state="attached")
        wait_for(lambda: "links asleep, saving" in live.page.inner_text("#decisions"))
        live.assert_clean()
        live.page.close()
        for expression in dashboard_queries(run.http):
            wait_for(lambda expression=expression: query(expression), timeout_s=20)
        output, said = run.process.communicate()
        report = visit((tmp_path / "day.html").as_uri())
        assert "sent, 0 lost" in report.page.inner_text("body")
        report.assert_clean()
    assert run.process.returncode == 0, said
    result = json.loads(output)
    assert result["packets_sent"] >= 20_000
    assert (
        result["packets_lost"]
        == result["packets_duplicated"]
        == result["packets_misdelivered"]
        == 0
    )
    assert result["reconfigurations"] >= 3
    assert result["saving"] >= 0.35
    steps = result["steps"]
    errors = [abs((step["measured_mbps"] or 0) / step["offered_mbps"] - 1) for step in steps]
    assert median(errors) <= 0.05
    night, peak = steps[2], steps[7]
    assert night["nodes_asleep"] > peak["nodes_asleep"]
    assert night["links_asleep"] > peak["links_asleep"]


@pytest.mark.alone
@needs_shared
def test_measured_abilene_traffic():
    folder = SHARED / "data/sndlib"
    trace = ["--traffic", folder / "abilene-5min-20040301-02.tgz"]
    timing = ["--steps", 4, "--step-seconds", 5]
    result = greenisp_json("emulate", folder / "abilene.xml", *trace, *timing, ANY_PORT)
    assert result["packets_lost"] == 0
    assert result["steps"][0]["offered_mbps"] == pytest.approx(2541.72, abs=0.01)
    # A tree leaves 4 of the 15 links. The trend may wake one when traffic jumps between steps.
    assert max(step["links_asleep"] for step in result["steps"]) == 4
    assert result["steps"][-1]["links_asleep"] >= 3


def test_a_scenario_file():
    result = greenisp_json(*documented("emulate isp:1/2"), "--packet-rate=200", ANY_PORT, status=1)
    kill, surge, restart, *_ = outcomes = result["events"]
    assert [outcome["at_s"] for outcome in outcomes] == [0.5, 1, 4, 7, 7.5]
    assert kill["packets_lost"] == surge["packets_lost"] == 0
    assert restart["event"] == "restart acc0-0"
    assert restart["outage_s"] > 0.5
    assert sum(outcome["packets_lost"] for outcome in outcomes) == result["packets_lost"] > 0


def test_a_discovered_network_and_a_standby_that_takes_over(file):
    events = "{at_s: 1, do: stall, for_s: 1}", "{at_s: 9, do: failover}"
    scenario = file(f"events: [{', '.join(events)}]")
    flags = "--packet-rate=200", "--method=mp-mp", f"--scenario={scenario}", ANY_PORT
    # At the full peak, one noisy poll would be enough to trip the guard and wake links.
    result = greenisp_json(*documented("emulate --discover"), *flags, "--scale=0.5")
    assert result["packets_sent"] > 1000
    assert result["packets_lost"] == 0
    assert result["discovery_s"] > 0
    assert result["takeover_s"] > 0
    assert [step["links_asleep"] > 15 for step in result["steps"]] == [True, True]


def controller_of(pids):
    return running("controller", pids)[0]


ENDINGS = {
    "success": (lambda pid, children: None, 0),
    "ctrl-c": (lambda pid, children: os.killpg(pid, signal.SIGINT), 130),
    "kill-9": (lambda pid, children: os.kill(pid, signal.SIGKILL), -9),
    "error": (lambda pid, children: os.kill(controller_of(children), signal.SIGKILL), 1),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_nothing_is_left_behind(ending):
    act, status = ENDINGS[ending]
    interfaces = socket.if_nameindex()
    with emulating("isp:1/2 --steps 1 --step-seconds 3 --packet-rate 100 --method mp-mp") as run:
        children = descendants(run.process.pid)
        assert len(children) > 15
        assert socket.if_nameindex() == interfaces
        act(run.process.pid, children)
        _, said = run.process.communicate()
    assert run.process.returncode == status, said
    assert "Traceback" not in said
    wait_for(lambda: not children & processes().keys() and not run.folder.exists())
    assert socket.if_nameindex() == interfaces


@pytest.mark.alone
def test_the_demo_script_links_to_a_graph_of_the_power():
    with (
        socket.create_server(("127.0.0.1", 0)) as one,
        socket.create_server(("127.0.0.1", 0)) as two,
    ):
        http, address = (f"127.0.0.1:{each.getsockname()[1]}" for each in (one, two))
    command = [
        "env",
        "--default-signal=INT",
        f"PROMETHEUS_ADDRESS={address}",
        ROOT / "scripts/demo",
        "--http",
        http,
    ]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as demo:
        try:
            link = urlsplit(
                next(line for line in demo.stderr if line.startswith("Graph:")).split()[1]
            )
            assert f"http://{http}/" in next(
                line for line in demo.stderr if line.startswith("Live:")
            )
            query = "/api/v1/query?" + urlencode({"query": parse_qs(link.query)["g0.expr"][0]})
            graph = SimpleNamespace(http=link.netloc)
            wait_for(lambda: len(json.loads(fetch(graph, query))["data"]["result"]) == 2)
            with browser() as visit:
                visit(link.geturl()).page.wait_for_selector("text=greenisp_full_power_watts{")
            children = descendants(demo.pid)
        finally:
            os.killpg(demo.pid, signal.SIGINT)
        assert "Traceback" not in demo.stderr.read()
    wait_for(lambda: not children & processes().keys())


def test_a_taken_http_port_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        assert "choose another --http" in greenisp("demo", "--http", address, status=2).stderr
