"""The commands for networks as ISPs run them: ECMP, link loads, delay and the schedule."""

import csv
import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import greenisp as api
from netmodel.ecmp import ecmp_routes
from netmodel.formats.csv_out import write_traffic
from netmodel.verify import arc_loads_mbps, peak_utilization
from optimizer.igp.search import Search
from optimizer.incumbent import PlanInterrupt
from tests.ryuapp.control.test_engine import lab
from tests.support.networks import a_to_z, diamond
from tests.support.programs import ROOT, SHARED, greenisp, greenisp_json, needs_shared
from tests.support.rig import SETTINGS, InlinePlanner, Rig

RING = "a,b,capacity,km,weight,interface_a,interface_b\n" + "".join(
    f"{a},{b},100,{km},{weight},to-{b},to-{a}\n"
    for a, b, km, weight in [("a", "b", 100, 1), ("b", "c", 200, 1), ("c", "a", 250, 3 / 2)]
)


def ring_loads(mbps):
    ends = ("ab", "a"), ("ab", "b"), ("bc", "b"), ("bc", "c"), ("ca", "c"), ("ca", "a")
    return [f"{pair[0]}-{pair[1]},{sender},{mbps}\n" for pair, sender in ends]


def test_a_plan_keeps_its_claims_in_its_file(file, tmp_path):
    inputs = file(RING, "ring.csv"), "--traffic", file("source,target,mbps\na,c,10\nb,c,5\n")
    out, terms = tmp_path / "plan.json", ("--routing=ecmp", "--max-added-delay=0.3")
    result = greenisp_json("plan", *inputs, *terms, "--method=mp-mp", "--out", out)
    assert (result["links_off"], result["worst_delay_pair"]) == (["c-a"], ["a", "c"])
    stored = json.loads(out.read_text())
    assert (stored["routing"], stored["worst_added_delay_ms"]) == ("ecmp", pytest.approx(0.25))
    assert "a to c goes from 1.25 to 1.50 ms" in greenisp("check", *inputs, "--plan", out).stdout
    refusal = greenisp("check", *inputs, "--plan", out, "--max-added-delay=0.2", status=1).stderr
    assert "from 'a' to 'c' gains 0.250 ms, over the limit of 0.2 ms" in refusal


def test_from_link_loads_to_a_schedule(file, tmp_path):
    hours = {0: 10, 1: 40, 2: 10}
    rows = [f"2025-01-01T0{h}:00Z,{row}" for h, mbps in hours.items() for row in ring_loads(mbps)]
    loads = file("time,link,source,mbps\n" + "".join(rows))
    options = "--routing=ecmp", "--method=mp-mp", "--policy=oracle", "--worst-case"
    schedule = tmp_path / "schedule.csv"
    result = greenisp_json(
        "simulate", file(RING, "ring.csv"), "--link-loads", loads, *options, "--schedule", schedule
    )
    worst = [step["worst_case_utilization"] for step in result["steps"]]
    assert worst == pytest.approx([0.2, 0.4, 0.2], rel=0.01)
    assert result["link_load_misfit"] < 0.01
    assert list(csv.reader(schedule.open())) == [
        ["time", "kind", "id", "action", "a", "interface_a", "b", "interface_b"],
        *(
            [f"2025-01-01T0{hour}:00:00+00:00", "link", "c-a", action, "c", "to-a", "a", "to-c"]
            for hour, action in enumerate(("sleep", "wake", "sleep"))
        ),
    ]


@pytest.mark.parametrize("routing", ["ecmp", "split"])
def test_planning_against_the_worst_case(routing, file):
    """On a ring of five, the loads do not say how much traffic goes two hops."""
    ends = list(zip("abcde", "bcdea", strict=True))
    links = file("a,b,capacity,km\n" + "".join(f"{a},{b},100,100\n" for a, b in ends), "ring.csv")
    rows = "".join(f"{a},{b},17\n{b},{a},17\n" for a, b in ends)
    network, traffic = api.load(links, link_loads=file(f"source,target,mbps\n{rows}"))
    options = api.Options("mp-mp", alpha=0.5, routing=routing)
    assert len(api.plan(network, traffic, replace(options, worst_case=True)).links_off) == 1
    tight = replace(options, alpha=0.3, worst_case=True)
    assert not api.plan(network, traffic, tight).links_off
    plan = api.plan(network, traffic, options)
    assert api.worst_case_utilization(traffic, plan) == pytest.approx(0.34, rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_the_true_traffic_stays_within_what_a_plan_from_its_loads_states(seed, file):
    network, true = api.load(ROOT / "examples/isp/links.csv", seed=seed, load=0.4)
    routes = ecmp_routes(network, np.arange(len(network.nodes)))
    true = true.scaled(0.3 / peak_utilization(routes, true))
    rows = [
        f"{network.links[arc // 2].id},{network.nodes[network.tails[arc]].id},{mbps:.2f}\n"
        for arc, mbps in enumerate(arc_loads_mbps(routes, true))
    ]
    loads = file("link,source,mbps\n" + "".join(rows))
    network, traffic = api.load(ROOT / "examples/isp/links.csv", link_loads=loads)
    options = api.Options("mp-mp", routing="ecmp")
    likely = api.plan(network, traffic, options)
    sure = api.plan(network, traffic, replace(options, worst_case=True))
    assert likely.saving >= 0.85 * api.plan(network, true, options).saving
    assert api.verify(network, true, likely, 0.55) <= api.worst_case_utilization(traffic, likely)
    assert api.verify(network, true, sure) <= api.worst_case_utilization(traffic, sure) <= 0.500001
    assert sure.links_off


def test_split_routing_from_link_loads_can_be_protected():
    example = ROOT / "examples/isp"
    network, trace = api.load(example / "links.csv", link_loads=example / "counters.csv.gz")
    plan = api.plan(network, trace, api.Options("mp-mp", protect="link", gap=0.05))
    assert (plan.method, plan.protect, bool(plan.links_off)) == ("mp-mp", "link", True)


def test_the_live_policy_keeps_to_ecmp():
    """Split routing would carry the peak within alpha, and the IGP does not."""
    options = api.Options("mp-mp", routing="ecmp")
    day = api.simulate(diamond(), a_to_z(60), options)
    assert day.peak_utilization == pytest.approx(0.6)
    assert max(interval.nodes_asleep for interval in day.intervals) == 1


def test_ctrl_c_gives_the_best_plan_so_far(monkeypatch):
    def interrupted(search, *arguments):
        greedy(search, *arguments)
        raise KeyboardInterrupt

    greedy = Search.greedy
    monkeypatch.setattr(Search, "greedy", interrupted)
    with pytest.raises(PlanInterrupt) as caught:
        api.plan(diamond(), a_to_z(10), api.Options(routing="ecmp"))
    assert (caught.value.plan.nodes_off, caught.value.plan.routing) == ({"dear"}, "ecmp")


@needs_shared
@pytest.mark.parametrize("protect", ["none", "link"])
@pytest.mark.parametrize("name", ["sndlib/janos-us.xml", "topology-zoo/Rediris.gml"])
def test_an_independent_checker_accepts_the_plans(name, protect, tmp_path):
    network, traffic = api.load(SHARED / "data" / name, load=0.3)
    options = api.Options(routing="ecmp", protect=protect, time_limit_s=1)
    plan = api.plan(network, traffic, options)
    files = [tmp_path / name for name in ("network.json", "traffic.csv", "plan.json")]
    api.save_network(network, files[0])
    write_traffic(traffic, files[1])
    api.save_plan(plan, files[2])
    flags = ["--protect"] if protect == "link" else []
    checker = [sys.executable, SHARED / "tools/check_ecmp.py", *files, *flags]
    said = subprocess.run(checker, capture_output=True, text=True, check=True).stdout
    assert f"{plan.peak_utilization:.4f}, worst added delay {plan.worst_added_delay_ms:.2f}" in said


def test_the_controller_installs_equal_splits():
    """Three ways of equal cost, of which the traffic needs all."""
    nodes = lab().nodes
    links = [replace(link, weight=1) for link in lab().links]
    direct = replace(links[0], id="a-z", b="z", weight=2, port_a=7, port_b=7)
    network = replace(lab(), nodes=nodes, links=(*links, direct))
    options = replace(SETTINGS.planning, routing="ecmp")
    rig = Rig(
        network, InlinePlanner(options), settings=replace(SETTINGS, planning=options)
    ).settle()
    rig.mbps[0, 1] = 105
    rig.run_for(5)
    source, target = rig.model.hosts
    assert len(set(rig.model.switches[nodes[0].dpid].outputs(source.port, target))) == 3
    assert rig.status.peak_utilization == pytest.approx(0.35, rel=0.01)
    rig.mbps[0, 1] = 10
    rig.run_until(lambda: len(rig.model.links_down()) == 4, within_s=300)
    assert rig.status.plan.routing == "ecmp"
