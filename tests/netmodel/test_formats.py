import gzip
import io
import json
import tarfile
import zipfile

import numpy as np
import pytest
from hypothesis import given

from emulation.layout import wired
from netmodel.errors import InputError
from netmodel.formats import source
from netmodel.formats.csv_out import write_traffic
from netmodel.formats.load import load_network, load_plan, load_profile, load_traffic
from netmodel.formats.native import write_network, write_plan
from netmodel.formats.reading import Notes
from optimizer.capacity import all_on_balanced
from optimizer.options import Options
from tests.support.networks import diamond, random_case, seeds
from tests.support.programs import SHARED, needs_shared


@pytest.fixture
def file(tmp_path):
    def write(content, name="input"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@given(seeds)
def test_native_files_read_back_whole(tmp_path_factory, seed):
    path, notes = tmp_path_factory.mktemp("native") / "file", Notes()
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
    assert notes == Notes()


def document(node=(), link=(), **top):
    nodes = [{"id": "Milan", "role": "access"}, {"id": "Rome", **dict(node)}]
    links = [{"a": "Milan", "b": "Rome", "capacity_mbps": 20000, "length_km": 480, **dict(link)}]
    return json.dumps({"format": "greenisp-network/1", "nodes": nodes, "links": links} | top)


def test_gaps_are_filled_and_said(file):
    notes = Notes()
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
        (b'{"name": "\xe9"}', "line 1 is not utf-8"),
        ("", "expected a network"),
        ('<!DOCTYPE n [<!ENTITY a "b">]><network>&a;</network>', "entities"),
        ("<graphml/>", "not <graphml>"),
        (gzip.compress(b"{}" * 500)[:-12], "cannot unpack"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_bad_networks(file, content, cause):
    with pytest.raises(InputError, match=f"input: .*{cause}"):
        load_network(file(content), Notes())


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
    traffic = load_traffic(file(content), diamond(), Notes())
    assert (traffic.nodes, traffic.mbps.tolist()) == (("a", "z"), [[0, 1.5], [2, 0]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN + "a,chep,1", "line 4: unknown router 'chep'; did you mean 'cheap'"),
        (CLEAN + "a,z,-1", "line 4: .*not negative"),
        (CLEAN + "a,z,nan", "line 4: .*finite"),
        (CLEAN + "a,z,1,5", "line 4: it has 4 fields"),
        (CLEAN + 'a,z,"1,5"', "line 4: .*decimal point"),
        ("a,z,1", "expected a header with source,target,mbps"),
        ("time,source,target,mbps\n01/02/2024,a,z,1", "line 2: .*ISO 8601"),
    ],
)
def test_bad_traffic(file, content, cause):
    with pytest.raises(InputError, match=f"input: {cause}"):
        load_traffic(file(content), diamond(), Notes())


def test_a_trace_is_ordered_and_keeps_its_empty_matrices(file):
    rows = ["2024-01-01T02:00+01:00,a,z,0", "2024-01-01T00:00Z,a,z,3", "2024-01-01T02:00Z,z,a,4"]
    path, notes = file("\n".join(["time,source,target,mbps", *rows])), Notes()
    write_traffic(load_traffic(path, diamond(), Notes()), path)
    trace = load_traffic(path, diamond(), notes)
    assert trace.totals_mbps.tolist() == [3, 0, 4]
    assert [traffic.total_mbps for _, traffic in trace.sample(2)] == [3, 4]
    assert "1 of 3 matrices are empty" in notes.warnings[0]


def test_a_profile(file):
    profile = load_profile(file("time,factor\n14:00,1\n2:30,0.4\n"), Notes())
    assert [f"{time:%H:%M}" for time in profile.times] == ["02:30", "14:00"]
    assert profile.factors == (0.4, 1)


def sndlib(time, mbps, links=""):
    nodes = "".join(
        f'<node id="{name}"><coordinates><x>{x}</x><y>0</y></coordinates></node>'
        for name, x in (("a", 0), ("z", 1))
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
    network, traffic = load_network(file(sndlib(2004, 2, links)), Notes())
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
    assert load_traffic(path, diamond(), Notes()).totals_mbps.tolist() == [1000, 2000]


def test_two_files_for_one_time_are_refused(file):
    file(CLEAN, "trace/one")
    with pytest.raises(InputError, match=r"two: .*one has no time either"):
        load_traffic(file(CLEAN, "trace/two").parent, diamond(), Notes())


def test_expansion_is_limited(file, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="more than the limit"):
        load_network(file(gzip.compress(b" " * 1001)), Notes())


def test_a_failed_write_keeps_the_old_file(file):
    path = file("old")

    def fail_halfway():
        with source.replacing(path) as out:
            out.write("new")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail_halfway()
    assert (path.read_text(), list(path.parent.iterdir())) == ("old", [path])


@needs_shared
def test_the_published_sndlib_files():
    folder, notes = SHARED / "data/sndlib", Notes()
    abilene, _ = load_network(folder / "abilene.xml", notes)
    assert sorted(link.capacity_mbps for link in abilene.links) == [2480] + [9920] * 14
    trace = load_traffic(folder / "abilene-5min-20040301-02.tgz", abilene, notes)
    assert (len(trace), trace[0].total_mbps) == (576, pytest.approx(2541.720, abs=1e-3))
    assert len(load_network(folder / "janos-us.xml", notes)[0].links) == 42
    geant, _ = load_network(folder / "geant.xml", notes)
    trace = load_traffic(folder / "geant-15min-20050504-05.tgz", geant, notes)
    assert trace.known[:3].tolist() == [False, False, True]
