"""The first process of the private namespaces: it runs Open vSwitch, and does as it is asked."""

import os
import resource
import shutil
import threading
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from emulation import foreign, ovs
from emulation.cables import Cables
from emulation.layout import arc_interfaces, bridge_name
from emulation.machine import EmulationError
from emulation.packets import Tally
from emulation.ports import PortSample, sample_ports
from emulation.queues import Loss, Queues
from emulation.relay import Relay
from emulation.replay import Replay
from netmodel.arrays import Floats
from netmodel.network import Network
from netmodel.processes import join_parent

ETHERNET_MTU = 1500

_OPEN_FILES = 65_536  # Mininet closes every possible descriptor in each shell that it starts.


class Lab:
    """Everything inside the namespaces: the switches, their cables and the hosts' traffic.

    Its methods are called from outside, through `Sandbox.call`.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.run("mount", "-t", "sysfs", "sysfs", "/sys")
        self.run("ip", "link", "set", "lo", "up")
        with suppress(OSError):  # A kernel without IPv6 sends no router solicitations anyway.
            Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")
        limit = min(_OPEN_FILES, resource.getrlimit(resource.RLIMIT_NOFILE)[1])
        resource.setrlimit(resource.RLIMIT_NOFILE, (limit, limit))
        self._vswitchd = ovs.start_daemons(folder)

    def run(self, *command: str) -> str:
        """Run a program inside, and return its output."""
        return ovs.run(*command)

    def build(self, network: Network, *controllers: Path, mutable: Collection[str] = ()) -> None:
        """Start the hosts, and the switches, which connect to these Unix sockets.

        The `mutable` routers connect through relays, so that `mute` can silence them.
        """
        from emulation.topology import RunningNetwork  # Only this process loads Mininet.

        self._network = network
        self._foreign_loads: dict[str, foreign.ForeignLoad] = {}
        self._relays: dict[str, list[Relay]] = {}
        sockets = {node.id: list(controllers) for node in network.nodes}
        for router in mutable:
            prefix = f"relay{network.node_index[router]}"
            sockets[router] = [self._folder / f"{prefix}-{path.name}" for path in controllers]
            self._relays[router] = list(map(Relay, sockets[router], controllers))
        self._running = RunningNetwork(network, sockets)
        self._queues = Queues(network)
        self._cables = Cables(network, self._queues)
        self._replay = Replay(self._running.hosts)

    def shape(self, arc_capacity_mbps: Floats) -> None:
        self._queues.shape(arc_capacity_mbps)

    def ports(self) -> PortSample:
        if self._vswitchd.poll() is not None:
            raise EmulationError(f"Open vSwitch ended with status {self._vswitchd.returncode}")
        if not self._cables.thread.is_alive():
            raise EmulationError("the model of cuts and wake times broke down")
        return sample_ports(self._network, self._queues)

    # The hosts' traffic: see `Replay`.

    def announce(self, macs: Collection[str]) -> None:
        self._replay.announce(macs)

    def offer(self, packets_per_s: Floats, seconds: float) -> None:
        self._replay.offer(packets_per_s, seconds)

    def tally(self) -> Tally:
        return self._replay.tally()

    def settle(self) -> Tally:
        return self._replay.settle()

    def lost_at(self) -> Floats:
        return self._replay.lost_at()

    # Faults of links.

    def cut(self, link: str) -> None:
        self._cables.cut(f"cut {link}", [self._network.link_index[link]])

    def drop(self, link: str, share: float) -> None:
        """The link keeps its carrier, and loses this share of its frames."""
        self._queues.drop([self._network.link_index[link]], share, Loss.FAULT)

    def set_mtu(self, link: str, mtu_bytes: int) -> None:
        for interface in self._ends(link):
            self.run("ip", "link", "set", "dev", interface, "mtu", str(mtu_bytes))

    def repair(self, link: str) -> None:
        """Undo `cut`, `drop` and `set_mtu`."""
        self.drop(link, 0)
        self.set_mtu(link, ETHERNET_MTU)
        self._cables.repair(f"cut {link}")

    def load(self, link: str, mbps: float) -> None:
        """Send foreign frames from the link's end `a`. An operator's rule takes them at `b`."""
        if link in self._foreign_loads:
            self._foreign_loads.pop(link).stop()
        if mbps:
            cable = self._network.links[self._network.link_index[link]]
            rule = f"priority=65535,in_port={cable.port_b},dl_type={foreign.ETHERTYPE},actions=drop"
            ovs.ofctl("add-flow", self._bridge(cable.b), rule)
            self._foreign_loads[link] = foreign.ForeignLoad(self._ends(link)[0], mbps)

    # Faults of switches.

    def power(self, router: str, on: bool) -> None:
        """A switch comes back with empty tables, and its ports enabled."""
        network = self._network
        arcs = [arc for arc, tail in enumerate(network.tails) if tail == network.node_index[router]]
        if not on:
            self._cables.cut(f"power {router}", (arc // 2 for arc in arcs))
            self.run("ovs-vsctl", "del-br", self._bridge(router))
            return
        interfaces = arc_interfaces(network)
        for arc in arcs:
            self.run("ip", "link", "set", "dev", interfaces[arc], "up")
        self._running.start_switch(router)
        self._cables.repair(f"power {router}")

    def wipe(self, router: str, *, rules: bool = True, groups: bool = False) -> None:
        """Deleting a group also deletes the rules that use it."""
        if rules:
            ovs.ofctl("del-flows", self._bridge(router))
        if groups:
            ovs.ofctl("del-groups", self._bridge(router))

    def fill(self, router: str, is_full: bool) -> None:
        if is_full:
            ovs.fill_tables(self._bridge(router))
        else:
            ovs.free_tables(self._bridge(router))

    def mute(self, router: str, is_muted: bool) -> None:
        for relay in self._relays[router]:
            if is_muted:
                relay.passing.clear()
            else:
                relay.passing.set()

    def _bridge(self, router: str) -> str:
        return bridge_name(self._network.nodes[self._network.node_index[router]])

    def _ends(self, link: str) -> list[str]:
        index = self._network.link_index[link]
        return arc_interfaces(self._network)[2 * index : 2 * index + 2]


def _serve() -> None:
    """Answer each call with an error's text or None, and the result."""
    folder = Path(os.environ["OVS_RUNDIR"])
    pipe = join_parent(clean_up=lambda: shutil.rmtree(folder, ignore_errors=True))
    lab = Lab(folder)
    with suppress(EOFError, ConnectionError):
        while True:
            function, args, kwargs = pipe.recv()
            reply: tuple[str | None, object]
            try:
                reply = None, function(lab, *args, **kwargs)
            except Exception as error:  # Mininet raises plain Exceptions.
                reply = str(error).strip() or repr(error), None
            pipe.send(reply)
    threading.Event().wait()  # The parent is gone, so the lifeline is about to clean up and exit.


if __name__ == "__main__":
    _serve()
