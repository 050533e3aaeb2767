"""The first process of the private namespaces: it runs Open vSwitch, and does as it is asked."""

import os
import resource
import shutil
import subprocess
import threading
from contextlib import suppress
from pathlib import Path

from emulation.cables import Cables
from emulation.layout import arc_interfaces, bridge_name
from emulation.machine import EmulationError
from emulation.packets import Tally
from emulation.ports import PortSample, sample_ports
from emulation.replay import Replay
from netmodel.arrays import Floats
from netmodel.network import Network
from netmodel.processes import join_parent

_OPEN_FILES = 65_536  # Mininet closes every possible descriptor in each shell that it starts.
_COMMAND_TIMEOUT_S = 120


class Lab:
    """Everything inside the namespaces: the switches, their cables and the hosts' traffic.

    Its methods are called from outside, through `Sandbox.call`.
    """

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
        """Start the switches, which connect to the Unix socket `controller`, and the hosts."""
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
        interfaces = arc_interfaces(network)
        for arc in arcs:
            self.run("ip", "link", "set", "dev", interfaces[arc], "up")
        self._start_anew(index)
        self._cables.repair(f"power {router}")

    def ports(self) -> PortSample:
        if not self._cables.thread.is_alive():
            raise EmulationError("the model of cuts and wake times broke down")
        return sample_ports(self._network)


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
