import json
import re
import socket
import subprocess
import time
from contextlib import ExitStack
from dataclasses import replace
from http.client import HTTPConnection

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

import greenisp
from netmodel.errors import InputError
from ryuapp.openflow.listeners import address_of, listening
from ryuapp.web.metrics import METRICS
from ryuapp.web.server import serving
from tests.ryuapp.control.test_engine import lab, sleeping
from tests.support.programs import ROOT


@pytest.fixture(scope="module")
def fetch():
    rig = sleeping()
    rig.run_for(2)
    status = rig.status
    status = replace(status, network=replace(status.network, name="<b>lab</b>"))
    with listening("127.0.0.1:0", "--http") as listener, serving(listener, lambda: status):

        def get(path, method="GET", headers=None):
            connection = HTTPConnection(address_of(listener))
            connection.request(method, path, headers=headers or {})
            response = connection.getresponse()
            return response.status, response.read().decode()

        yield get


def test_metrics(fetch):
    families = text_string_to_metric_families(fetch("/metrics")[1])
    values = {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
    assert values["greenisp_power_watts",] == 27
    assert values["greenisp_full_power_watts",] == 79
    assert values["greenisp_energy_saved_joules_total",] >= 0
    assert values["greenisp_nodes", "asleep"] == 1
    assert values["greenisp_links", "on"] == 2
    assert values["greenisp_links", "failed"] == 0
    assert values["greenisp_link_utilization_ratio", "a-cheap", "a"] == pytest.approx(0.1)
    expected = values["greenisp_link_expected_utilization_ratio", "a-cheap", "a"]
    assert expected == pytest.approx(0.1)


def test_the_manual_lists_the_metrics_as_the_code_does():
    rows = [
        f"| `greenisp_{name}{'{' + ','.join(labels) + '}' if labels else ''}` | {text} |"
        for name, text, _, labels in METRICS
    ]
    manual = (ROOT / "docs/monitoring.md").read_text().splitlines()
    assert [line for line in manual if line.startswith("| `greenisp_")] == rows, "\n".join(rows)


def test_the_deployment_files():
    for command in ("check config prometheus.yml", "test rules alerts_test.yml"):
        subprocess.run(["promtool", *command.split()], cwd=ROOT / "deploy", check=True)
    rules, tests = (
        (ROOT / "deploy" / name).read_text() for name in ("alerts.yml", "alerts_test.yml")
    )
    assert set(re.findall(r"alert: (\w+)", rules)) == set(re.findall(r"alertname: (\w+)", tests))
    assert set(re.findall(r"greenisp_(\w+)", rules)) <= {metric.name for metric in METRICS}


def test_prometheus_accepts_the_metrics(fetch):
    subprocess.run(
        ["promtool", "check", "metrics"], input=fetch("/metrics")[1], text=True, check=True
    )


def test_the_other_routes(fetch):
    assert json.loads(fetch("/api/state")[1])["nodes"]["dear"] == "asleep"
    assert "&lt;b&gt;lab" in fetch("/")[1]
    assert fetch("/nothing")[0] == 404
    assert fetch("/api/state", "POST")[0] == 405


def test_health_fails_when_the_loop_is_stuck():
    status = replace(sleeping().engine.status, now=-100.0)
    with listening("127.0.0.1:0", "--http") as listener, serving(listener, lambda: status):
        connection = HTTPConnection(address_of(listener))
        connection.request("GET", "/healthz")
        assert connection.getresponse().status == 503


def test_an_address_has_one_listener(tmp_path):
    for address in ("127.0.0.1:0", f"unix:{tmp_path}/s"):
        with (
            listening(address, "--listen") as first,
            pytest.raises(InputError, match="already in use; choose another --listen"),
            listening(address_of(first), "--listen"),
        ):
            pass


def test_the_network_is_served_as_a_file_that_reads_back(fetch, file):
    network, _ = greenisp.load(file(fetch("/api/network")[1], "found.json"))
    assert (network.nodes, network.links) == (lab().nodes, lab().links)


@pytest.mark.parametrize(
    ("host", "code"),
    [
        ("localhost:9653", 200),
        ("[::1]:1", 200),
        ("127.0.0.1", 200),
        ("other.example", 421),
        ("[", 421),
    ],
)
def test_on_loopback_a_foreign_name_is_refused(fetch, host, code):
    assert fetch("/api/state", headers={"Host": host})[0] == code


def test_idle_visitors_hold_few_descriptors_and_shut_no_one_out():
    status = sleeping().status
    with ExitStack() as stack:
        listener = stack.enter_context(listening("127.0.0.1:0", "--http"))
        stack.enter_context(serving(listener, lambda: status))
        before = psutil.Process().num_fds()
        for _ in range(200):
            stack.enter_context(socket.create_connection(listener.getsockname()))
        connection = HTTPConnection(address_of(listener))
        connection.request("GET", "/api/state")
        assert connection.getresponse().status == 200
        assert psutil.Process().num_fds() - before < 200 + 70


def test_ages_go_on_growing_while_the_loop_is_stuck():
    then = time.monotonic() - 40
    status = replace(sleeping().status, now=then, polled_at=then, decided_at=then)
    ages = {metric.name: metric.read(status) for metric in METRICS if "_age_" in metric.name}
    assert all(40 <= ages[f"{what}_age_seconds"] < 100 for what in ("loop", "poll", "decision"))
