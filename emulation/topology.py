"""Building a network in Mininet. It is never stopped: it ends with its namespaces."""

from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace

from mininet.net import Mininet
from mininet.node import OVSSwitch
from mininet.util import errFail

from emulation.layout import arc_interfaces, bridge_name, interface_name
from emulation.replay import Host
from netmodel.network import Network


def start_mininet(network: Network, controller: Path) -> tuple[Callable[[int], None], list[Host]]:
    """`controller` is a Unix socket. Mininet writes targets as A:B:NUMBER, so its name ends so.

    Returns a function that starts a switch anew, by its index, and the hosts.
    """
    Mininet.inited = True  # Its start-up would raise kernel limits for the whole machine.
    net = Mininet(controller=None, build=False)
    switches = [
        net.addSwitch(
            bridge_name(node),
            cls=OVSSwitch,
            dpid=f"{node.dpid:016x}",
            datapath="user",
            protocols="OpenFlow13",
            failMode="secure",
            batch=True,
        )
        for node in network.nodes
    ]
    names = arc_interfaces(network)
    for index, link in enumerate(network.links):
        a, b = (switches[network.node_index[end]] for end in (link.a, link.b))
        ends = {"intfName1": names[2 * index], "intfName2": names[2 * index + 1]}
        net.addLink(a, b, link.port_a, link.port_b, **ends)
    hosts = []
    for node, switch in zip(network.nodes, switches, strict=True):
        for edge in node.edge:
            assert edge.mac
            host = net.addHost(f"h{node.dpid}")
            ends = {"intfName1": "eth0", "intfName2": interface_name(node, edge.port)}
            host.cmd("echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6")
            net.addLink(host, switch, 0, edge.port, addr1=edge.mac, **ends)
            host.setIP(str(edge.prefix[2]), edge.prefix.prefixlen)
            host.setDefaultRoute(f"via {edge.prefix[1]}")
            hosts.append(Host(host.pid, "eth0", edge.prefix, edge.mac))
    stem, _, number = str(controller).rpartition(":")
    target = SimpleNamespace(name="c", protocol="unix", IP=lambda: stem, port=int(number))
    for switch in switches:
        switch.start([target])
    OVSSwitch.batchStartup(switches, run=errFail)

    def start_anew(index: int) -> None:
        net.switches[index].batch = False
        net.switches[index].start([target])

    return start_anew, hosts
