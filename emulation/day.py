"""Playing matrices, one after another, through an emulated network and its controller."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Protocol

from emulation import layout
from emulation.controller import ControllerProcess
from emulation.inside import Lab
from emulation.machine import EmulationError
from emulation.packets import FRAME_BYTES, Tally
from emulation.results import Result, Step, StepWatch
from emulation.sandbox import Sandbox
from netmodel.arrays import Floats
from netmodel.formats.native import write_network
from netmodel.network import Network
from netmodel.traffic import Traffic

_SAMPLE_S = 0.25
_OVERLAP_S = 1.0
_PROBE_S, _PROBE_MARGIN, _PROBES = 1.5, 1.5, 5
_MBIT_PER_PACKET = FRAME_BYTES * 8 / 1e6


class Observer(Protocol):
    def stage(self, text: str) -> None: ...
    def started(self, http: str, folder: Path, bridge: str, peak_packets_per_s: float) -> None: ...
    def progress(self, step: Step, packets: Tally, done: float) -> None: ...
    def step_ended(self, step: Step, packets: Tally) -> None: ...


@dataclass(frozen=True)
class Setup:
    network: Network
    matrices: Sequence[tuple[datetime, Traffic]]
    step_s: float
    controller_command: Callable[[Path, str, bool], Sequence[str]]
    """From a network file, an OpenFlow address, and whether devices may sleep."""
    peak_packets_per_s: float | None = None
    """None finds a rate that this machine forwards."""


def emulate(setup: Setup, observer: Observer) -> Result:
    with ExitStack() as stack:
        return _Day(setup, observer, stack).play()


class _Day:
    def __init__(self, setup: Setup, observer: Observer, stack: ExitStack) -> None:
        self._setup, self._observer = setup, observer
        self._busiest = max((matrix for _, matrix in setup.matrices), key=lambda m: m.total_mbps)
        self._terminals = self._busiest.terminals(setup.network)
        self._network = network = layout.wired(setup.network, self._terminals)
        observer.stage(f"Starting {len(network.nodes)} switches")
        self._sandbox = stack.enter_context(Sandbox())
        self._socket = self._sandbox.folder / "openflow:6653"
        with self._controller_for(network, may_sleep=False) as controller:
            self._sandbox.call(Lab.build, network, self._socket)
            self._wait_for(controller)
            self._rate = setup.peak_packets_per_s or self._find_rate()
        self._shrink = self._rate * _MBIT_PER_PACKET / self._busiest.total_mbps
        self._before = self._sandbox.call(Lab.settle)
        observer.stage("Starting the controller")
        scaled = layout.scaled(network, self._shrink)
        self._controller = stack.enter_context(self._controller_for(scaled, may_sleep=True))
        self._wait_for(self._controller)

    def _controller_for(self, network: Network, *, may_sleep: bool) -> ControllerProcess:
        file = self._sandbox.folder / "network.json"
        write_network(network, file)
        command = self._setup.controller_command(file, f"unix:{self._socket}", may_sleep)
        return ControllerProcess(command, self._sandbox.folder / "controller.log")

    def _wait_for(self, controller: ControllerProcess) -> None:
        controller.wait_until_ready(60 + len(self._network.nodes))

    def _packets_per_s(self, traffic: Traffic, peak_rate: float) -> Floats:
        mbps = traffic.toward(self._network)[:, self._terminals].T
        return mbps * (peak_rate / self._busiest.total_mbps)

    def _find_rate(self) -> float:
        """Halve a guess until half as much again loses nothing on a network at rest."""
        self._observer.stage("Finding a packet rate that this machine forwards")
        rate = 1000 * min(
            1.0, (50 / len(self._network.nodes)) ** 0.8
        )  # One thread polls all ports.
        for _ in range(_PROBES):
            before = self._sandbox.call(Lab.settle)
            probe = self._packets_per_s(self._busiest, rate * _PROBE_MARGIN)
            self._sandbox.call(Lab.offer, probe, _PROBE_S)
            time.sleep(_PROBE_S)
            if (self._sandbox.call(Lab.settle) - before).lost <= 0:
                return rate
            rate /= 2
        raise EmulationError(f"this machine loses packets even at {rate * 2:.0f} a second")

    def play(self) -> Result:
        bridge = layout.bridge_name(self._network.nodes[0])
        self._observer.started(self._controller.http, self._sandbox.folder, bridge, self._rate)
        steps = tuple(self._play_step(index) for index in range(len(self._setup.matrices)))
        packets = self._sandbox.call(Lab.settle) - self._before
        reconfigurations = self._controller.state()["reconfigurations"]
        self._observer.stage("Waking everything")
        self._controller.stop()
        return Result(steps, packets, reconfigurations, self._network.full_power_w, self._rate)

    def _play_step(self, index: int) -> Step:
        when, traffic = self._setup.matrices[index]
        step_s = self._setup.step_s
        self._sandbox.call(Lab.offer, self._packets_per_s(traffic, self._rate), step_s + _OVERLAP_S)
        watch = StepWatch(self._network, self._shrink, self._sandbox.call(Lab.ports))
        while True:
            time.sleep(min(_SAMPLE_S, max(0.0, watch.began + step_s - time.monotonic())))
            watch.see_ports(self._sandbox.call(Lab.ports))
            watch.see_measurement(self._controller.state()["measurement"], time.monotonic())
            step = watch.step(when, traffic.total_mbps)
            packets = self._sandbox.call(Lab.tally) - self._before
            if watch.elapsed_s >= step_s:
                self._observer.step_ended(step, packets)
                return step
            done = (index + watch.elapsed_s / step_s) / len(self._setup.matrices)
            self._observer.progress(step, packets, done)
