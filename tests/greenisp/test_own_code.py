"""The user's own Python files: as planning methods, and in the way of greenisp's packages."""

import os
import subprocess
import sys

import pytest

import greenisp
from optimizer.options import Options
from optimizer.runtime.worker import Worker
from tests.support.networks import a_to_z, diamond
from tests.support.programs import GREENISP, ROOT, greenisp_json

DEAR_ONLY = """
import greenisp
from chosen import LINKS

def dear_only(network, traffic, options):
    return greenisp.route(network, traffic, options, LINKS)
"""


@pytest.fixture
def method(file):
    """It is called as one of greenisp's packages is, and imports a file beside it."""
    file("LINKS = ['a-cheap', 'cheap-z']", "chosen.py")
    return f"{file(DEAR_ONLY, 'optimizer.py')}:dear_only"


def sleepers(method):
    yield greenisp.plan(diamond(), a_to_z(10), Options(method)).nodes_off


def test_a_method_in_a_file_runs_here_and_in_the_controllers_kind_of_worker(method):
    assert next(sleepers(method)) == {"cheap"}
    with Worker() as worker:
        assert list(worker.start(sleepers, method).results(float("inf"))) == [{"cheap"}]


def test_a_method_in_a_file_runs_in_parallel_jobs(method, tmp_path):
    greenisp.save_network(diamond(), tmp_path / "diamond.json")
    day = "--profile=tests/stored/profile-1.csv", "--policy=oracle", "--load=0.4", "--jobs=2"
    result = greenisp_json("simulate", tmp_path / "diamond.json", *day, "--method", method)
    assert [step["power_w"] for step in result["steps"]] == [72, 72]


@pytest.mark.parametrize(
    ("code", "function", "cause"),
    [
        (None, "mine", "there is no file"),
        ("def mine(): ...", "mien", "has no function 'mien'; did you mean 'mine'"),
        ("mine = 3", "mine", "mine is not a function"),
        ("def mine(:", "mine", r"SyntaxError: .*own.py, line 1"),
        ("\nimport absent", "mine", "line 2: ModuleNotFoundError: No module named 'absent'"),
    ],
)
def test_a_method_that_cannot_be_loaded(code, function, cause, tmp_path):
    if code:
        (tmp_path / "own.py").write_text(code)
    with pytest.raises(greenisp.InputError, match=cause):
        next(sleepers(f"{tmp_path}/own.py:{function}"))


def run_in(folder, *command):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, env=environment)


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("optimizer.py", "plan"),
        ("netmodel/__init__.py", "plan"),
        ("emulation.py", "emulate"),
        ("ryuapp.py", "controller"),
    ],
)
def test_a_hidden_package_is_named(name, command, file, tmp_path):
    file("", name)
    done = run_in(tmp_path, *GREENISP, command, "isp:1/2")
    culprit = tmp_path / name.removesuffix("/__init__.py")
    assert done.returncode == 2
    assert done.stderr.startswith(f"error: {culprit} hides greenisp's own package")


def test_a_script_that_hides_a_package_is_told_so(file, tmp_path):
    script = file("import greenisp\ngreenisp.load('isp')", "optimizer.py")
    assert f"ImportError: {script} hides" in run_in(tmp_path, sys.executable, script).stderr


def test_planning_does_not_mind_a_hidden_package_that_it_does_not_need(file, tmp_path):
    file("", "emulation.py")
    assert run_in(tmp_path, *GREENISP, "plan", "isp:1/2", "--method=mp-mp").returncode == 0
