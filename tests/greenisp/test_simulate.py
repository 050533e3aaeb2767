import csv

import pytest
from distributed import LocalCluster

from netmodel.formats.native import write_network
from tests.support.networks import diamond
from tests.support.programs import greenisp, greenisp_json

MBPS_BY_HOUR = {0: 10, 1: 80, 2: 0, 3: 10, 7: 300}


@pytest.fixture
def inputs(tmp_path):
    write_network(diamond(), tmp_path / "network.json")
    rows = [f"2024-01-01T0{hour}:00Z,a,z,{mbps}" for hour, mbps in MBPS_BY_HOUR.items()]
    (tmp_path / "trace.csv").write_text("\n".join(["time,source,target,mbps", *rows]))
    return ["simulate", tmp_path / "network.json", "--traffic", tmp_path / "trace.csv"]


def test_the_oracle(inputs, tmp_path):
    result = greenisp_json(*inputs, "--policy", "oracle", "--price", 1, "--csv", tmp_path / "o.csv")
    steps = result["steps"]
    assert [step["power_w"] for step in steps] == [27, 79, 79, 27, 79]
    assert [step["offered_mbps"] for step in steps] == [10, 80, None, 10, 300]
    assert steps[0]["network_load"] == pytest.approx(20 / 400)
    assert steps[0]["energy_per_bit_j"] == pytest.approx(27 / 10e6)
    assert (result["energy_kwh"], result["full_energy_kwh"]) == pytest.approx((0.291, 0.395))
    assert result["saving_by_class"] == pytest.approx(
        {"access": 0, "metro": 0, "core": 100 / 395, "links": 4 / 395}
    )
    assert result["yearly_saved_eur"] == pytest.approx(0.104 / 5 * 24 * 365)
    assert (result["peak_utilization"], result["share_over_alpha"]) == pytest.approx(
        (1.5, 0.25), rel=0.02
    )
    assert result["max_changes_per_device_day"] == 3
    for warning in (
        "3 hours are missing",
        "1 of 5 matrices are empty",
        "1 of 5 intervals have no plan",
    ):
        assert warning in " ".join(result["warnings"])
    with (tmp_path / "o.csv").open() as table:
        assert [row["nodes_asleep"] for row in csv.DictReader(table)] == list("10010")


def test_the_live_policy_sees_only_the_past(inputs):
    steps = greenisp_json(*inputs, "--min-dwell", 0)["steps"]
    assert [step["power_w"] for step in steps] == [79, 27, 79, 79, 79], "the last follows a gap"
    assert steps[1]["peak_utilization"] == pytest.approx(0.8)


def test_jobs_and_dask_give_the_same_day(inputs):
    command = [*inputs, "--policy", "oracle", "--method", "opt-v2"]
    alone = greenisp_json(*command)
    assert greenisp_json(*command, "--jobs", 2) == alone
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        assert greenisp_json(*command, "--dask", cluster.scheduler_address) == alone


def test_a_profile_covers_the_whole_day(tmp_path):
    (tmp_path / "day.csv").write_text("time,factor\n06:00,1\n08:00,0.1\n")
    command = ["simulate", "isp:1/2", "--profile", tmp_path / "day.csv", "--policy", "oracle"]
    assert [step["seconds"] / 3600 for step in greenisp_json(*command)["steps"]] == [2, 22]
    assert "Saved in a year" in greenisp(*command).stdout
