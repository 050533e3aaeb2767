"""Routers that run FRR's OSPF, one to a network namespace. It runs inside private namespaces."""

import json
import subprocess
from ipaddress import IPv4Address
from pathlib import Path

from netmodel.processes import join_parent

_LOOPBACKS, _CABLES = IPv4Address("198.18.0.1"), IPv4Address("198.19.0.0")
_OSPF = """
router ospf
 ospf router-id {address}
 network 198.18.0.0/15 area 0
 timers throttle spf 0 50 200
 timers throttle lsa all 0
 timers lsa min-arrival 0
"""
# A link that goes down is noticed at once, so the dead interval can allow for a busy machine.
_INTERFACE = """
interface {name}
 ip ospf network point-to-point
 ip ospf hello-interval 1
 ip ospf dead-interval 60
 ip ospf retransmit-interval 1
 ip ospf cost {cost:.0f}
"""


def _run(command):
    return subprocess.run(command.split(), check=True, stdout=subprocess.PIPE, text=True).stdout


class FrrLab:
    """Router `i` has the namespace `r{i}`. Both ends of link `i` are called `l{i}`."""

    def __init__(self, network):
        self._network = network
        for folder in ("/run", "/var/tmp"):  # FRR's sockets and logs stay in here.
            _run(f"mount -t tmpfs tmpfs {folder}")
        # FRR insists that its user is in this group. The machine's own file is not touched.
        Path("/run/group").write_text("root:x:0:\nfrrvty:x:0:root\n")
        _run("mount --bind /run/group /etc/group")
        for node in range(len(network.nodes)):
            _run(f"ip netns add r{node}")
            _run(f"ip -n r{node} address add {_LOOPBACKS + node}/32 dev lo")
            _run(f"ip -n r{node} link set lo up")
        for link, (a, b) in enumerate(network.tails.reshape(-1, 2)):
            _run(f"ip -n r{a} link add l{link} type veth peer name l{link} netns r{b}")
            for end, node in enumerate((a, b)):
                _run(f"ip -n r{node} address add {_CABLES + 4 * link + end + 1}/30 dev l{link}")
                _run(f"ip -n r{node} link set l{link} up")
        for node in range(len(network.nodes)):
            self._start_router(node)

    def _start_router(self, node):
        network, folder = self._network, Path(f"/run/frr/r{node}")
        folder.mkdir(parents=True)
        interfaces = [
            _INTERFACE.format(name=f"l{arc // 2}", cost=network.arc_weight[arc])
            for arc, tail in enumerate(network.tails)
            if tail == node
        ]
        ospf = "".join(interfaces) + _OSPF.format(address=_LOOPBACKS + node)
        for daemon, text in (("zebra", ""), ("ospfd", ospf)):
            (folder / f"{daemon}.conf").write_text(text)
            subprocess.run(
                f"ip netns exec r{node} /usr/lib/frr/{daemon} --daemon --pathspace r{node} "
                f"--config_file {folder}/{daemon}.conf --user root --group root "
                "--vty_port 0".split(),
                check=True,
            )

    def shut(self, links):
        for name in links:
            link = self._network.link_index[name]
            _run(f"ip -n r{self._network.tails[2 * link]} link set l{link} down")

    def next_hops(self):
        """From the kernel's routing tables, the links by target and router."""
        network = self._network
        owners = {str(_LOOPBACKS + i): node.id for i, node in enumerate(network.nodes)}
        tables = {node.id: {} for node in network.nodes}
        for index, node in enumerate(network.nodes):
            for route in json.loads(_run(f"ip -n r{index} -json route show proto ospf")):
                if route["dst"] in owners:
                    hops = route.get("nexthops", [route])
                    links = {network.links[int(hop["dev"][1:])].id for hop in hops}
                    tables[owners[route["dst"]]][node.id] = links
        return tables


if __name__ == "__main__":
    channel = join_parent()
    lab = FrrLab(channel.recv())
    while True:
        lab.shut(channel.recv())
        channel.send(lab.next_hops())
