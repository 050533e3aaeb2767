"""Networks that the user built, and that nobody described to the controller."""

import re
import shutil
import signal

import pytest
from mininet.topolib import TorusTopo, TreeTopo

import greenisp
from emulation.topology import WiredTopo
from greenisp.topo import NetworkTopo
from tests.live import talk
from tests.live.testbed import PING_GAP_S, QUICK, drawn, mininet
from tests.support.bench import live_diamond
from tests.support.programs import GREENISP, greenisp_json, wait_for


def metric(bed, name):
    return float(re.search(rf"^greenisp_{name} (\S+)$", bed.fetch("/metrics"), re.M)[1])


def ring(size):
    return [(f"s{n}", f"s{n % size + 1}") for n in range(1, size + 1)]


def test_a_stock_torus_and_a_bare_controller(tmp_path):
    with mininet(TorusTopo(3, 3)) as bed:
        bed.control()
        bed.until_links_known()
        assert bed.percent_lost_in_pingall() == 0
        pings = bed.pings("h1x1", bed.hosts["h3x3"].ip)
        bed.until_asleep(18 - 8)  # A spanning tree of the nine switches is left.
        assert pings.lost() == 0
        wait_for(lambda: metric(bed, "power_watts") < metric(bed, "full_power_watts"))
        assert bed.state["alerts"] == {}

        bed.forget_neighbors()
        assert bed.percent_lost_in_pingall() == 0
        assert not bed.reaches("h1x1", "198.18.9.9"), "no host has this address"
        first, *others = bed.hosts.values()
        assert bed.call(talk.copies_of_a_broadcast, first, others) == [1] * 8

        for number, name in enumerate(("h1x1", "h2x3"), start=1):
            bed.on(name, f"ip address add 2001:2::{number}/64 dev {name}-eth0 nodad")
        wait_for(lambda: bed.reaches("h1x1", "2001:2::2"), timeout_s=10)

        bed.on("h2x2", "ip -4 address flush dev h2x2-eth0")
        lease = bed.call(talk.dhcp_offer, bed.hosts["h2x2"], first, "198.18.7.7")
        bed.on("h2x2", f"ip address add {lease}/16 dev h2x2-eth0")
        wait_for(lambda: bed.reaches("h3x1", "198.18.7.7"), timeout_s=10)

        (tmp_path / "network.json").write_text(bed.fetch("/api/network"))
        assert pings.lost() == 0
        assert bed.stop() == 0
        assert bed.disabled() == set()
        assert pings.lost() == 0
    counts = greenisp_json("check", tmp_path / "network.json")
    assert (counts["nodes"], counts["links"]) == (9, 18)


def test_a_tree_whose_hosts_never_send_arp():
    with mininet(TreeTopo(depth=2, fanout=2), autoStaticArp=True) as bed:
        bed.control(*QUICK)
        bed.until_links_known()
        assert bed.percent_lost_in_pingall() == 0
        assert bed.disabled() == set()


@pytest.mark.parametrize("described", [False, True], ids=["discovered", "described"])
def test_a_built_in_network_in_a_script_of_ones_own(tmp_path, described):
    topo = NetworkTopo("isp:1/2")
    greenisp.save_network(topo.network, tmp_path / "network.json")
    with mininet(topo) as bed:
        bed.control(*QUICK, *([tmp_path / "network.json"] if described else []))
        bed.until_links_known()
        assert bed.percent_lost_in_pingall() == 0
        bed.until_asleep(27 - 5)  # From the peering router down to a metro, and two access links.
        assert bed.percent_lost_in_pingall() == 0


def test_hosts_of_every_kind():
    """A bridge with two hosts, a router, a host that moves, and one that forges LLDP."""
    hosts = [("h1", "s1"), ("h2", "b1"), ("h3", "b1"), ("b1", "s2"), ("h4", "s3"), ("h5", "s3")]
    with mininet(drawn(*ring(4), ("s1", "s2"), *hosts)) as bed:
        bed.on("h5", "sysctl -w net.ipv6.conf.all.disable_ipv6=1")  # It stays silent for now.
        bed.control(*QUICK)
        bed.until_links_known()
        assert bed.percent_lost_in_pingall("h1", "h2", "h3", "h4") == 0
        pings = bed.pings("h2", bed.hosts["h1"].ip)
        bed.until_asleep(3)  # Both links of s4, and one of the parallel pair.
        assert bed.disabled() == {port for cable in bed.asleep() for port in cable}
        assert bed.reaches("h1", bed.hosts["h5"].ip)

        # h4 routes for a subnet behind it, which is on its loopback interface here.
        bed.on("h4", "ip address add 198.19.4.1/24 dev lo")
        bed.on("h1", f"ip route add 198.19.4.0/24 via {bed.hosts['h4'].ip}")
        assert bed.reaches("h1", "198.19.4.1")
        assert bed.reaches("h1", "198.19.4.200")

        in_use = min(set(bed.cables) - bed.asleep())
        assert bed.call(talk.forge_lldp, bed.hosts["h5"], in_use[0], 3) > 0
        assert len(bed.network["links"]) == len(bed.cables)
        assert bed.percent_lost_in_pingall() == 0

        bed.move("s3-eth4", "s3", "s4")  # The cable of h5 goes to a switch that sleeps.
        wait_for(lambda: bed.reaches("h5", bed.hosts["h1"].ip), timeout_s=30)
        assert bed.percent_lost_in_pingall() == 0
        assert pings.lost() == 0


def test_the_network_outlives_its_controller_and_the_operator_comes_first():
    with mininet(drawn(*ring(4), ("s1", "s3"), ("h1", "s1"), ("h2", "s3"))) as bed:
        direct = ("s1-eth3", "s3-eth3")
        bed.control(*QUICK)
        bed.until_links_known()
        pings = bed.pings("h1", bed.hosts["h2"].ip)
        bed.until_asleep(4)

        bed.stop(signal.SIGKILL)
        bed.forget_neighbors()
        assert bed.percent_lost_in_pingall() == 0
        bed.run(*GREENISP, "wake")
        assert bed.disabled() == set()
        assert pings.lost() == 0

        bed.control(*QUICK)
        bed.until_asleep(4)
        bed.stop(signal.SIGKILL)
        shutil.rmtree(bed.folder / "greenisp")  # The saved state is lost.
        bed.control(*QUICK)
        assert pings.lost() == 0

        bed.run("ovs-ofctl", "-O", "OpenFlow13", "mod-port", "s1", direct[0], "down")
        assert pings.lost() * PING_GAP_S < 30, "a sleeping path takes over"
        bed.until_asleep(2)
        assert bed.stop() == 0
        assert bed.disabled() == {direct[0]}
        bed.control(*QUICK)
        bed.until_asleep(2)
        assert direct[0] in bed.disabled()
        assert pings.lost() == 0

        bed.run("ovs-ofctl", "-O", "OpenFlow13", "mod-port", "s1", direct[0], "up")
        bed.until_asleep(4)
        assert pings.lost() == 0


def test_routed_subnets_have_a_gateway_and_outlive_their_controller(tmp_path):
    network = live_diamond()
    greenisp.save_network(network, tmp_path / "network.json")
    with mininet(WiredTopo(network)) as bed:
        far_host = bed.hosts["h2"].ip
        bed.control(tmp_path / "network.json", *QUICK)
        assert bed.percent_lost_in_pingall() == 0
        bed.until_asleep(2)
        assert bed.reaches("h1", "198.18.0.1")
        assert not bed.reaches("h1", "198.18.0.77"), "no host has this address"
        assert "Time to live exceeded" in bed.ping("h1", far_host, "-t1")[1]
        for ttl in (2, 3, 4):
            status, said = bed.ping("h1", far_host, f"-t{ttl}")
            assert status == 0 or "Time to live exceeded" in said

        bed.stop(signal.SIGKILL)
        bed.forget_neighbors()
        assert bed.percent_lost_in_pingall() == 0
