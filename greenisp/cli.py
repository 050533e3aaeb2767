"""The command line."""

import io
import os
import signal
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from greenisp import __version__
from greenisp.commands import check, controller, emulate, export, plan, reproduce, simulate
from greenisp.commands.file_options import with_file_options
from netmodel.errors import GreenispError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="\b\nExamples:\n"
    "  greenisp demo\n"
    "  greenisp plan isp --scale 0.38\n"
    "  greenisp check network.json --traffic traffic.csv\n"
    "  greenisp controller",
)

_EXAMPLES: dict[Callable[..., None], tuple[str, ...]] = {
    emulate.demo: ("--report day.html",),
    emulate.emulate: (
        "isp:4/4 --load 0.8 --steps 12 --step-seconds 10",
        "isp:1/2 --scenario faults.yaml",
    ),
    controller.controller: (
        "--capacity 10M",
        "lab.json --dry-run",
        "lab.json --protect link --power-hook ./pdu",
    ),
    controller.wake: ("lab.json",),
    plan.plan: ("isp --scale 0.38 --out plan.json", "links.csv --protect link --report plan.html"),
    simulate.simulate: (
        "isp:4/4 --load 0.8 --report day.html",
        "links.csv --traffic trace.csv",
        "links.csv --link-loads counters.csv --routing ecmp --schedule schedule.csv",
    ),
    check.check: ("links.csv", "isp --scale 0.38 --plan plan.json"),
    export.export: ("isp:4/4 --load 0.8 --out small",),
    reproduce.reproduce: ("--quick",),
}
for command, examples in _EXAMPLES.items():
    lines = "".join(f"\n  greenisp {command.__name__} {example}" for example in examples)
    app.command(epilog=f"\b\nExamples:{lines}")(with_file_options(command))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"greenisp {__version__}")
        raise typer.Exit


@app.callback()
def _greenisp(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Put the idle routers and links of an ISP to sleep, without losing a packet."""


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 1 when the work failed, and 2 for bad input or usage."""
    # The matrices are small, and idle BLAS threads would spin on the core that the solver needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Names may not fit the locale.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # So clean-ups run.
    try:
        app(arguments, prog_name="greenisp")
    except GreenispError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
