"""The formats of public collections: small samples, mutations of them, and the real files."""

import bz2
import io
import random
import re
import zipfile
from contextlib import suppress
from pathlib import Path

import networkx
import pytest

import greenisp
from greenisp.inputs import read_inputs
from netmodel.errors import InputError
from netmodel.formats.load import load_network, load_traffic
from netmodel.formats.reading import Reading
from netmodel.network import Network
from netmodel.traffic import Trace
from tests.netmodel.test_native import document, sndlib
from tests.netmodel.test_tables import LINKS, trace_at, workbook
from tests.support.networks import diamond
from tests.support.programs import SHARED, needs_shared

DATA = SHARED / "data"

# Each holds the routers a and z, one degree apart, joined by one link of 2,500 Mbit/s.
NETWORKS = {
    "sndlib": """?SNDlib native format
        META (\n unit = GBITPERSEC\n)\nNODES (\n a ( 1 0 ) EXTRA\n z ( 2 0 )\n)
        LINKS (\n L ( a z ) 0 0 0 0 ( 1 7 2.5 9 )\n)\nDEMANDS (\n d ( a z ) 1 3 UNLIMITED\n)
        ADMISSIBLE_PATHS (\n d (\n P ( L )\n )\n)""",
    "gml": """graph [ node [ id 0 label "a" Longitude 1 Latitude 0 ] # the first
        node [ id 1 label "z" Longitude 2 Latitude 0 ] edge [ source 0 target 0 ]
        edge [ source 1 target 0 LinkLabel "Dark fibre, 2.5 Gbps" ] ]""",
    "graphml": """<graphml xmlns="x"><key id="s" attr.name="LinkSpeedRaw"/>
        <key id="x" attr.name="lon"/>
        <key id="y" for="node" attr.name="lat"><default>0</default></key>
        <graph edgedefault="directed">
        <node id="a"><data key="x">1</data></node><node id="z"><data key="x">2</data></node>
        <edge source="a" target="z"><data key="s">2.5e9</data></edge>
        <edge source="z" target="a"><data key="s">2.5e9</data></edge></graph></graphml>""",
    "repetita": "NODES 2\nlabel x y\na 1 0\nz 2 0\n\n"
    "EDGES 2\nlabel\ne 0 1 5 2500000 1\nf 1 0 5 2500000 1",
    "totem": """<domain><info><units><unit type="bandwidth" value="kbps"/></units></info><topology>
        <nodes><node id="a"><location latitude="0" longitude="1"/></node>
        <node id="z"><location latitude="0" longitude="2"/></node></nodes><links><link id="l">
        <from node="a"/><to node="z"/><capacity value="2500000"/></link></links></topology>
        <igp><links><link id="l"/></links></igp></domain>""",
    "zhang": "router\n#name\na A 0 1\nz Z 0 2\nlink\na z 2500000 1\nz a 2500000 1",
    "yaml": "nodes:\n- {id: a, longitude: 1, latitude: 0}\n- {id: z, longitude: 2, latitude: 0}\n"
    "links:\n- {a: a, b: z, capacity_mbps: 2500}",
}
# Each sends 3,000 Mbit/s from a to z.
TRAFFIC = {
    "sndlib": NETWORKS["sndlib"],
    "sndlib-xml": sndlib("20040301-0000", 3),
    "repetita": "DEMANDS 2\nlabel\nd 0 1 3000000\ne 0 0 5",
    "totem": """<TrafficMatrixFile><info><date>2005-01-02T00:00:00</date><units>
        <unit type="bandwidth" value="mbps"/></units></info><IntraTM><src id="a"><dst id="a">1</dst>
        <dst id="z">3000</dst></src></IntraTM></TrafficMatrixFile>""",
    "zhang": " ".join(["0"] * 5 + ["1.125e9"] + ["7"] * 4 + ["0"] * 70),
    "square": ",a,z\na,0,3G\nz,0,0",
}


def shape(network):
    return [(k.a, k.b, k.capacity_mbps, k.length_km) for k in network.links]


@pytest.mark.parametrize("name", NETWORKS)
def test_networks(file, name):
    assert shape(load_network(file(NETWORKS[name]), Reading())[0]) == [("a", "z", 2500, 111.2)]


@pytest.mark.parametrize("name", TRAFFIC)
def test_traffic(file, name):
    traffic = load_traffic(file(TRAFFIC[name]), diamond(), Reading())
    assert (traffic.nodes, traffic.mbps[0, 1], traffic.total_mbps) == (
        ("a", "z"),
        pytest.approx(3000),
        pytest.approx(3000),
    )


def test_a_networkx_graph(tmp_path, caplog):
    graph = networkx.MultiGraph()
    graph.add_nodes_from([(1, {"label": "x", "role": "access"}), (2, {"label": "x"})])
    graph.add_edges_from([(1, 2, {"capacity_gbps": 40, "length_km": 5}), (2, 1, {"bw": "OC-48"})])
    greenisp.save_network(greenisp.from_networkx(graph), tmp_path / "network.json")
    assert "1 of 2 routers have no role" in caplog.text
    network, _ = load_network(tmp_path / "network.json", Reading())
    assert shape(network) == [("x#1", "x#2", 2488.32, 0), ("x#1", "x#2", 40_000, 5)]
    assert network.nodes[0].is_terminal


def test_topohub():
    assert len(read_inputs("zoo:abilene").network.links) == 14
    assert read_inputs("sndlib:polska").first.total_mbps == 9943


def mutated(data, rng):
    words = re.split(rb"(\W)", data)
    odd = [
        b"",
        b"-1",
        b"nan",
        b"1e999",
        b"9" * 5000,
        b"\xff",
        b"\0",
        b"[",
        b'"',
        b"\n",
        b"\\ud800",
        b"0",
        "²".encode(),
    ]
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(words))
        words[at] = rng.choice([*odd, rng.choice(words), words[at] * 2, rng.choice(words)])
    return b"".join(words[: rng.randrange(len(words))] if rng.random() < 0.1 else words)


def timeless(content):
    """A workbook without the time of its making, so that a seed always mutates it alike."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as original, zipfile.ZipFile(copy, "w") as bundle:
        for name in original.namelist():
            part = re.sub(rb"\d{4}-[\d-]{5}T[\d:]{8}", b"2024-01-01T00:00:00", original.read(name))
            bundle.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED)
    return copy.getvalue()


FUZZED = {
    **{f"network-{name}": text for name, text in NETWORKS.items()},
    "network-json": document({"dpid": 1, "edge": [{"port": 1, "prefix": "10.0.0.0/8"}]}),
    "network-csv": LINKS,
    "network-xlsx": timeless(workbook(Links=[["a", "b"], ["x", "y"]])),
    "network-pace": "SECTION Graph\nE 1 2 5\nEND\nT 1\nT 2",
    "network-ports": "Device,Port,Peer,Peer port,Speed,length,unit\nx,Te1,y,2,2x10G,5,mi\n"
    "y,2,x,TenGig1,n/a,-\n#x,3,y,4\n",
    "network-spaces": "# from to capacity\nx y 10 Gbps\ny z OC-48 # old\n",
    "network-adjacency": "Gbit/s,x,y,z\nx,0,1,2\ny,1,0,\nz,2,,0\n",
    "network-unnamed": "0 1 0\n1 0 1\n0 1 0\n",
    "network-node-link": '{"directed": true, "nodes": [{"id": 0, "lat": 5}, {"id": 1}], '
    '"edges": [{"source": 0, "target": 1, "bw": "1G", "weight": 2}, {"source": 1, "target": 0}]}',
    "network-edge-list": "x y {'capacity': 5}\ny z {}\n",
    "network-xls": (Path(__file__).parent / "files/triangle.xls").read_bytes(),
    "network-bz2": bz2.compress(LINKS.encode()),
    "traffic-pairs": "date,hour,a->z,z->a\n2024-03-01,8,1,2\n2024-03-01,9,3,n/a\n",
    "traffic-flat": "1709301600 " + "1 " * 16 + "\n1709301900 " + "2 " * 16,
    "traffic-unnamed": "0 1 2 3\n1 0 2 3\n1 2 0 3\n1 2 3 0\n",
    "traffic-columns": "Seen,a,b,class,load,unit\n2024-03-01,a,z,1,5,Mbps\n2024-03-02,a,z,2,5,kB/s",
    **{f"traffic-{name}": text for name, text in TRAFFIC.items()},
    "traffic-csv": trace_at("2024-03-01T14:00+01:00", "13/03/2024 2:00 PM CET", 1709301601),
}


@pytest.mark.parametrize("name", FUZZED)
def test_a_mutated_file_is_read_or_refused(file, name):
    rng, sample, outcomes = random.Random(name), FUZZED[name], set()
    for _ in range(250):
        path = file(mutated(sample if isinstance(sample, bytes) else sample.encode(), rng))
        outcome = None
        with suppress(InputError):
            if name.startswith("network"):
                outcome = load_network(path, Reading())[0]
            else:
                outcome = load_traffic(path, diamond(), Reading())
        outcomes.add(outcome is None)
    assert outcomes == {True, False}


@needs_shared
@pytest.mark.parametrize(
    ("network", "traffic", "nodes", "links", "matrices", "total_mbps"),
    [
        ("sndlib/abilene.txt", "sndlib/abilene-5min-20040301-02.tgz", 12, 15, 576, 2541.720),
        ("abilene-zhang/abilene-topo.txt", "abilene-zhang/X01-36", 12, 15, 36, 2541.720),
        ("sndlib/janos-us.xml", None, 26, 42, 1, 80_000),
        ("totem/topology-anonymised.xml", "totem/geant-20050102.tgz", 23, 37, 96, 9466.881),
        (
            "repetita/rf1755_real_hard.graph",
            "repetita/rf1755_real_hard.demands",
            87,
            161,
            1,
            108_927.754,
        ),
        ("topology-zoo/Garr201201.gml", None, 61, 89, 1, None),
        ("topology-zoo/Kdl.graphml", None, 754, 899, 1, None),
    ],
)
def test_the_right_values(network, traffic, nodes, links, matrices, total_mbps):
    inputs = read_inputs(str(DATA / network), traffic and DATA / traffic)
    assert (len(inputs.network.nodes), len(inputs.network.links)) == (nodes, links)
    assert (len(inputs.traffic) if isinstance(inputs.traffic, Trace) else 1) == matrices
    assert total_mbps is None or inputs.first.total_mbps == pytest.approx(total_mbps, abs=1e-3)


@needs_shared
def test_two_formats_of_one_network_read_the_same():
    pairs = [(path, path.with_suffix(".txt")) for path in DATA.glob("sndlib/*.xml")]
    pairs += [(path, path.with_suffix(".graphml")) for path in DATA.glob("topology-zoo/*.gml")]
    pairs += [(DATA / "sndlib/germany50.txt", DATA / "sndlib/germany50-crlf-extra-token.txt")]
    assert len(pairs) == 16
    for paths in pairs:
        one, other = (read_inputs(str(path)) for path in paths)
        assert Network(other.network.name, one.network.nodes, one.network.links) == other.network, (
            paths
        )
        assert one.first.mbps == pytest.approx(other.first.mbps)
