import os
import re
import subprocess
import sys
from dataclasses import replace

import pytest

import greenisp
from optimizer import methods
from tests.support.networks import a_to_z, diamond
from tests.support.programs import GREENISP, ROOT


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs/python.md").read_text()
    for name in greenisp.__all__:
        assert getattr(greenisp, name)
        assert re.search(rf"`{name}\b", manual), name


def test_options_for_files_are_plain_values(file):
    links, nodes = (
        file("a,b\nx,y\ny,z\n", "links.csv"),
        file("id,role\nx,access\ny,\nz,access\n", "n.csv"),
    )
    network, _ = greenisp.load(links, nodes=str(nodes), role="metro", capacity="40G")
    assert [node.role for node in network.nodes if node.id == "y"] == ["metro"]
    assert network.links[0].capacity_mbps == 40_000
    for wrong, message in (({"rol": "metro"}, "did you mean 'role'"), ({"role": "x"}, "`role`")):
        with pytest.raises(greenisp.InputError, match=message):
            greenisp.load(links, **wrong)


def test_a_plan_survives_its_file(tmp_path):
    plan = greenisp.route(diamond(), a_to_z(10), greenisp.Options(), ["a-dear", "dear-z"])
    greenisp.save_plan(plan, tmp_path / "plan.json")
    again = greenisp.load_plan(tmp_path / "plan.json", diamond())
    assert (again.nodes_off, greenisp.verify(diamond(), a_to_z(10), again)) == ({"dear"}, 0.1)
    assert greenisp.route(diamond(), a_to_z(60), greenisp.Options(), ["a-dear"]) is None


def test_the_verifier_judges_a_method_of_your_own(monkeypatch):
    monkeypatch.setattr(methods, "METHODS", dict(methods.METHODS))

    def cheat(network, traffic, options):
        return greenisp.route(network, traffic, replace(options, alpha=1), ["a-dear", "dear-z"])

    greenisp.register_method("cheat", cheat)
    assert greenisp.plan(diamond(), a_to_z(10), greenisp.Options("cheat")).method == "cheat"
    with pytest.raises(greenisp.InvalidPlanError, match="over 50"):
        greenisp.plan(diamond(), a_to_z(70), greenisp.Options("cheat"))
    with pytest.raises(greenisp.NoPlanError, match="cheat returned NoneType"):
        greenisp.plan(diamond(), a_to_z(170), greenisp.Options("cheat"))
    with pytest.raises(greenisp.InputError, match="built-in"):
        greenisp.register_method("auto", cheat)


def run(*command, **environment):
    done = subprocess.run(
        command, capture_output=True, text=True, cwd=ROOT, env=os.environ | environment
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_example_of_your_own_network():
    bare, protected, day = map(
        int, re.findall(r"(\d+)% saved", run(sys.executable, "examples/own_network.py"))
    )
    assert bare > protected >= 0
    assert day > 0


def test_the_example_of_your_own_method():
    own, greedy, auto = map(
        float, re.findall(r"([\d.]+)% saved", run(sys.executable, "examples/own_method.py"))
    )
    assert 0 < own <= auto
    assert greedy > auto / 2
    method = "--method=examples/own_method.py:longest_first"
    assert f"{own}%" in run(*GREENISP, "plan", "isp:2/3", "--load=0.3", method)


def test_the_api_does_not_load_the_command_line():
    use_everything = "import sys; from greenisp import *; plan(*load('isp:1/2'), Options('mp-mp'))"
    loaded = run(sys.executable, "-c", f"{use_everything}; print(*sys.modules)").split()
    assert "greenisp.api" in loaded
    assert not {"typer", "click", "greenisp.cli", "greenisp.commands"} & set(loaded)
