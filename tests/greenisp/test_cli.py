import json
import os
import signal
import subprocess
import sys

import pytest

from optimizer.methods import METHODS
from tests.support.programs import (
    GREENISP,
    SHARED,
    descendants,
    greenisp,
    greenisp_here,
    greenisp_json,
    needs_shared,
    processes,
    wait_for,
)

REFERENCE = json.loads((SHARED / "cases/reference.json").read_text()) if SHARED.is_dir() else [None]


def test_export_plan_and_check(tmp_path):
    greenisp("export", "isp:2/2", "--load", 0.5, "--out", tmp_path)
    inputs, file = (
        [tmp_path / "network.json", "--traffic", tmp_path / "traffic.csv"],
        tmp_path / "plan.json",
    )
    summary = greenisp_json("plan", *inputs, "--out", file)
    stored = json.loads(file.read_text())
    assert stored.keys() - summary.keys() == {"routes"}
    assert (stored["format"], stored["status"]) == ("greenisp-plan/1", "optimal")
    assert summary["saving"] == pytest.approx(1 - summary["power_w"] / summary["full_power_w"])
    checked = greenisp_json("check", *inputs, "--plan", file)
    assert (checked["nodes"], checked["links"], checked["matrices"]) == (21, 38, 1)
    assert checked["plan"]["peak_utilization"] == pytest.approx(summary["peak_utilization"])
    assert (
        "over 50.00%" in greenisp("check", *inputs, "--plan", file, "--scale", 3, status=1).stderr
    )
    assert "its own input" in greenisp("export", *inputs, "--out", tmp_path, status=2).stderr
    assert "Saving" in greenisp("plan", inputs[0], "--method", "mp-mp").stdout


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("plan nowhere.json", 2, "nowhere.json: No such file"),
        ("plan isp:1/2 --method mp-pm", 2, "did you mean"),
        ("plan isp:1/2 --solver cplex", 2, "none of cbc, highs"),
        ("plan isp:1/2 --alpha 50", 2, "at most 1"),
        ("plan isp:1/2 --scale nan", 2, "--scale must be"),
        ("plan isp:1/2 --scale 1 --load 1", 2, "not both"),
        ("plan isp:1/2 --out /dev/null/plan.json", 2, "cannot write"),
        ("plan isp:1/2 --load 1.2", 1, "the least alpha that fits is 0.6"),
        ("controller isp:1/2", 2, "has no dpid"),
        ("controller examples/lab.json --listen 6653", 2, "HOST:PORT"),
        ("controller examples/lab.json --poll 0", 2, "polling period"),
        ("check isp:1/2 --power-model modren", 2, "did you mean 'modern'"),
        ("check isp:1/2 --timezone Mars", 2, "Europe/Rome"),
        ("check isp:1/2 --traffic-unit km", 2, "should be a unit"),
        ("check examples/lab.json --encoding nothing", 2, "unknown encoding"),
        ("check zoo:Abilen", 2, "did you mean 'Abilene'"),
        ("emulate isp:1/2 --scale 0", 2, "nothing to replay"),
    ],
)
def test_failures_name_their_cause(arguments, status, cause):
    is_offline = arguments.split()[0] not in ("controller", "emulate", "demo", "wake")
    done = (greenisp_here if is_offline else greenisp)(*arguments.split(), status=status)
    assert cause in done.stderr
    assert done.stdout == ""


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy"}),
        (["plan", "isp:1/2"], {"mininet", "os_ken", "eventlet", "networkx", "numba"}),
    ],
)
def test_heavy_imports_are_lazy(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "greenisp", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert loaded & {"typer", *unwanted} == {"typer"}


@needs_shared
@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: row and f"{row['case']}-{row['scale']}")
def test_an_independent_checker_accepts_the_plans(row, tmp_path):
    folder, file = SHARED / "cases" / row["case"], tmp_path / "plan.json"
    network, traffic = folder / "network.json", folder / "traffic.csv.gz"
    terms = ["--alpha", str(row["alpha"]), "--scale", str(row["scale"])]
    greenisp_here("plan", network, "--traffic", traffic, *terms, "--time-limit", 3, "--out", file)
    subprocess.run(
        [sys.executable, SHARED / "tools/check_plan.py", network, traffic, file, *terms], check=True
    )
    assert json.loads(file.read_text())["lower_bound_w"] <= row["best_known_w"]


@needs_shared
@pytest.mark.parametrize("method", list(METHODS))
def test_the_checker_accepts_every_method(method, tmp_path):
    folder, file = SHARED / "cases/synthetic-10-10-20", tmp_path / "plan.json"
    network, traffic = folder / "network.json", folder / "traffic.csv.gz"
    options = [
        "--alpha",
        1,
        "--method",
        method,
        "--time-limit",
        100,
        "--solver",
        "highs",
        "--out",
        file,
    ]
    result = json.loads(
        greenisp_here("plan", network, "--traffic", traffic, *options, "--json").stdout
    )
    alpha = "inf" if method == "steiner" else "1"
    checker = [sys.executable, SHARED / "tools/check_plan.py"]
    subprocess.run([*checker, network, traffic, file, "--alpha", alpha], check=True)
    if method in ("auto", "opt-v0", "opt-v1", "opt-v2"):
        assert (result["power_w"], result["status"]) == (48_500, "optimal")


@pytest.mark.parametrize(
    "arguments",
    [
        "plan synthetic:20/40/40@10",
        "simulate isp:4/4 --policy oracle --jobs 2",
        "reproduce --only fig13",
    ],
)
def test_ctrl_c_is_clean(arguments, tmp_path):
    command = ["env", "--default-signal=INT", *GREENISP, *arguments.split()]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, start_new_session=True, **pipes) as process:
        children = wait_for(lambda: descendants(process.pid))
        os.killpg(process.pid, signal.SIGINT)
        out, said = process.communicate()
    assert process.returncode == 130
    assert out == "" or (arguments.startswith("plan") and "cut short by Ctrl-C" in out)
    assert "Traceback" not in said
    assert "\x1b" not in said, "progress bars are for terminals"
    wait_for(lambda: not children & processes().keys())
