"""A program written against the first release keeps working. Additions do not break these tests."""

import inspect
import json
import os
import re
import subprocess
import sys
from operator import attrgetter
from urllib.request import urlopen

import pytest
import typer

import greenisp
from greenisp.cli import app
from optimizer.methods import METHODS
from ryuapp.openflow.listeners import address_of, listening
from ryuapp.web.server import serving
from tests.ryuapp.control.test_engine import sleeping
from tests.support import first_release as release
from tests.support.first_release import missing_keys
from tests.support.programs import GREENISP, ROOT, greenisp_json

STORED = ROOT / "tests/stored"
EXAMPLES = STORED / "examples-1"


def test_the_public_names():
    names = {*release.SIGNATURES, *release.ATTRIBUTES, *release.ERRORS.split()}
    assert names | {"GreenispError", "__version__"} <= set(greenisp.__all__)
    for name in release.ERRORS.split():
        assert issubclass(getattr(greenisp, name), greenisp.GreenispError)
    assert set(release.METHODS.split()) <= set(METHODS)


@pytest.mark.parametrize("name", release.SIGNATURES)
def test_the_arguments_keep_their_names_and_order(name):
    positional, _, by_name = (part.split() for part in release.SIGNATURES[name].partition("*"))
    signature = inspect.signature(getattr(greenisp, name))
    # Each argument is given its own name as its value. A new one without a default fails to bind.
    bound = signature.bind(*positional, **{word: word for word in by_name})
    assert bound.arguments == {word: word for word in positional + by_name}
    signature.bind(**bound.arguments)


def test_the_attributes_of_real_values():
    network, trace = greenisp.load(
        STORED / "network-1.json", STORED / "trace-1.csv", **release.FILE_OPTIONS
    )
    options, rules = greenisp.Options("mp-mp"), greenisp.PolicyOptions()
    plan = greenisp.plan(network, trace, options)
    day = greenisp.simulate(network, trace, options, rules)
    values = network, network.nodes[0], network.links[0], trace, trace[0], options, rules, plan, day
    for name, attributes in release.ATTRIBUTES.items():
        (value,) = (value for value in values if isinstance(value, getattr(greenisp, name)))
        attrgetter(*attributes.split())(value)
    attrgetter(*release.INTERVAL_ATTRIBUTES.split())(day.intervals[0])


@pytest.mark.parametrize("name", release.FLAGS)
def test_the_flags(name):
    command = typer.main.get_command(app).commands[name]
    flags = {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
    assert {f"--{flag}" for flag in release.FLAGS[name].split()} <= flags


def test_the_keys_of_the_offline_commands(tmp_path):
    plan, table = tmp_path / "plan.json", tmp_path / "day.csv"
    day = "--profile", STORED / "profile-1.csv", "--csv", table
    for name, *arguments in (
        ("plan", "isp:1/2", "--method=mp-mp", "--out", plan),
        ("check", "isp:1/2", "--plan", plan),
        ("simulate", "isp:1/2", "--method=mp-mp", *day),
        ("export", "isp:1/2", "--out", tmp_path),
        ("reproduce", "--only=table1", "--out", tmp_path / "paper"),
    ):
        assert not missing_keys(name, greenisp_json(name, *arguments))
    assert not missing_keys("plan file", json.loads(plan.read_text()))
    columns = release.STEP_COLUMNS.split()
    assert table.read_text().splitlines()[0].split(",")[: len(columns)] == columns


def get(address, route):
    with urlopen(f"http://{address}{route}") as response:
        return response.read().decode()


def test_the_routes_and_metrics_of_a_running_controller():
    addresses = "--listen=127.0.0.1:0", "--http=127.0.0.1:0", "--wait=0.1"
    command = [*GREENISP, "controller", EXAMPLES / "lab.json", *addresses, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=ROOT) as controller:
        try:
            announced = json.loads(controller.stdout.readline())
            assert not missing_keys("controller", announced)
            pages = {route: get(announced["http"], route) for route in release.ROUTES.split()}
        finally:
            controller.kill()
    metrics = pages["/metrics"]
    assert set(release.METRICS.split()) <= set(re.findall(r"# TYPE greenisp_(\w+)", metrics))
    for state in release.STATES.split():
        assert f'greenisp_nodes{{state="{state}"}}' in metrics
        assert f'greenisp_links{{state="{state}"}}' in metrics
    for kind in release.ALERTS.split():
        assert f'greenisp_alert{{kind="{kind}"}}' in metrics


def test_the_keys_of_a_controller_that_has_measured_and_planned():
    status = sleeping().engine.status
    with listening("127.0.0.1:0", "--http") as listener, serving(listener, lambda: status):
        for route in ("/api/state", "/api/history"):
            assert not missing_keys(route, json.loads(get(address_of(listener), route)))


def run(*command):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (ROOT, EXAMPLES)))}
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, env=environment)
    assert done.returncode == 0, done.stderr
    return [float(figure) for figure in re.findall(r"([\d.]+)% (?:saved|\(routers)", done.stdout)]


def test_its_example_of_your_own_network():
    bare, protected, day = run(sys.executable, EXAMPLES / "own_network.py")
    assert bare > protected >= 0
    assert day > 0


def test_its_example_of_your_own_method():
    own, _, auto = run(sys.executable, EXAMPLES / "own_method.py")
    assert 0 < own <= auto
    method = "--method=own_method:longest_first"
    assert run(*GREENISP, "plan", "isp:2/3", "--load=0.4", method) == [own]
