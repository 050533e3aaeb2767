"""`greenisp emulate` and `greenisp demo`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from greenisp import output
from greenisp.commands import options as o
from greenisp.file_options import NO_FILE_OPTIONS, FileOptions
from netmodel.errors import GreenispError, InputError
from netmodel.tariff import Tariff
from optimizer.options import Options, PolicyOptions

Steps = Annotated[
    int, Option(metavar="N", min=1, max=100_000, help="Play the traffic as N evenly spaced steps.")
]
StepSeconds = Annotated[float, Option(metavar="S", help="Real seconds for each step.")]

_STEPS, _STEP_S = 24, 12.0
_POLLS_PER_STEP = 5
_NEVER_S = 1e9


def demo(
    steps: Steps = _STEPS,
    step_seconds: StepSeconds = _STEP_S,
    http: o.Http = o.DEFAULT_HTTP,
    report: o.Report = None,
    as_json: o.Json = False,
) -> None:
    """Replay a day on a small ISP: emulate isp:4/4 --load 0.8."""
    emulate(
        "isp:4/4",
        load=0.8,
        steps=steps,
        step_seconds=step_seconds,
        http=http,
        report=report,
        as_json=as_json,
    )


def emulate(
    network: o.NetworkName,
    traffic: o.TrafficPath = None,
    profile: o.ProfilePath = None,
    scale: o.Scale = None,
    load: o.Load = None,
    alpha: o.Alpha = None,
    steps: Steps = _STEPS,
    step_seconds: StepSeconds = _STEP_S,
    packet_rate: Annotated[
        float | None,
        Option(metavar="N", help="Packets a second at the peak. Default: found by trial."),
    ] = None,
    scenario: Annotated[
        Path | None,
        Option(metavar="FILE", help="Faults to inject, such as cuts, surges and crashes."),
    ] = None,
    discover: Annotated[
        bool,
        Option("--discover", help="Give the controller no file, so that it discovers the network."),
    ] = False,
    shape: Annotated[
        bool, Option(help="Limit each link to its capacity, so that an overload loses packets.")
    ] = True,
    poll: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Between counter readings. Default: a fifth of a step."),
    ] = None,
    interval: Annotated[
        float | None, Option(metavar="SECONDS", help="Between plans. Default: half a step.")
    ] = None,
    min_dwell: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="The least time that a woken device stays on. Default: half a step.",
        ),
    ] = None,
    headroom: o.Headroom = PolicyOptions.headroom,
    guard: o.Guard = None,
    max_changes: o.MaxChanges = PolicyOptions.max_changes,
    protect: o.Protect = Options.protect,
    method: o.Method = Options.method,
    solver: o.Solver = Options.solver,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="For each plan. Default: 0.3 of a step.")
    ] = None,
    gap: o.Gap = Options.gap,
    seed: o.Seed = Options.seed,
    http: o.Http = o.DEFAULT_HTTP,
    report: o.Report = None,
    price: o.Price = Tariff.eur_per_kwh,
    carbon: o.Carbon = Tariff.co2_g_per_kwh,
    as_json: o.Json = False,
    files: FileOptions = NO_FILE_OPTIONS,
) -> None:
    """Replay traffic as real packets through Mininet, with the controller."""
    from emulation.day import Setup
    from emulation.day import emulate as play
    from emulation.scenario import load_scenario
    from emulation.startup import Launch
    from greenisp.emulated import (
        EmulationProgress,
        print_summary,
        run_facts,
        summary,
        with_equal_capacities,
    )
    from greenisp.inputs import read_inputs
    from greenisp.report import page, sources
    from netmodel.formats.writing import require_writable

    if not 1 <= step_seconds <= 3600:
        raise InputError(f"--step-seconds must be from 1 to 3600, not {step_seconds}")
    if packet_rate is not None and not 1 <= packet_rate <= 100_000:
        raise InputError(f"--packet-rate must be from 1 to 100000, not {packet_rate}")
    require_writable(report)
    tariff = Tariff(price, carbon)
    inputs = read_inputs(
        network, traffic, scale, load, alpha, seed, files, has_profile=bool(profile)
    )
    trace = inputs.day(profile)
    if discover:
        inputs = with_equal_capacities(inputs)
    limit_s = 0.3 * step_seconds if time_limit is None else time_limit
    options = Options(method, inputs.alpha, limit_s, gap, solver, seed, protect)
    events = (
        load_scenario(scenario, inputs.network, steps * step_seconds, inputs.notes)
        if scenario
        else []
    )
    if (wake_s := inputs.network.wake_s(inputs.network.link_index)) > step_seconds:
        inputs.notes.warn(f"wake times run in real seconds, and {wake_s:g} s is more than a step")
    output.tell(inputs.notes)
    poll_s = step_seconds / _POLLS_PER_STEP if poll is None else poll
    flags = {
        "http": http,
        "poll": poll_s,
        "interval": step_seconds / 2 if interval is None else interval,
        "min-dwell": step_seconds / 2 if min_dwell is None else min_dwell,
        "guard": guard,
        "max-changes": max_changes,
        "protect": protect,
        "headroom": headroom,
        "alpha": inputs.alpha,
        "method": method,
        "solver": solver,
        "time-limit": limit_s,
        "gap": gap,
        "seed": seed,
    }

    def controller_command(launch: Launch) -> list[str]:
        command = [sys.executable, "-P", "-m", "greenisp", "controller", "--json"]
        given = flags | {"listen": launch.listen, "capacity": launch.capacity_mbps}
        if launch.file:
            command.append(str(launch.file))
        if not launch.may_sleep:
            given["poll"] = _NEVER_S
        if launch.is_standby:
            command.append("--standby")
            given["http"] = f"{http.rpartition(':')[0]}:0"
        return command + [f"--{flag}={value}" for flag, value in given.items() if value is not None]

    setup = Setup(
        inputs.network,
        trace.sample(steps),
        step_seconds,
        controller_command,
        peak_packets_per_s=packet_rate,
        events=events,
        discover=discover,
        shape=shape,
    )
    with EmulationProgress(setup) as progress:
        result = play(setup, progress)
    if report:
        frames = sources.of_emulation(result, inputs.network, trace, seed)
        ran = {"Emulation": f"{steps} steps of {step_seconds:g} s", **run_facts(result)}
        page.write_report(report, "emulation", frames, inputs, options, tariff, ran)
    if as_json:
        output.print_json(summary(result), inputs.notes)
    else:
        print_summary(result, protect)
    if not result.unharmed:
        raise GreenispError("packets were lost, duplicated or misdelivered")
