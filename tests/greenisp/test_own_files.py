import json

import pytest
from typer.testing import CliRunner

from greenisp.cli import app
from netmodel.errors import InputError
from netmodel.formats.native import write_network
from tests.support.networks import diamond
from tests.support.programs import SHARED, greenisp, greenisp_json, needs_shared


def test_a_typed_list_of_links_gives_a_plan():
    done = greenisp("plan", "examples/links.csv")
    assert "gravity matrix over 7 routers" in done.stderr
    assert "(routers 0.0%, links " in done.stdout
    assert greenisp_json("plan", "examples/links.csv")["links_off"]


def test_check_shows_what_it_understood(file):
    rows = ["08:00,Leeds,Hull,2", "09:00,Leeds,Hull,3", "09:00,Hull,York,7", "08:00,Hull,York,1"]
    trace = file("When,A,Z,Gbps\n" + "\n".join(f"2024-05-06 {row}" for row in rows))
    inputs = "examples/circuits.csv", "--traffic", trace, "--column", "capacity=Bearer"
    result = greenisp_json("check", *inputs)
    assert (result["links"], result["capacity_mbps"]) == (3, 130_000)
    assert result["length_km"] == pytest.approx(63 * 1.609344)
    assert result["columns"]["examples/circuits.csv"]["source"] == "A End"
    assert (result["first_time"][:16], result["last_time"][11:16]) == ("2024-05-06T08:00", "09:00")
    assert result["heaviest_demands"] == [
        {"source": "Hull", "target": "York", "mbps": 7000},
        {"source": "Leeds", "target": "Hull", "mbps": 3000},
    ]
    assert "the busiest is 10.0 Gbit/s, at 2024-05-06T09:00" in greenisp("check", *inputs).stdout


def test_check_draws_no_matrix_for_a_large_network(file):
    chain = file("from,to\nx,y\n" + "".join(f"r{i},r{i + 1}\n" for i in range(2000)))
    result = greenisp_json("check", chain)
    assert (result["nodes"], result["matrices"], result["total_mbps"]) == (2003, 0, 0)
    assert "gravity matrix over 2,001 routers" in result["assumptions"][-1]
    assert "stay on: x, y" in result["warnings"][0]


@needs_shared
def test_the_right_readings_of_planners_files():
    """Each case is read, or refused, in this process. The tool beside them checks more, slowly."""
    folder = SHARED / "inputs"
    for name, case in json.loads((folder / "expected.json").read_text()).items():
        arguments = [str(folder / a) if (folder / a).is_file() else a for a in case["args"]]
        done = CliRunner().invoke(app, ["check", *arguments, "--json"])
        if "reading" not in case or (done.exit_code and "refusal" in case):
            assert isinstance(done.exception, InputError), name
            continue
        result = json.loads(done.stdout)
        result |= {"routers": result["nodes"], "cables": result["links"]}
        for key in case["reading"].keys() & result.keys() - {"first_time"}:
            assert result[key] == pytest.approx(case["reading"][key], rel=1e-4), name


def test_parts_with_no_path_stay_on_or_are_refused(file):
    network = file("from,to\na,b\nb,c\nc,a\nx,y\n")
    result = greenisp_json("plan", network, "--scale", 0.1)
    assert (result["nodes_off"], len(result["links_off"])) == ([], 1)
    assert "stay on: x, y" in result["warnings"][0]
    traffic = file("source,target,mbps\na,x,1", "traffic")
    assert (
        "no path from 'x' to 'a'"
        in greenisp("plan", network, "--traffic", traffic, status=2).stderr
    )


def test_a_power_model_with_standby(file, tmp_path):
    write_network(diamond(), network := tmp_path / "network.json")
    model = file(
        "router_w: {access: 10, metro: 20, core: 30}\n"
        "router_standby_w: 15\nchannel_w: 2\nchannel_standby_w: 0.5"
    )
    inputs = [network, "--power-model", model, "--scale", 0.1]
    result = greenisp_json("plan", *inputs, "--out", tmp_path / "plan.json")
    assert (result["full_power_w"], result["power_w"], result["lower_bound_w"]) == (78, 60, 60)
    assert result["saving_by_class"] == pytest.approx(
        {"access": 0, "metro": 0, "core": 15 / 78, "links": 3 / 78}
    )
    greenisp("check", *inputs, "--plan", tmp_path / "plan.json")


def test_the_modern_model_saves_by_chassis():
    parts = greenisp_json("plan", "isp:2/2", "--power-model", "modern", "--scale", 0.1)[
        "saving_by_class"
    ]
    assert 0 < parts["links"] < 0.02 < parts["core"]


def test_split_trunks_sleep_channel_by_channel(file):
    inputs = [file("from,to,capacity\na,b,40G"), "--traffic", file("a,b,mbps\na,b,7000", "traffic")]
    assert greenisp_json("plan", *inputs)["links_off"] == []
    assert len(greenisp_json("plan", *inputs, "--split-trunks")["links_off"]) == 2


@needs_shared
def test_a_measured_day_with_gaps():
    folder = SHARED / "data/totem"
    trace = ["--traffic", folder / "geant-20050115-with-gaps.tgz"]
    options = ["--policy", "oracle", "--method", "mp-mp"]
    result = greenisp_json("simulate", folder / "topology-anonymised.xml", *trace, *options)
    assert (len(result["steps"]), result["hours"]) == (76, 19)
    assert "19 hours are not whole days" in " ".join(result["warnings"])
