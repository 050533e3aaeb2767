"""Reading link loads, estimating a matrix from them, and the worst case of all that fit."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linprog

from netmodel.ecmp import ecmp_routes
from netmodel.errors import InputError
from netmodel.estimation import estimate
from netmodel.formats.reading import Hints, Notes, Reading
from netmodel.formats.tables.link_loads import load_link_loads
from netmodel.link_loads import LinkLoads
from netmodel.network import Link, Network, Node
from netmodel.paths import are_connected
from netmodel.power import PowerModel
from netmodel.traffic import Traffic
from netmodel.verify import arc_loads_mbps, peak_utilization
from netmodel.worst_case import worst_case
from tests.support.networks import diamond, random_igp_case, seeds
from tests.support.reference import ecmp_paths

LINE = Network(
    "line",
    tuple(Node(name, "backbone", 1) for name in "abc"),
    (
        Link("ab", "a", "b", 100, 1, interface_a="Te0/1", interface_b="Te0/1"),
        Link("bc", "b", "c", 100, 1, interface_a="Te0/2", interface_b="ge-0/0/0"),
    ),
)
NAN = np.nan


def read(file, text, network=LINE, **hints):
    reading = Reading(hints=Hints(**hints))
    return load_link_loads(file(text), network, reading), reading


@pytest.mark.parametrize(
    "text",
    [
        "link,source,mbps\nab,a,8\nab,b,16\nbc,b,24\nbc,c,0\n",
        "from,to,Gbit/s\na,b,0.008\nb,a,0.016\nb,c,0.024\nc,b,0\n",
        "router,interface,in_bps,out_bps\nb,Te0/1,8e6,16e6\nb,Te0/2,0,24e6\nb,Te9/9,5,5\n",
        "Device;ifName;Out (bytes/s);In (bytes/s)\nB.example.net;TenGigE0/1;2000000;1000000\n"
        "c;ge-0/0/0;0;3000000\n",
        "host,ifDescr,ifHCInOctets,ifHCOutOctets\nb,Te0/1,1e6,2e6\nb,Te0/2,0,3e6\n",
        "Node,Port,Traffic In (Mbps),Traffic Out (Mbps)\nb,Te0/1,8,16\nb,Te0/2,0,24\n",
        "router,interface,rx Mbit/s,tx Mbit/s\nb,Te0/1,8,16\nb,Te0/2,0,24\n",
        "router,interface,direction,kbps\nb,Te0/1,in,8000\nb,Te0/1,out,16000\n"
        "c,ge-0/0/0,in,24000\nc,ge-0/0/0,out,0\n",
    ],
)
def test_each_shape_and_unit_gives_the_same_loads(text, file):
    loads, reading = read(file, text)
    assert loads.high_mbps == pytest.approx(np.array([[8, 16, 24, 0]]))
    assert not reading.warnings


def test_two_ends_that_disagree_give_bounds(file):
    loads, reading = read(file, "router,interface,in,out\na,Te0/1,n/a,10\nb,Te0/1,8,\n")
    assert (loads.low_mbps[0, 0], loads.high_mbps[0, 0]) == (8, 10)
    assert np.isnan(loads.high_mbps[0, 1:]).all()
    assert "disagree, by up to 20% on ab (a to b)" in reading.warnings[0]


def test_polls_some_seconds_apart_are_one_moment(file):
    rows = "00:00:01,ab,a,1", "00:00:09,ab,b,2", "00:05:02,ab,a,3", "00:05:08,ab,b,4"
    loads, _ = read(file, "time,link,source,mbps\n" + "".join(f"2025-01-01 {r}\n" for r in rows))
    assert loads.high_mbps[:, :2].tolist() == [[1, 2], [3, 4]]


def test_running_counts_become_rates_and_a_reset_is_a_gap(file):
    counts = [*range(0, 12 * 60_000_000, 60_000_000), 5, 60_000_005]
    rows = [f"2025-01-01 00:{i:02},a,Te0/1,{count},{i * 120e6}\n" for i, count in enumerate(counts)]
    loads, _ = read(file, "time,router,ifName,ifHCInOctets,ifHCOutOctets\n" + "".join(rows))
    assert loads.high_mbps[:, 0] == pytest.approx([16] * 13)
    assert loads.high_mbps[:, 1] == pytest.approx([8] * 11 + [NAN, 8], nan_ok=True)


def test_the_channels_of_a_trunk_share_its_load(file):
    channels = PowerModel(channel_mbps=50).split_trunks(LINE)
    loads, _ = read(file, "link,source,mbps\nab,a,8\n", channels)
    assert loads.high_mbps[0, [0, 2]].tolist() == [4, 4]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("link,source,mbps\nabb,a,1\n", "unknown link 'abb'; did you mean 'ab'"),
        ("link,source,mbps\nab,c,1\n", "'c' cannot send on it"),
        ("link,source,mbps\nab,a,-1\n", "line 2"),
        ("link,source,mbps\n", "holds no loads"),
        ("link,source,mbps\nab,a,1\nab,a,2\nab,a,3\n", "several loads for one moment"),
        ("source,target,mbps\na,c,1\n", "no link joins 'a' and 'c'"),
        ("router,interface,in,out\na,xe-1,1,1\n", "none of its interfaces is on a link: a xe-1"),
        ("what,ever\n1,2\n", "expected a header such as link,source,mbps"),
    ],
)
def test_bad_tables(text, cause, file):
    with pytest.raises(InputError, match=cause):
        read(file, text)


def test_interfaces_need_a_network_that_names_them(file):
    with pytest.raises(InputError, match="columns interface_a and interface_b"):
        read(file, "router,interface,in,out\na,xe-1,1,1\n", diamond())


def estimated(network, loads_mbps):
    notes, loads = Notes(), np.array([loads_mbps], dtype=float)
    return *estimate(network, LinkLoads((), loads, loads), notes), notes


def measured(network, traffic):
    return arc_loads_mbps(ecmp_routes(network, traffic.terminals(network)), traffic)


def test_a_gravity_matrix_is_recovered():
    network, _ = random_igp_case(3, 9, 16)
    network = replace(network, nodes=tuple(Node(n.id, "access", 1) for n in network.nodes))
    sizes = np.random.default_rng(0).uniform(0.5, 2, (2, len(network.nodes)))
    true = Traffic(tuple(network.node_index), np.outer(*sizes))
    _, traffic, _ = estimated(network, measured(network, true))
    assert np.abs(traffic.mbps - true.mbps).sum() < 0.05 * true.total_mbps


def test_a_link_with_no_loads_stays_on_and_may_carry_anything():
    network, traffic, notes = estimated(LINE, [8, 16, NAN, 5])
    assert [link.always_on for link in network.links] == [False, True]
    assert "must therefore stay on: bc" in notes.warnings[0]
    case = worst_case(ecmp_routes(network, np.arange(3)), traffic, 10)
    assert (case.utilization, case.is_all_measured) == (pytest.approx(1), False)


def test_loads_that_the_weights_cannot_explain_are_reported():
    _, traffic, notes = estimated(diamond(), [10, 0, 10, 0, 10, 0, 10, 0])
    assert traffic.evidence.misfit == pytest.approx(0.5, abs=0.01)
    assert "misses them by 50%" in notes.warnings[0]


def test_a_router_that_the_loads_show_to_send_is_a_terminal():
    _, traffic, _ = estimated(diamond(), [0, 0, 0, 0, 10, 0, 30, 0])
    assert traffic.nodes == ("a", "z", "dear")


def test_gaps_in_a_trace(file):
    moments = {0: (10, 10, 10, 10), 1: (20, 20, 20, ""), 2: (30, 30, 30, 30), 3: (1, "", "", "")}
    rows = [
        f"2025-01-01T0{hour}:00Z,{place},{value}\n"
        for hour, values in moments.items()
        for place, value in zip(("ab,a", "ab,b", "bc,b", "bc,c"), values, strict=True)
    ]
    loads, reading = read(file, "time,link,source,mbps\n" + "".join(rows))
    _, trace = estimate(LINE, loads, reading)
    assert (trace.known.tolist(), trace.busiest) == ([True, True, True, False], 2)
    assert measured(LINE, trace[1]) == pytest.approx([20] * 4, rel=0.01)
    assert trace.scaled(2)[1].evidence.high_mbps == pytest.approx([40, 40, 40, 200], rel=0.01)


def plain_worst_case(network, traffic, left):
    """One LP for each arc, over routing matrices made by listing every path."""
    pairs = [(s, t) for s in traffic.nodes for t in traffic.nodes if s != t]

    def routing_matrix(links):
        matrix = np.zeros((len(network.tails), len(pairs)))
        for column, pair in enumerate(pairs):
            for steps, share in ecmp_paths(network, links, *pair):
                for link, sender in steps:
                    matrix[2 * network.link_index[link.id] + (sender == link.b), column] += share
        return matrix

    old, evidence = routing_matrix(network.links), traffic.evidence
    fits = np.vstack([old, -old]), np.concatenate([evidence.high_mbps, -evidence.low_mbps])
    shares = routing_matrix(left) / network.arc_capacity_mbps[:, None]
    return max(-linprog(-row, *fits).fun for row in shares if row.any())


@settings(max_examples=25)
@given(seeds)
def test_the_worst_case_is_exact_and_never_exceeded(seed):
    network, true = random_igp_case(seed, 7, 13)
    links_on = np.random.default_rng(seed).random(len(network.links)) < 0.8
    if not (true.total_mbps and are_connected(network, true.terminals(network), links_on)):
        return
    _, traffic, _ = estimated(network, measured(network, true))
    assert traffic.evidence.misfit < 0.01
    routes = ecmp_routes(network, traffic.terminals(network), links_on)
    hurried, case = worst_case(routes, traffic, 0), worst_case(routes, traffic, 60)
    left = [link for link, on in zip(network.links, links_on, strict=True) if on]
    assert (hurried.is_exact, case.is_exact) == (False, True)
    assert case.utilization == pytest.approx(plain_worst_case(network, traffic, left), rel=1e-5)
    assert peak_utilization(routes, true) <= case.utilization <= hurried.utilization + 1e-9
