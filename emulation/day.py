"""Playing matrices, one after another, through an emulated network and its controller."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from statistics import fmean
from typing import Protocol

import numpy as np

from emulation import layout
from emulation.controller import Controllers
from emulation.faults import Injector, VirtualQueues
from emulation.inside import Lab
from emulation.machine import EmulationError
from emulation.packets import FRAME_BYTES, Tally
from emulation.results import Result, Step, StepRecorder
from emulation.sandbox import Sandbox
from emulation.scenario import Event, Failover, Mute, surge_factor
from emulation.startup import Launch, Startup
from netmodel.arrays import Floats
from netmodel.network import Network
from netmodel.traffic import Traffic

_SAMPLE_S = 0.2
_SAMPLE_S_PER_LINK = 0.001  # Reading the ports of a large network takes a while.
_OVERLAP_S = 10.0  # Traffic goes on while a fault is being injected.
_TRIAL_S = 1.5
_TRIAL_MARGIN = 1.5
_TRIALS = 5
_MBIT_PER_PACKET = FRAME_BYTES * 8 / 1e6


class Observer(Protocol):
    """Whoever shows the emulation's progress."""

    def stage(self, text: str) -> None: ...
    def started(self, http: str, folder: Path, bridge: str, peak_packets_per_s: float) -> None: ...
    def injected(self, text: str) -> None: ...
    def progress(self, step: Step, packets: Tally, done: float) -> None: ...
    def step_ended(self, step: Step, packets: Tally) -> None: ...


@dataclass(frozen=True)
class Setup:
    """What to play, and how to start the controller for it."""

    network: Network
    matrices: Sequence[tuple[datetime, Traffic]]
    step_s: float
    controller_command: Callable[[Launch], Sequence[str]]
    peak_packets_per_s: float | None = None
    """None finds a rate that this machine forwards."""
    events: list[Event] = field(default_factory=list)
    discover: bool = False
    """The controller gets no file, and the hosts share one subnet."""
    shape: bool = True
    """Links lose what is beyond their capacity."""


def emulate(setup: Setup, observer: Observer) -> Result:
    """Build the network, play the day, and leave nothing behind."""
    with ExitStack() as stack:
        return _Day(setup, observer, stack).play()


def _busiest_matrix(setup: Setup) -> Traffic:
    """The most traffic that will be played, with the surges."""
    surged = []
    for index, (_, matrix) in enumerate(setup.matrices):
        factor = surge_factor(setup.events, index * setup.step_s, (index + 1) * setup.step_s)
        surged.append(matrix.scaled(max(1, factor)))
    return max(surged, key=lambda matrix: matrix.total_mbps)


class _Day:
    """A running emulation.

    Unless the packet rate is given, the controller starts twice. The first only routes, so that
    a rate can be tried. That gives the scale of the capacities, which the second needs.
    """

    def __init__(self, setup: Setup, observer: Observer, stack: ExitStack) -> None:
        self._setup = setup
        self._observer = observer
        self._busiest = _busiest_matrix(setup)
        self._terminals = self._busiest.terminals(setup.network)
        self._network = layout.wired(setup.network, self._terminals, flat=setup.discover)

        observer.stage(f"Starting {len(self._network.nodes)} switches")
        self._sandbox = stack.enter_context(Sandbox())
        startup = Startup(self._sandbox, setup.controller_command, discover=setup.discover)
        has_standby = any(isinstance(event, Failover) for event in setup.events)
        mutable = {event.router for event in setup.events if isinstance(event, Mute)}
        sockets = startup.sockets if has_standby else startup.sockets[:1]
        self._sandbox.call(Lab.build, self._network, *sockets, mutable=mutable)

        if setup.peak_packets_per_s:
            self._rate = setup.peak_packets_per_s
        else:
            observer.stage("Finding a packet rate that this machine forwards")
            with startup.trial_controller(self._network):
                self._rate = self._find_rate()
        self._scale = self._rate * _MBIT_PER_PACKET / self._busiest.total_mbps
        self._scaled = layout.scaled(self._network, self._scale)
        self._before = self._sandbox.call(Lab.settle)
        if setup.shape:
            self._sandbox.call(Lab.shape, self._scaled.arc_capacity_mbps)

        observer.stage("Starting the controller")
        first = stack.enter_context(startup.controller(self._scaled))
        self._discovery_s = startup.wait_for(first, self._scaled)
        standby = stack.enter_context(startup.standby(self._scaled)) if has_standby else None
        self._controllers = Controllers(first, standby)

    def _packets_per_s(self, traffic: Traffic, peak_rate: float) -> Floats:
        mbps = traffic.toward(self._network)[:, self._terminals].T
        return mbps * (peak_rate / self._busiest.total_mbps)

    def _find_rate(self) -> float:
        """Halve a guess until half as much again loses nothing on a network at rest."""
        # One thread polls all ports, so a larger network forwards fewer packets.
        rate = 1000 * min(1.0, (50 / len(self._network.nodes)) ** 0.8)
        for _ in range(_TRIALS):
            before = self._sandbox.call(Lab.settle)
            trial = self._packets_per_s(self._busiest, rate * _TRIAL_MARGIN)
            self._sandbox.call(Lab.offer, trial, _TRIAL_S)
            time.sleep(_TRIAL_S)
            if (self._sandbox.call(Lab.settle) - before).lost <= 0:
                return rate
            rate /= 2
        raise EmulationError(f"this machine loses packets even at {rate * 2:.0f} a second")

    def play(self) -> Result:
        bridge = layout.bridge_name(self._network.nodes[0])
        setup, controllers = self._setup, self._controllers
        self._observer.started(controllers.active.http, self._sandbox.folder, bridge, self._rate)
        self._index = 0
        guard = controllers.state()["guard"]
        self._queues = VirtualQueues(self._scaled.arc_capacity_mbps * guard)
        earlier_drops = self._sandbox.call(Lab.ports).queue_drops
        self._faults = Injector(
            setup.events,
            self._scaled,
            self._sandbox,
            controllers,
            self._offer,
            self._observer.injected,
        )
        steps = tuple(self._play_step(index) for index in range(len(setup.matrices)))
        result = Result(
            steps=steps,
            packets=self._sandbox.call(Lab.settle) - self._before,
            reconfigurations=controllers.reconfigurations,
            full_power_w=self._network.full_power_w,
            peak_packets_per_s=self._rate,
            events=self._faults.outcomes(self._queues),
            queue_drops=self._sandbox.call(Lab.ports).queue_drops - earlier_drops,
            discovery_s=self._discovery_s,
            takeover_s=controllers.takeover_s,
        )
        self._observer.stage("Waking everything")
        if controllers.state():
            wake_s = self._network.wake_s(self._network.link_index)
            controllers.active.stop(wake_s, after_faults=bool(setup.events))
        return result

    def _offer(self) -> None:
        """Send the current step's matrix, with the surges that are under way."""
        elapsed_s = time.monotonic() - self._faults.began
        factor = surge_factor(self._setup.events, elapsed_s, elapsed_s)
        rates = self._packets_per_s(self._setup.matrices[self._index][1], self._rate * factor)
        self._sandbox.call(Lab.offer, rates, self._setup.step_s + _OVERLAP_S)

    def _play_step(self, index: int) -> Step:
        setup = self._setup
        self._index = index
        when, traffic = setup.matrices[index]
        self._offer()
        recorder = StepRecorder(self._network, self._scale, self._sandbox.call(Lab.ports))
        # A step that starts late catches up with the clock, but keeps half of its length.
        on_time_at = self._faults.began + (index + 1) * setup.step_s
        ends_at = max(on_time_at, recorder.began + setup.step_s / 2)
        sample_s = max(_SAMPLE_S, _SAMPLE_S_PER_LINK * len(self._network.links))
        while True:
            until_next_s = min(ends_at, self._faults.next_at) - time.monotonic()
            time.sleep(min(sample_s, max(0.0, until_next_s)))
            self._faults.act(time.monotonic())
            ports = self._sandbox.call(Lab.ports)
            recorder.see_ports(ports)
            recorder.see_state(self._controllers.state(), time.monotonic())
            self._queues.see(ports)
            span_s = np.linspace(recorder.began, ports.time, 50) - self._faults.began
            surge = fmean(surge_factor(setup.events, at_s, at_s) for at_s in span_s)
            step = recorder.step(when, traffic.total_mbps * surge)
            packets = self._sandbox.call(Lab.tally) - self._before
            if ports.time >= ends_at:
                self._observer.step_ended(step, packets)
                return step
            done = (index + recorder.elapsed_s / setup.step_s) / len(setup.matrices)
            self._observer.progress(step, packets, done)
