"""A network as users build it: Mininet with its defaults, and a controller on 127.0.0.1:6653.

All of it runs in a sandbox, the controller too. The functions that take `lab` run inside.
"""

import json
import os
import re
import shlex
import signal
import subprocess
from collections import namedtuple
from contextlib import contextmanager
from functools import partial
from http.client import HTTPConnection
from pathlib import Path

from mininet.net import Mininet
from mininet.node import OVSBridge, OVSSwitch, RemoteController
from mininet.topo import Topo

from emulation.inside import Lab
from emulation.sandbox import Sandbox
from tests.support.programs import GREENISP, wait_for

QUICK = ("--poll=0.7", "--interval=1", "--min-dwell=0", "--method=mp-mp", "--wait=3")
PING_GAP_S = 0.05

Host = namedtuple("Host", "pid interface ip mac")

_inside = {}
"""In the sandbox: the Mininet, and the programs that were started, by name."""


def controller_command(*arguments):
    """`scripts/frameworks` names Ryu's manager in $RYU_MANAGER."""
    manager = os.environ.get("RYU_MANAGER")
    if not manager:
        return *GREENISP, "controller", *arguments
    command = manager, "--ofp-listen-host=127.0.0.1", "--ofp-tcp-listen-port=6653", "greenisp.ryu"
    if not arguments:
        return command
    return "env", f"GREENISP_CONTROLLER={shlex.join(map(str, arguments))}", *command


def start(lab, name, log, *command):
    with log.open("w") as out:
        _inside[name] = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=out, stderr=out)


def _signal(lab, names, number):
    for name in names:
        _inside[name].send_signal(number)


def finish(lab, name, number=None):
    if number:
        _inside[name].send_signal(number)
    return _inside[name].wait(60)


def drawn(*cables):
    """A topology from pairs of names: h for a host, s for a switch, b for a learning bridge."""
    topo = Topo()
    for cable in cables:
        for name in cable:
            if name[0] == "h":
                topo.addHost(name)
            elif name[0] == "b":
                topo.addSwitch(name, cls=_Bridge, dpid=f"b{name[1:]}", datapath="user")
            else:
                topo.addSwitch(name)
        topo.addLink(*cable)
    return topo


class _Bridge(OVSBridge):
    """An unmanaged switch, which starts apart from the controller's."""


def _start_mininet(lab, topo, options):
    Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("0")  # As on a user's machine.
    Mininet.inited = True  # Its start-up would raise kernel limits for the whole machine.
    net = _inside["net"] = Mininet(
        topo,
        switch=partial(OVSSwitch, datapath="user"),
        controller=partial(RemoteController, ip="127.0.0.1", port=6653),
        ipBase="198.18.0.0/16",
        **options,
    )
    net.start()
    hosts = {}
    for host in net.hosts:
        interface = host.defaultIntf().name
        host.cmd("ethtool -K", interface, "tx off")  # The userspace datapath needs checksums.
        hosts[host.name] = Host(host.pid, interface, host.IP(), host.MAC())
    cables = [
        (link.intf1.name, link.intf2.name)
        for link in net.links
        if link.intf1.node.name[0] == link.intf2.node.name[0] == "s"
    ]
    return hosts, cables


def _ping_all(lab, names):
    net = _inside["net"]
    return net.ping([net[name] for name in names], timeout="2")


def _move(lab, interface, old_switch, new_switch):
    lab.run("ovs-vsctl", "del-port", old_switch, interface)
    lab.run("ovs-vsctl", "add-port", new_switch, interface)


def _disabled(lab):
    links = json.loads(lab.run("ip", "-json", "link"))
    return {link["ifname"] for link in links if "UP" not in link["flags"]}


def _fetch(lab, path):
    connection = HTTPConnection("127.0.0.1:9653", timeout=30)
    try:
        connection.request("GET", path)
        return connection.getresponse().read().decode()
    except ConnectionError:
        return None
    finally:
        connection.close()


def _attempt(lab, *command):
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


class Bed:
    """The network and its controller, seen from a test."""

    def __init__(self, sandbox, topo, options):
        self.call, self.folder = sandbox.call, sandbox.folder
        self.hosts, self.cables = self.call(_start_mininet, topo, options)
        """`cables` has the two interfaces of each link between switches."""
        self.logs = []
        self._ping_streams = []

    def run(self, *command):
        return self.call(Lab.run, *map(str, command))

    def _within(self, host):
        return "nsenter", f"--net=/proc/{self.hosts[host].pid}/ns/net"

    def on(self, host, command):
        return self.run(*self._within(host), *command.split())

    def control(self, *arguments):
        self.logs.append(self.folder / f"controller-{len(self.logs)}.log")
        self.call(start, "controller", self.logs[-1], *map(str, controller_command(*arguments)))
        wait_for(lambda: self.state.get("ready"))

    def stop(self, number=signal.SIGTERM):
        return self.call(finish, "controller", number)

    def fetch(self, path):
        return self.call(_fetch, path)

    @property
    def state(self):
        return json.loads(self.fetch("/api/state") or "{}")

    @property
    def network(self):
        return json.loads(self.fetch("/api/network"))

    def until_links_known(self):
        wait_for(lambda: len(self.network["links"]) == len(self.cables) and self.state["ready"])

    def disabled(self):
        """The ports of switches that are administratively down, by the kernel's account."""
        return {name for name in self.call(_disabled) if re.fullmatch(r"s\w+-eth\d+", name)}

    def asleep(self):
        disabled = self.disabled()
        return {cable for cable in self.cables if disabled.issuperset(cable)}

    def until_asleep(self, count, timeout_s=60):
        wait_for(lambda: len(self.asleep()) == count and self.state["ready"], timeout_s)

    def move(self, host_port, old_switch, new_switch):
        self.call(_move, host_port, old_switch, new_switch)

    def ping(self, host, address, *options):
        """The exit status and the output of one ping."""
        command = *self._within(host), "ping", "-n", "-c1", "-W1", *options, address
        return self.call(_attempt, *command)

    def reaches(self, host, address):
        return self.ping(host, address)[0] == 0

    def percent_lost_in_pingall(self, *hosts):
        return self.call(_ping_all, hosts or list(self.hosts))

    def forget_neighbors(self):
        """Pings pause meanwhile, or a host would itself drop one that is waiting for ARP."""
        self.call(_signal, self._ping_streams, signal.SIGSTOP)
        for host in self.hosts:
            self.on(host, "ip neighbor flush all")
        self.call(_signal, self._ping_streams, signal.SIGCONT)

    def pings(self, host, address):
        """Start a stream of pings, once one has been answered."""
        wait_for(lambda: self.reaches(host, address))
        log = self.folder / f"ping-{host}-{address}.log"
        command = *self._within(host), "ping", "-n", f"-i{PING_GAP_S}", "-w230", address
        self.call(start, log.name, log, *command)
        self._ping_streams.append(log.name)
        return Pings(log)


class Pings:
    """A running stream of pings."""

    def __init__(self, log):
        self._log = log
        self._counted = 0

    def _answered(self):
        return [
            int(n) for n in re.findall(r"bytes from \S+ icmp_seq=(\d+) ", self._log.read_text())
        ]

    def lost(self):
        """Wait until pings pass, and count those lost since the last call. None may come twice."""
        before = len(self._answered())
        wait_for(lambda: len(self._answered()) >= before + 20)
        answered = self._answered()
        assert len(answered) == len(set(answered)), "a ping was answered twice"
        last = sorted(answered)[-10]  # Later ones may have overtaken some that are on their way.
        missing = set(range(self._counted + 1, last)) - set(answered)
        self._counted = last
        return len(missing)


@contextmanager
def mininet(topo, **options):
    """The options are Mininet's own."""
    with Sandbox() as sandbox:
        bed = Bed(sandbox, topo, options)
        try:
            yield bed
        finally:
            logs = [log.read_text() for log in bed.logs]
            print(*logs, sep="\n")
        assert "Traceback" not in "".join(logs)
