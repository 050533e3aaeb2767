"""`greenisp emulate` and `greenisp demo`."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from greenisp import output
from greenisp.commands import options as o
from greenisp.commands.file_options import NO_FILE_OPTIONS, FileOptions
from netmodel.errors import GreenispError, InputError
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
    as_json: o.Json = False,
) -> None:
    """Replay a day on a small ISP: emulate isp:4/4 --load 0.8."""
    emulate("isp:4/4", load=0.8, steps=steps, step_seconds=step_seconds, http=http, as_json=as_json)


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
    headroom: o.Headroom = PolicyOptions.headroom,
    method: o.Method = Options.method,
    solver: o.Solver = Options.solver,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="For each plan. Default: 0.3 of a step.")
    ] = None,
    gap: o.Gap = Options.gap,
    seed: o.Seed = Options.seed,
    http: o.Http = o.DEFAULT_HTTP,
    as_json: o.Json = False,
    files: FileOptions = NO_FILE_OPTIONS,
) -> None:
    """Replay traffic as real packets through Mininet, with the controller."""
    from emulation.day import Setup
    from emulation.day import emulate as play
    from greenisp.emulated import EmulationProgress, print_summary
    from greenisp.inputs import read_inputs

    if not 1 <= step_seconds <= 3600:
        raise InputError(f"--step-seconds must be from 1 to 3600, not {step_seconds}")
    if packet_rate is not None and not 1 <= packet_rate <= 100_000:
        raise InputError(f"--packet-rate must be from 1 to 100000, not {packet_rate}")
    inputs = read_inputs(network, traffic, scale, load, alpha, seed, files)
    matrices = inputs.day(profile).sample(steps)
    output.tell(inputs.notes)
    poll_s = step_seconds / _POLLS_PER_STEP
    flags = {
        "http": http,
        "interval": step_seconds / 2,
        "min-dwell": step_seconds / 2,
        "headroom": headroom,
        "alpha": inputs.alpha,
        "method": method,
        "solver": solver,
        "time-limit": 0.3 * step_seconds if time_limit is None else time_limit,
        "gap": gap,
        "seed": seed,
    }

    def controller_command(file: Path, listen: str, may_sleep: bool) -> list[str]:
        every = flags | {"listen": listen, "poll": poll_s if may_sleep else _NEVER_S}
        program = [sys.executable, "-P", "-m", "greenisp", "controller", str(file), "--json"]
        return program + [f"--{flag}={value}" for flag, value in every.items()]

    setup = Setup(inputs.network, matrices, step_seconds, controller_command, packet_rate)
    with EmulationProgress(setup) as progress:
        result = play(setup, progress)
    if as_json:
        summary = {f"packets_{kind}": count for kind, count in asdict(result.packets).items()}
        for key in (
            "reconfigurations",
            "saving",
            "peak_utilization",
            "full_power_w",
            "peak_packets_per_s",
        ):
            summary[key] = getattr(result, key)
        output.print_json(
            summary | {"steps": [asdict(step) for step in result.steps]}, inputs.notes
        )
    else:
        print_summary(result)
    if not result.unharmed:
        raise GreenispError("packets were lost, duplicated or misdelivered")
