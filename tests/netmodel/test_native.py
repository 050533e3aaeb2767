import csv
import gzip
import io
import json
import re
import tarfile
import tracemalloc
import zipfile
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import assume, given, strategies

from emulation.layout import wired
from netmodel.errors import InputError
from netmodel.formats import source, writing
from netmodel.formats.csv_out import write_traffic
from netmodel.formats.load import load_network, load_plan, load_profile, load_traffic
from netmodel.formats.native import write_network, write_plan
from netmodel.formats.reading import Reading
from netmodel.formats.values import tidy
from netmodel.network import Link, Network, Node
from netmodel.scenarios import builtin
from netmodel.traffic import Traffic
from optimizer.options import Options
from optimizer.routing.capacity import all_on_balanced
from tests.support.networks import diamond, random_case, seeds


@given(seeds)
def test_native_files_read_back_whole(tmp_path_factory, seed):
    path, notes = tmp_path_factory.mktemp("native") / "file", Reading()
    network, traffic = random_case(seed)
    network = wired(network, traffic.terminals(network))
    write_network(network, path)
    assert load_network(path, notes) == (network, None)
    write_traffic(traffic, path)
    assert np.array_equal(
        load_traffic(path, network, notes).toward(network), traffic.toward(network)
    )
    plan = all_on_balanced(network, traffic, Options())
    write_plan(plan, path)
    assert load_plan(path, network).routes.tables() == plan.routes.tables()
    assert all(re.search("is the matrix whole|every demand is zero", w) for w in notes.warnings)
    assert notes.assumptions == []


def document(node=(), link=(), **top):
    nodes = [{"id": "Milan", "role": "access"}, {"id": "Rome", **dict(node)}]
    links = [{"a": "Milan", "b": "Rome", "capacity_mbps": 20000, "length_km": 480, **dict(link)}]
    return json.dumps({"format": "greenisp-network/1", "nodes": nodes, "links": links} | top)


def test_gaps_are_filled_and_said(file):
    notes = Reading()
    network, _ = load_network(file(document(link={"allways_on": True})), notes)
    (link,) = network.links
    assert (link.id, link.power_w, link.weight) == ("Milan-Rome", 12_200, 5)
    assert [node.power_w for node in network.nodes] == [2000, 3000]
    assert len(notes.assumptions) == 4
    assert "'allways_on' is ignored; did you mean 'always_on'?" in notes.warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (document(link={"b": "Roma"}), "unknown router 'Roma'; did you mean 'Rome'"),
        (document(link={"b": "Milan"}), "to itself"),
        (document(link={"capacity_mbps": -1}), r"links\[0\].capacity_mbps"),
        (document(link={"power_w": float("nan")}), r"links\[0\].power_w"),
        (document(node={"id": "Milan"}), "node id 'Milan' is used twice"),
        (document(node={"role": "spine"}), r"nodes\[1\].role"),
        (document(node={"dpid": 2**64}), "64 bits"),
        (document(node={"edge": [{"port": 1, "prefix": "10.0.0.1/8"}]}), "has host bits set"),
        (
            document({"edge": [{"port": 1, "prefix": "10.0.0.0/8"}]}, {"port_b": 1}),
            "port 1 of 'Rome'",
        ),
        (document(format="greenisp-network/9"), "this version reads"),
        ('{"nodes": [], "nodes": []}', "'nodes' is given twice"),
        ('{"nodes":\n[}', "line 2 is not valid JSON"),
        ('{"nodes":' + "[" * 100_000, "nested too deeply"),
        (b'{"name": "\x81"}', "cannot be read as text"),
        (document(node={"power_w": 5, "standby_w": 6}), "more asleep"),
        ("nodes: &n [{id: a}]\nlinks: *n", "line 2: YAML aliases"),
        ("nodes: " + "[" * 100, "nested more than 50"),
        ("", "expected a network"),
        ('<!DOCTYPE n [<!ENTITY a "b">]><network>&a;</network>', "entities"),
        ("<svg/>", "<svg> is not the root"),
        (gzip.compress(b"{}" * 500)[:-12], "cannot unpack"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_bad_networks(file, content, cause):
    with pytest.raises(InputError, match=f"input: .*{cause}"):
        load_network(file(content), Reading())


NAME_CHARACTERS = "ab1 =+-@#,;'\"\u00e9\u4e2d"
CLEAN = "source,target,mbps\na,z,1.5\nz,a,2\n"


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(CLEAN.encode()),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        "Peak hour\n\nMbps; Target; Source\n1.5; z; a\n;;\n2;a;z\n",
        CLEAN.replace("1.5", "1") + "a,z,0.5\na,a,7\na,cheap,0\n",
    ],
)
def test_spellings_of_one_matrix(file, content):
    traffic = load_traffic(file(content), diamond(), Reading())
    assert (traffic.nodes, traffic.mbps.tolist()) == (("a", "z"), [[0, 1.5], [2, 0]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN + "a,chep,1", "line 4: unknown router 'chep'; did you mean 'cheap'"),
        (CLEAN + "a,z,-1", "line 4: .*not negative"),
        (CLEAN + "a,z,nan", "line 4: .*finite"),
        (CLEAN + "a,z,1,5", "line 4: it has 4 fields"),
        (CLEAN + 'a,z,"1,5"', "line 4: .*give --decimal"),
        ("a,z,1", "expected a header such as source,target,mbps"),
        ("time,source,target,mbps\n01/02/2024,a,z,1", "line 2: .*give --date-order"),
    ],
)
def test_bad_traffic(file, content, cause):
    with pytest.raises(InputError, match=f"input: {cause}"):
        load_traffic(file(content), diamond(), Reading())


def test_a_trace_is_ordered_and_keeps_its_empty_matrices(file):
    rows = ["2024-01-01T02:00+01:00,a,z,0", "2024-01-01T00:00Z,a,z,3", "2024-01-01T02:00Z,z,a,4"]
    path, notes = file("\n".join(["time,source,target,mbps", *rows])), Reading()
    write_traffic(load_traffic(path, diamond(), Reading()), path)
    trace = load_traffic(path, diamond(), notes)
    assert trace.totals_mbps.tolist() == [3, 0, 4]
    assert [traffic.total_mbps for _, traffic in trace.sample(2)] == [3, 4]
    assert "1 of 3 matrices are empty" in notes.warnings[0]


def test_a_profile(file):
    profile = load_profile(file("time,factor\n14:00,1\n2:30,0.4\n"), Reading())
    assert [f"{time:%H:%M}" for time in profile.times] == ["02:30", "14:00"]
    assert profile.factors == (0.4, 1)


def sndlib(time, mbps, links=""):
    nodes = "".join(
        f'<node id="{name}"><coordinates><x>{x}</x><y>0</y></coordinates></node>'
        for name, x in (("a", 1), ("z", 2))
    )
    return f"""<?xml version="1.0"?><network xmlns="http://sndlib.zib.de/network">
        <meta><time>{time}</time><unit>GBITPERSEC</unit></meta><networkStructure>
        <nodes coordinatesType="geographical">{nodes}</nodes>
        <links>{links}</links></networkStructure>
        <demands><demand id="d"><source>a</source><target>z</target>
        <demandValue> {mbps} </demandValue></demand></demands></network>"""


@pytest.mark.parametrize(("second", "cables"), [("za", 1), ("az", 2)])
def test_an_sndlib_network(file, second, cables):
    links = "".join(
        f'<link id="L{i}"><source>{a}</source><target>{b}</target>'
        "<preInstalledModule><capacity>10</capacity></preInstalledModule></link>"
        for i, (a, b) in enumerate(["az", second])
    )
    network, traffic = load_network(file(sndlib(2004, 2, links)), Reading())
    assert [(k.capacity_mbps, k.length_km, k.power_w) for k in network.links] == [
        (1e4, 111.2, 1100)
    ] * cables
    assert traffic.total_mbps == 2000


@pytest.mark.parametrize("packing", ["folder", "tar", "zip"])
def test_an_sndlib_trace(file, tmp_path, packing):
    members = {
        "a.xml": sndlib("20040301-0005", 2),
        "b.xml": sndlib("20040301-0000", 1),
        "._a": "junk",
    }
    path = tmp_path / "trace"
    if packing == "folder":
        for name, text in members.items():
            file(text, f"trace/{name}")
    elif packing == "zip":
        with zipfile.ZipFile(path, "w") as bundle:
            for name, text in members.items():
                bundle.writestr(name, text)
    else:
        with tarfile.open(path, "w:gz") as archive:
            for name, text in members.items():
                member = tarfile.TarInfo(f"./{name}")
                member.size = len(text)
                archive.addfile(member, io.BytesIO(text.encode()))
    assert load_traffic(path, diamond(), Reading()).totals_mbps.tolist() == [1000, 2000]


def test_matrices_with_no_time_to_order_them_are_refused(file):
    file(CLEAN, "trace/one")
    with pytest.raises(InputError, match="one has no time"):
        load_traffic(file(CLEAN, "trace/two").parent, diamond(), Reading())


def test_a_zip_entry_with_no_name_is_no_file(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "damaged", "w") as bundle:
        bundle.filelist.append(entry := zipfile.ZipInfo(""))
        entry.header_offset = entry.CRC = 0
        bundle.writestr("matrix", CLEAN)
    assert load_traffic(path, diamond(), Reading()).total_mbps == 3.5


def test_expansion_is_limited(file):
    with pytest.raises(InputError, match="more than 300 times its size"):
        load_network(file(gzip.compress(b" " * 100 * 2**20)), Reading())


def test_documents_and_lines_are_limited(file, monkeypatch):
    monkeypatch.setattr(source, "MAX_DOCUMENT_BYTES", 100)
    monkeypatch.setattr(source, "MAX_LINE", 100)
    with pytest.raises(InputError, match="more than the limit"):
        load_network(file(document()), Reading())
    with pytest.raises(InputError, match="longer than the limit"):
        load_traffic(file(CLEAN + "a" * 100), diamond(), Reading())


def test_a_failed_write_keeps_the_old_file(file):
    path = file("old")

    def fail_halfway():
        with writing.replacing(path) as out:
            out.write("new")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail_halfway()
    assert (path.read_text(), list(path.parent.iterdir())) == ("old", [path])


@given(
    strategies.lists(
        strategies.text(NAME_CHARACTERS, min_size=1, max_size=6),
        min_size=2,
        max_size=4,
        unique=True,
    )
)
def test_any_names_survive_export_and_stay_text(tmp_path_factory, names):
    path = tmp_path_factory.mktemp("names") / "file"
    assume(all(name == tidy(name) for name in names))
    nodes = tuple(Node(name, "access", 1.5, standby_w=0.5, longitude=1.0) for name in names)
    network = Network(names[0], nodes, tuple(Link(b, a, b, 0.1, 2.0) for a, b in pairwise(names)))
    write_network(network, path)
    assert load_network(path, Reading())[0] == network
    traffic = Traffic(tuple(names), np.full((len(names),) * 2, 1.234))
    write_traffic(traffic, path)
    assert np.array_equal(load_traffic(path, network, Reading()).mbps, traffic.mbps)
    with path.open(encoding="utf-8", newline="") as rows:
        assert not [cell for row in csv.reader(rows) for cell in row if cell[0] in "=+-@"]


def test_yaml_is_the_same_as_json(file):
    text = """
nodes:
  - {id: NO, role: access, dpid: 0x10, transit: no}
  - id: 007
    edge: [{port: 9, prefix: 10.0.0.0/8, mac: 02:00:00:00:00:01}]
links:
  - {a: NO, b: 007, capacity_mbps: 2.5G, power_w: 7, length_km: ~}
""".lstrip()
    edge = {"port": 9, "prefix": "10.0.0.0/8", "mac": "02:00:00:00:00:01"}
    nodes = [
        {"id": "NO", "role": "access", "dpid": 16, "transit": False},
        {"id": "007", "edge": [edge]},
    ]
    links = [{"a": "NO", "b": "007", "capacity_mbps": 2500, "power_w": 7}]
    expected = load_network(file(json.dumps({"nodes": nodes, "links": links})), Reading())
    assert load_network(file(text), Reading()) == expected


def test_a_long_trace_is_not_held_in_memory(file):
    network, traffic, _ = builtin("isp:4/6")
    pairs = [f"{a},{b},1.5\n" for a in traffic.nodes for b in traffic.nodes if a != b]

    def peak_bytes(matrices):
        rows = (f"{1_700_000_000 + 300 * i},{pair}" for i in range(matrices) for pair in pairs)
        path = file("time,source,target,mbps\n" + "".join(rows))
        tracemalloc.start()
        trace = load_traffic(path, network, Reading())
        assert sum(trace[i].total_mbps for i in range(matrices)) == 1.5 * len(pairs) * matrices
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(400) - peak_bytes(100) < 300 * traffic.mbps.nbytes / 4
