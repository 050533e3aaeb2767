"""Which switches the controller lets in."""

import subprocess

import pytest

from emulation.inside import Lab
from emulation.sandbox import Sandbox
from tests.live.testbed import start
from tests.support.programs import GREENISP, ROOT, greenisp, wait_for

LAB = ROOT / "examples/lab.json"


@pytest.fixture
def keys(tmp_path):
    """An authority, a controller and a switch that it signed, and a stranger that it did not."""
    for name, signer in (("ca", None), ("controller", "ca"), ("switch", "ca"), ("stranger", None)):
        command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256"
        command += f" -nodes -days 1 -subj /CN={name}"
        command += f" -keyout {name}.key -out {name}.pem"
        command += f" -CA {signer}.pem -CAkey {signer}.key" if signer else ""
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    return tmp_path


def tls(keys, cert="controller.pem", key="controller.key", ca="ca.pem"):
    return [f"--tls-cert={keys / cert}", f"--tls-key={keys / key}", f"--tls-ca={keys / ca}"]


def test_only_known_switches_with_signed_certificates_get_in(keys):
    log = keys / "log"
    with Sandbox() as sandbox:

        def run(*command):
            return sandbox.call(Lab.run, *map(str, command))

        def present(name):
            run("ovs-vsctl", "set-ssl", keys / f"{name}.key", keys / f"{name}.pem", keys / "ca.pem")

        sandbox.call(start, "controller", log, *GREENISP, "controller", str(LAB), *tls(keys))
        wait_for(lambda: "Switches connect" in log.read_text())
        present("stranger")
        run("mount", "-t", "tmpfs", "tmpfs", "/run")
        run(ROOT / "examples/lab.sh", "ssl:127.0.0.1:6653")
        wait_for(lambda: "failed TLS" in log.read_text())
        assert "cookie" not in run("ovs-ofctl", "-O", "OpenFlow13", "dump-flows", "west")

        present("switch")
        wait_for(lambda: "everything is on" in log.read_text())
        assert " 0% packet loss" in run("ip", "netns", "exec", "west", "ping", "-c1", "198.18.2.2")

        settings = "datapath_type=netdev", "other-config:datapath-id=0000000000000063"
        run("ovs-vsctl", "add-br", "odd", "--", "set", "bridge", "odd", *settings)
        run("ovs-vsctl", "set-controller", "odd", "ssl:127.0.0.1:6653")
        wait_for(lambda: "refused dpid 99" in log.read_text())
    assert "Traceback" not in log.read_text()


def test_bad_tls_files_and_hooks_are_named(keys):
    for flags, message in (
        (tls(keys)[:2], "needs all three"),
        (tls(keys, key="switch.key"), "are not a PEM certificate and its key"),
        (tls(keys, ca="ca.key"), "holds no PEM certificate"),
        (tls(keys, cert="none.pem"), "cannot read"),
        (["--power-hook", "echo hello"], "without a shell"),
    ):
        assert (
            message in greenisp("controller", LAB, "--listen=127.0.0.1:0", *flags, status=2).stderr
        )
