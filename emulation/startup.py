"""Starting the controllers of an emulated network, and waiting until they can carry traffic."""

import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from emulation.controller import ControllerProcess, state_folder
from emulation.inside import Lab
from emulation.machine import EmulationError
from emulation.sandbox import Sandbox
from netmodel.formats.native import write_network
from netmodel.network import Network

_LOOK_S = 0.1
_ANNOUNCE_S = 1.0  # As often as a host repeats an ARP request.


@dataclass(frozen=True)
class Launch:
    """What one controller is told."""

    listen: str
    file: Path | None
    """The network file. With none, the controller discovers the network."""
    capacity_mbps: float | None
    """Of every link, when there is no file."""
    may_sleep: bool = True
    is_standby: bool = False


class Startup:
    """Starts controllers for the switches in a sandbox, which connect to `sockets`."""

    def __init__(
        self, sandbox: Sandbox, command: Callable[[Launch], Sequence[str]], *, discover: bool
    ) -> None:
        self._sandbox = sandbox
        self._command = command
        self._discover = discover
        self.sockets = (sandbox.folder / "openflow:6653", sandbox.folder / "openflow:6654")
        """That of the controller, and that of the standby."""

    def controller(self, network: Network) -> ControllerProcess:
        return self._start(network)

    @contextmanager
    def trial_controller(self, network: Network) -> Iterator[None]:
        """A controller that only routes, and that teaches the next one nothing."""
        with self._start(network, may_sleep=False) as controller:
            self.wait_for(controller, network)
            yield
        shutil.rmtree(state_folder(self._sandbox.folder), ignore_errors=True)
        if self._discover:
            for node in network.nodes:
                self._sandbox.call(Lab.wipe, node.id, rules=True, groups=True)

    @contextmanager
    def standby(self, network: Network) -> Iterator[ControllerProcess]:
        """A second controller, once every switch has connected to it."""
        with self._start(network, is_standby=True) as standby:
            deadline = time.monotonic() + _patience_s(network)
            while (count := standby.state()["switches_connected"]) < len(network.nodes):
                if time.monotonic() > deadline:
                    raise EmulationError(f"only {count} switches connected to the standby")
                time.sleep(_LOOK_S)
            yield standby

    def _start(
        self, network: Network, *, may_sleep: bool = True, is_standby: bool = False
    ) -> ControllerProcess:
        folder = self._sandbox.folder
        file, capacity_mbps = None, None
        if self._discover:
            capacity_mbps = min((link.capacity_mbps for link in network.links), default=None)
        else:
            file = folder / "network.json"
            write_network(network, file)
        socket = self.sockets[1] if is_standby else self.sockets[0]
        launch = Launch(f"unix:{socket}", file, capacity_mbps, may_sleep, is_standby)
        log = folder / ("standby.log" if is_standby else "controller.log")
        return ControllerProcess(self._command(launch), log)

    def wait_for(self, controller: ControllerProcess, network: Network) -> float | None:
        """Wait until a controller that has just started routes. Return how long discovery took."""
        discovery_s = self._wait_for_discovery(controller, network) if self._discover else None
        controller.wait_until_ready(_patience_s(network))
        return discovery_s

    def _wait_for_discovery(self, controller: ControllerProcess, network: Network) -> float:
        """Hosts announce themselves until the controller has each one, and each link, in place."""
        began = time.monotonic()
        announce_at = began
        while True:
            links, hosts = _undiscovered(network, controller)
            now = time.monotonic()
            if not links and not hosts:
                return now - began
            if now > began + _patience_s(network):
                raise EmulationError(
                    f"after {now - began:.0f} s, the controller has not found {len(links)} of "
                    f"the links and {len(hosts)} of the hosts"
                )
            if now >= announce_at:
                self._sandbox.call(Lab.announce, hosts)
                announce_at = now + _ANNOUNCE_S
            # Each look costs the controller some work, which grows with the network.
            time.sleep(_LOOK_S * max(1, len(network.nodes) / 50))


def _patience_s(network: Network) -> float:
    return 60 + len(network.nodes)


def _undiscovered(network: Network, controller: ControllerProcess) -> tuple[set[str], set[str]]:
    """The ids of the links and the MACs of the hosts that it lacks, or has at the wrong port."""
    known = controller.network()
    known_dpids = {node["id"]: node.get("dpid") for node in known["nodes"]}
    known_links = {
        frozenset((known_dpids[link[end]], link.get(f"port_{end}")) for end in "ab")
        for link in known["links"]
    }
    known_hosts = {
        (node.get("dpid"), edge["port"], edge.get("mac"))
        for node in known["nodes"]
        for edge in node.get("edge", ())
    }
    dpids = {node.id: node.dpid for node in network.nodes}
    links = {
        link.id
        for link in network.links
        if {(dpids[link.a], link.port_a), (dpids[link.b], link.port_b)} not in known_links
    }
    hosts = {
        edge.mac
        for node in network.nodes
        for edge in node.edge
        if edge.mac and (node.dpid, edge.port, edge.mac) not in known_hosts
    }
    return links, hosts
