"""A private Open vSwitch: its daemons, and what can go wrong with a bridge's tables."""

import subprocess
from pathlib import Path

from emulation.machine import EmulationError

_COMMAND_TIMEOUT_S = 120
_TABLES = 254  # Open vSwitch keeps the last of its 255 to itself.
_TUNING = (
    # By default, flow counters lag by half a second: too much for a day played in minutes.
    "other_config:max-revalidator=100",
    "other_config:n-handler-threads=1",
    "other_config:n-revalidator-threads=1",
)


def run(*command: str) -> str:
    """Run a program, and return its output."""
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


def start_daemons(folder: Path) -> "subprocess.Popen[bytes]":
    """Start the database and the switch, and return the latter. They end with the namespaces."""
    database, socket = folder / "conf.db", folder / "db.sock"
    daemon = ("--no-chdir", "--pidfile", "--log-file", "-vconsole:err")
    run("ovsdb-tool", "create", str(database))
    run("ovsdb-server", str(database), f"--remote=punix:{socket}", "--detach", *daemon)
    run("ovs-vsctl", "--no-wait", "init")
    # It is not detached. In one session with the planner, it goes first when cores are short.
    switch = subprocess.Popen(
        ["ovs-vswitchd", f"unix:{socket}", "--disable-system", *daemon], stdin=subprocess.DEVNULL
    )
    run("ovs-vsctl", "--timeout=60", "set", "Open_vSwitch", ".", *_TUNING)  # This waits for it.
    return switch


def hands_off_qos() -> str:
    """Make a QoS record, and return its id. Open vSwitch resets the qdisc of a port without it."""
    return run("ovs-vsctl", "create", "QoS", "type=linux-noop").strip()


def ofctl(command: str, bridge: str, *arguments: str) -> str:
    return run("ovs-ofctl", "-O", "OpenFlow13", command, bridge, *arguments)


def fill_tables(bridge: str) -> None:
    """The rules that it has stay, and each new one is refused with OFPFMFC_TABLE_FULL."""
    limit = ("--id=@full", "create", "Flow_Table", "flow_limit=0", "overflow_policy=refuse")
    tables = (f"flow_tables:{table}=@full" for table in range(_TABLES))
    run("ovs-vsctl", "--", *limit, "--", "set", "Bridge", bridge, *tables)


def free_tables(bridge: str) -> None:
    run("ovs-vsctl", "--", "--if-exists", "clear", "Bridge", bridge, "flow_tables")
