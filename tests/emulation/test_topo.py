"""The networks as Mininet topologies. The live tests start one."""

import subprocess
import sys
from ipaddress import IPv4Interface, IPv4Network
from pathlib import Path

import pytest
from mininet.util import buildTopo

import greenisp
from greenisp import topo
from greenisp.topo import NetworkTopo
from tests.support.networks import diamond
from tests.support.programs import ROOT


def test_a_built_in_network_has_its_switches_links_and_a_host_at_each_terminal():
    network, traffic = greenisp.load("isp:4/4")
    built = NetworkTopo("isp:4/4")
    assert len(built.switches()) == len(network.nodes)
    assert len(built.hosts()) == len(traffic.nodes)
    assert len(built.links()) == len(network.links) + len(traffic.nodes)
    addresses = [IPv4Interface(built.nodeInfo(host)["ip"]) for host in built.hosts()]
    assert len(set(addresses)) == len(addresses)
    assert {address.network for address in addresses} == {IPv4Network("198.18.0.0/15")}


def test_it_describes_itself_to_the_controller(tmp_path):
    built = NetworkTopo(diamond(), scale=0.1)
    greenisp.save_network(built.network, tmp_path / "network.json")
    network, _ = greenisp.load(tmp_path / "network.json")
    link, router = network.links[3], network.nodes[1]
    assert (link.id, router.id, router.dpid) == ("dear-z", "z", 2)
    assert built.port("s4", "s2") == (link.port_a, link.port_b)
    assert built.linkInfo("s4", "s2")["bw"] == link.capacity_mbps == 10
    (edge,) = router.edge
    assert built.port("h2", "s2")[1] == edge.port
    assert built.nodeInfo("h2") == {"ip": "198.18.0.2/15"}
    assert built.linkInfo("h2", "s2")["addr1"] == edge.mac
    assert str(edge.prefix) == "198.18.0.2/32"


@pytest.mark.parametrize(
    ("argument", "switches"),
    [
        ("greenisp,isp:1/2", 15),
        ("greenisp,isp:1/2,scale=0.001", 15),
        (f"greenisp,{ROOT}/examples/lab.json", 4),
    ],
)
def test_the_file_loads_as_mn_loads_a_custom_one(argument, switches):
    names = {}
    exec(compile(Path(topo.__file__).read_text(), topo.__file__, "exec"), names, names)
    assert len(buildTopo(names["topos"], argument).switches()) == switches


def test_mistakes_are_named():
    with pytest.raises(greenisp.InputError, match="scale must be a number above 0, not '1k'"):
        NetworkTopo("isp:1/2", scale="1k")
    with pytest.raises(greenisp.InputError, match=r"nowhere\.json"):
        NetworkTopo("nowhere.json")


def test_the_rest_of_the_api_does_not_load_mininet():
    program = "import sys; from greenisp import *; sys.exit('mininet' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], cwd=ROOT).returncode == 0
