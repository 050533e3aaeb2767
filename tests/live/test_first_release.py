"""The first release's scenario still plays, and `emulate` and `wake` keep their JSON keys."""

import json
import subprocess

from tests.support.bench import bench, live_diamond
from tests.support.first_release import missing_keys
from tests.support.programs import GREENISP, ROOT, greenisp_json


def test_emulate():
    scenario = ROOT / "tests/stored/examples-1/faults.yaml"
    day = "--steps=1", "--step-seconds=9", "--packet-rate=50", "--http=127.0.0.1:0"
    command = [*GREENISP, "emulate", "isp:1/2", *day, "--scenario", scenario, "--json"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert done.stdout, done.stderr  # The faults may lose packets, so the status says little.
    assert not missing_keys("emulate", json.loads(done.stdout))


def test_wake():
    with bench(live_diamond()) as lab:
        assert not missing_keys("wake", greenisp_json("wake", lab.file, lab.listen))
