"""Files as they were released must open, whole, in every later release."""

import greenisp
from emulation.scenario import describe, load_scenario
from netmodel.formats.load import load_profile
from netmodel.formats.reading import Reading
from tests.support.programs import ROOT

STORED = ROOT / "tests/stored"


def test_version_1():
    network, matrix = greenisp.load(STORED / "network-1.json", STORED / "matrix-1.csv")
    assert (network.full_power_w, matrix.total_mbps) == (15_400, 2)
    assert (network.nodes[0].edge[0].mac, network.links[3].port_b) == ("02:00:00:00:00:01", 2)
    plan = greenisp.load_plan(STORED / "plan-1.json", network)
    assert (plan.nodes_off, plan.status) == ({"big"}, "optimal")
    assert greenisp.verify(network, matrix, plan) == 0.375

    model = str(STORED / "power-1.json")
    remodeled, trace = greenisp.load(
        STORED / "network-1.json", STORED / "trace-1.csv", power_model=model
    )
    assert (remodeled.full_power_w, [trace[i].total_mbps for i in (0, 1)]) == (5948, [1.5, 20])
    assert load_profile(STORED / "profile-1.csv", Reading()).factors == (0.4, 1)
    events = load_scenario(STORED / "scenario-1.json", network, 10, Reading())
    assert [describe(event).split()[0] for event in events] == [
        "cut",
        "repair",
        "restart",
        "surge",
        "kill",
    ]


def test_a_scenario_with_hidden_faults():
    network, _ = greenisp.load(STORED / "network-1.json", STORED / "matrix-1.csv")
    events = load_scenario(STORED / "scenario-1-hidden-faults.yaml", network, 10, Reading())
    assert [describe(event) for event in events] == [
        "drop 25% on west-small",
        "MTU of 1400 on west-small",
        "foreign load of 90% on west-big",
        "wipe the groups of small",
        "fill the tables of small",
        "mute big",
        "stall the planner",
        "fail over to the standby",
    ]
    assert (events[0].for_s, events[6].for_s) == (2, 1.5)
