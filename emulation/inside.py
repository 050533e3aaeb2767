"""The first process of the private namespaces: it runs Open vSwitch, and does as it is asked."""

import os
import resource
import shutil
import subprocess
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from emulation.cables import Cables
from emulation.layout import arc_interfaces, bridge_name
from emulation.machine import EmulationError
from emulation.packets import Tally
from emulation.ports import PortSample, sample_ports
from emulation.replay import Replay
from netmodel.arrays import Floats
from netmodel.network import Network

_OPEN_FILES = 65_536  # Mininet closes every possible descriptor in each shell that it starts.
_COMMAND_TIMEOUT_S = 120


class Lab:
    """Everything inside the namespaces."""

    _network: Network
    _replay: Replay

    def __init__(self, folder: Path) -> None:
        self.run("mount", "-t", "sysfs", "sysfs", "/sys")
        self.run("ip", "link", "set", "lo", "up")
        with suppress(OSError):  # A kernel without IPv6 sends no router solicitations anyway.
            Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")
        limit = min(_OPEN_FILES, resource.getrlimit(resource.RLIMIT_NOFILE)[1])
        resource.setrlimit(resource.RLIMIT_NOFILE, (limit, limit))

        database, socket = folder / "conf.db", folder / "db.sock"
        daemon = ("--detach", "--no-chdir", "--pidfile", "--log-file", "-vconsole:err")
        self.run("ovsdb-tool", "create", str(database))
        self.run("ovsdb-server", str(database), f"--remote=punix:{socket}", *daemon)
        # By default, flow counters lag by half a second: too much for a day played in minutes.
        tuning = ("max-revalidator=100", "n-handler-threads=1", "n-revalidator-threads=1")
        settings = (f"other_config:{setting}" for setting in tuning)
        self.run("ovs-vsctl", "--no-wait", "init", "--", "set", "Open_vSwitch", ".", *settings)
        self.run("ovs-vswitchd", f"unix:{socket}", "--disable-system", *daemon)

    def run(self, *command: str) -> str:
        """Run a program inside, and return its output."""
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=_COMMAND_TIMEOUT_S,
        )
        if done.returncode:
            raise EmulationError(f"{' '.join(command)[:200]} failed: {done.stderr or done.stdout}")
        return done.stdout

    def build(self, network: Network, controller: Path) -> None:
        from emulation.topology import start_mininet  # Only this process loads Mininet.

        self._network = network
        self._start_anew, hosts = start_mininet(network, controller)
        self._cables = Cables(network)
        self._replay = Replay(hosts)

    def offer(self, packets_per_s: Floats, seconds: float) -> None:
        self._replay.offer(packets_per_s, seconds)

    def tally(self) -> Tally:
        return self._replay.tally()

    def settle(self) -> Tally:
        return self._replay.settle()

    def lost_at(self) -> Floats:
        return self._replay.lost_at()

    def cut(self, link: str) -> None:
        self._cables.cut(f"cut {link}", [self._network.link_index[link]])

    def repair(self, link: str) -> None:
        self._cables.repair(f"cut {link}")

    def power(self, router: str, on: bool) -> None:
        """A switch comes back with empty tables, and its ports enabled."""
        network, index = self._network, self._network.node_index[router]
        arcs = [arc for arc, tail in enumerate(network.tails) if tail == index]
        if not on:
            self._cables.cut(f"power {router}", (arc // 2 for arc in arcs))
            self.run("ovs-vsctl", "del-br", bridge_name(network.nodes[index]))
            return
        for name in map(arc_interfaces(network).__getitem__, arcs):
            self.run("ip", "link", "set", "dev", name, "up")
        self._start_anew(index)
        self._cables.repair(f"power {router}")

    def ports(self) -> PortSample:
        if not self._cables.thread.is_alive():
            raise EmulationError("the model of cuts and wake times broke down")
        return sample_ports(self._network)


def _serve(descriptor: int) -> None:
    folder = Path(os.environ["OVS_RUNDIR"])

    def follow_parent() -> None:
        os.read(0, 1)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)

    follower = threading.Thread(target=follow_parent, daemon=True)
    follower.start()
    os.set_inheritable(descriptor, False)
    pipe = Connection(descriptor)
    lab = Lab(folder)
    with suppress(EOFError, ConnectionError):
        while True:
            function, args, kwargs = pipe.recv()
            try:
                outcome: tuple[str | None, object] = None, function(lab, *args, **kwargs)
            except Exception as error:  # Mininet raises plain Exceptions.
                outcome = str(error).strip() or repr(error), None
            pipe.send(outcome)
    follower.join()


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
