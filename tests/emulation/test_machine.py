import pytest

from emulation import machine


def test_missing_programs_are_named_with_their_packages(monkeypatch):
    absent = ("mnexec", "ovs-vswitchd")
    monkeypatch.setattr(machine.shutil, "which", lambda tool, path: tool not in absent)
    with pytest.raises(machine.EmulationError, match=r"mnexec.*install mininet openvswitch-switch"):
        machine.require_capable(as_user=False)


def test_a_missing_tun_device_is_explained(monkeypatch, tmp_path):
    monkeypatch.setattr(machine, "_TUN", str(tmp_path / "tun"))
    with pytest.raises(machine.EmulationError, match="Run with sudo"):
        machine.require_capable(as_user=True)


def test_forbidden_namespaces_are_explained(monkeypatch):
    monkeypatch.setattr(machine, "unshare_command", lambda as_user: ["false"])
    with pytest.raises(machine.EmulationError, match="allow user namespaces"):
        machine.require_capable(as_user=True)
