"""A network in Mininet: as a `Topo` for anyone's script, and running in the sandbox."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from mininet.net import Mininet
from mininet.node import OVSSwitch
from mininet.topo import Topo
from mininet.util import errFail

from emulation import ovs
from emulation.layout import TEST_ADDRESSES, bridge_name, interface_name, is_flat
from emulation.replay import Host
from netmodel.network import Edge, Network, Node


def _numbered(node: Node) -> str:
    return f"s{node.dpid}"


class WiredTopo(Topo):  # type: ignore[misc]
    """A switch for each router, and a host `h<dpid>` for each edge, as `layout.wired` gave them."""

    def build(
        self,
        network: Network,
        switch_name: Callable[[Node], str] = _numbered,
        with_bandwidth: bool = False,
    ) -> None:
        """`with_bandwidth` gives each link its capacity as `bw`, which a `TCLink` enforces."""
        self.network = network
        nodes = {node.id: node for node in network.nodes}
        for node in network.nodes:
            self.addSwitch(switch_name(node), dpid=f"{node.dpid:016x}")
        for link in network.links:
            a, b = nodes[link.a], nodes[link.b]
            options: dict[str, Any] = {
                "intfName1": interface_name(a, link.port_a),
                "intfName2": interface_name(b, link.port_b),
            }
            if with_bandwidth:
                options["bw"] = link.capacity_mbps
            self.addLink(switch_name(a), switch_name(b), link.port_a, link.port_b, **options)
        for node in network.nodes:
            for edge in node.edge:
                host = self.addHost(f"h{node.dpid}", **_addressing(edge))
                # A MAC given to the host rather than its link would take three more commands.
                options = {"addr1": edge.mac, "intfName2": interface_name(node, edge.port)}
                self.addLink(host, switch_name(node), 0, edge.port, **options)


def _addressing(edge: Edge) -> dict[str, str]:
    """In a subnet of its own, a host has the second address and its gateway the first."""
    if is_flat(edge.prefix):
        return {"ip": f"{edge.prefix[0]}/{TEST_ADDRESSES.prefixlen}"}
    return {
        "ip": f"{edge.prefix[2]}/{edge.prefix.prefixlen}",
        "defaultRoute": f"via {edge.prefix[1]}",
    }


class _Switch(OVSSwitch):  # type: ignore[misc]
    """A userspace bridge that leaves the qdiscs of its ports alone."""

    def __init__(self, name: str, qos: str, **options: Any) -> None:
        super().__init__(
            name, datapath="user", protocols="OpenFlow13", failMode="secure", **options
        )
        self._qos = qos

    def intfOpts(self, intf: Any) -> str:
        return f"{super().intfOpts(intf)} -- set Port {intf} qos={self._qos}"


class RunningNetwork:
    """The switches and hosts. They are never stopped: they end with their namespaces."""

    def __init__(self, network: Network, controllers: Mapping[str, Sequence[Path]]) -> None:
        """`controllers` gives the Unix sockets that each router connects to."""
        Mininet.inited = True  # Its start-up would raise kernel limits for the whole machine.
        qos = ovs.hands_off_qos()

        def switch(name: str, **options: Any) -> _Switch:
            return _Switch(name, qos, batch=True, **options)

        net = Mininet(switch=switch, controller=None, build=False)
        net.buildFromTopo(WiredTopo(network, bridge_name))
        self.hosts = []
        for node in network.nodes:
            for edge in node.edge:
                assert edge.mac
                host = net[f"h{node.dpid}"]
                host.cmd("echo 1 > /proc/sys/net/ipv6/conf/all/disable_ipv6")
                self.hosts.append(Host(host.pid, host.defaultIntf().name, edge.prefix, edge.mac))
        net.configHosts()

        self._controllers = controllers
        self._switches = {node.id: net[bridge_name(node)] for node in network.nodes}
        for router in self._switches:
            self.start_switch(router)
        # Until now, the switches have only gathered their commands. From now on they run them.
        OVSSwitch.batchStartup(list(self._switches.values()), run=errFail)

    def start_switch(self, router: str) -> None:
        targets = []
        for number, path in enumerate(self._controllers[router]):
            # Mininet writes a target as PROTOCOL:ADDRESS:PORT, so the socket's name must end so.
            stem, _, port = str(path).rpartition(":")
            targets.append(
                SimpleNamespace(
                    name=f"c{number}", protocol="unix", IP=lambda stem=stem: stem, port=int(port)
                )
            )
        self._switches[router].start(targets)
