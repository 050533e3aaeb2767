"""What the emulation needs of this machine, and how to get what is missing."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec

from netmodel.errors import GreenispError

_PACKAGE_OF = {
    "ovs-vswitchd": "openvswitch-switch",
    "ovsdb-server": "openvswitch-switch",
    "ovsdb-tool": "openvswitch-switch",
    "ovs-vsctl": "openvswitch-switch",
    "mnexec": "mininet",
    "ip": "iproute2",
    "tc": "iproute2",
    "ifconfig": "net-tools",
    "unshare": "util-linux",
    "setpriv": "util-linux",
}
_TUN = "/dev/net/tun"


class EmulationError(GreenispError):
    """The emulation cannot run, or broke down."""


def search_path() -> str:
    """An ordinary user's PATH lacks the folders of the daemons."""
    return os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"])


def unshare_command(as_user: bool) -> list[str]:
    """All that runs under this command dies with it, and takes its interfaces along."""
    privilege = ["--user", "--map-root-user"] if as_user else []
    return [
        "unshare",
        *privilege,
        "--net",
        "--mount",
        "--pid",
        "--fork",
        "--mount-proc",
        "--kill-child",
    ]


def require_capable(as_user: bool) -> None:
    if sys.platform != "linux":
        raise EmulationError("the emulation needs Linux; planning works anywhere")
    missing = [tool for tool in _PACKAGE_OF if not shutil.which(tool, path=search_path())]
    if missing:
        packages = " ".join(sorted({_PACKAGE_OF[tool] for tool in missing}))
        raise EmulationError(
            f"the emulation needs {', '.join(missing)}. On Debian or Ubuntu: "
            f"sudo apt-get install {packages}"
        )
    if not find_spec("mininet"):
        raise EmulationError("the emulation needs Mininet's Python package: pip install mininet")
    if not os.access(_TUN, os.R_OK | os.W_OK):
        raise EmulationError(
            f"Open vSwitch needs to open {_TUN}, and this user cannot. Run with sudo, or allow it "
            f"with: sudo chmod 666 {_TUN}. A container needs --device {_TUN}"
        )
    command = [*unshare_command(as_user), "ip", "link", "add", "type", "veth"]
    trial = subprocess.run(command, capture_output=True, text=True, env={"PATH": search_path()})
    if trial.returncode:
        remedy = (
            "Run with sudo, or allow user namespaces (on Ubuntu: sudo sysctl "
            "kernel.apparmor_restrict_unprivileged_userns=0)"
            if as_user
            else "A container needs --privileged"
        )
        raise EmulationError(f"cannot make private namespaces ({trial.stderr.strip()}). {remedy}")
