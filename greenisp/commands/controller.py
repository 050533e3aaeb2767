"""`greenisp controller` and `greenisp wake`."""

import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from greenisp import output
from greenisp.commands import options as o
from greenisp.file_options import NO_FILE_OPTIONS, FileOptions
from netmodel.errors import InputError
from optimizer.options import Options, PolicyOptions
from ryuapp.timers import Hardware

if TYPE_CHECKING:
    from netmodel.formats.reading import Hints
    from netmodel.network import Network
    from ryuapp.openflow.listeners import Tls

NetworkName = Annotated[
    str | None,
    Argument(
        metavar="[NETWORK]",
        help="A network file, whole or partial. With none, the network is discovered.",
    ),
]
Listen = Annotated[
    str, Option(metavar="HOST:PORT", help="Where switches connect. Also takes unix:PATH.")
]
Wait = Annotated[
    float, Option(metavar="SECONDS", help="At the start, how long to wait for one more switch.")
]
PowerHook = Annotated[
    str | None,
    Option(metavar="PROGRAM", help="Run as PROGRAM sleep|wake ROUTER, to switch real power."),
]
TlsCert = Annotated[
    Path | None, Option(metavar="FILE", help="The controller's certificate, for OpenFlow over TLS.")
]
TlsKey = Annotated[Path | None, Option(metavar="FILE", help="Its private key.")]
TlsCa = Annotated[
    Path | None, Option(metavar="FILE", help="The authority that signs the switches' certificates.")
]

Drain = Annotated[
    float, Option(metavar="SECONDS", help="How long an old path may carry packets after a change.")
]
CacheIdle = Annotated[
    float, Option(metavar="SECONDS", help="How long the switches cache a path that is not used.")
]
WakeGrace = Annotated[
    float, Option(metavar="SECONDS", help="How late a link may wake before it counts as failed.")
]
HoldDown = Annotated[
    float, Option(metavar="SECONDS", help="How long a repaired link stays up before it is used.")
]
SwitchTimeout = Annotated[
    float, Option(metavar="SECONDS", help="How long a switch may take to answer.")
]
LogLevel = Annotated[str, Option(metavar="LEVEL", help="debug, info, warning or error.")]

AcceptUnknown = Annotated[
    bool,
    Option("--accept-unknown", help="Take switches that no file names, from any address."),
]
State = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Where a copy of which links sleep is kept.  [default: in ~/.local/state/greenisp]",
    ),
]

_LISTEN, _WAIT_S = "127.0.0.1:6653", 15.0


def controller(
    network: NetworkName = None,
    listen: Listen = _LISTEN,
    http: o.Http = o.DEFAULT_HTTP,
    poll: Annotated[float, Option(metavar="SECONDS", help="Between counter readings.")] = 10.0,
    interval: o.Interval = PolicyOptions.interval_s,
    min_dwell: o.MinDwell = PolicyOptions.min_dwell_s,
    headroom: o.Headroom = PolicyOptions.headroom,
    guard: o.Guard = None,
    max_changes: o.MaxChanges = PolicyOptions.max_changes,
    alpha: o.Alpha = None,
    protect: o.Protect = Options.protect,
    routing: o.Routing = Options.routing,
    max_added_delay: o.MaxAddedDelay = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Forward and measure, and only report what would sleep.")
    ] = False,
    power_hook: PowerHook = None,
    standby: Annotated[
        bool,
        Option("--standby", help="Change nothing while another controller lives; then take over."),
    ] = False,
    lldp: Annotated[bool, Option(help="Find, confirm and probe links with LLDP frames.")] = True,
    mtu: Annotated[
        int, Option(metavar="BYTES", help="The largest packet that every link must carry.")
    ] = 1500,
    max_hosts: Annotated[int, Option(metavar="N", help="The most hosts that are learned.")] = 1024,
    max_packet_ins: Annotated[
        float, Option(metavar="N", help="The most packet-ins a second from one edge port.")
    ] = 500.0,
    accept_unknown: AcceptUnknown = False,
    state: State = None,
    wait: Wait = _WAIT_S,
    drain: Drain = Hardware.drain_s,
    cache_idle: CacheIdle = Hardware.cache_idle_s,
    wake_grace: WakeGrace = Hardware.wake_grace_s,
    hold_down: HoldDown = Hardware.hold_down_s,
    switch_timeout: SwitchTimeout = Hardware.switch_timeout_s,
    log_level: LogLevel = "info",
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
    tls_ca: TlsCa = None,
    method: o.Method = Options.method,
    solver: o.Solver = Options.solver,
    time_limit: o.TimeLimit = Options.time_limit_s,
    gap: o.Gap = Options.gap,
    seed: o.Seed = Options.seed,
    as_json: o.Json = False,
    files: FileOptions = NO_FILE_OPTIONS,
) -> None:
    """Control any OpenFlow 1.3 switches. Ctrl-C wakes everything and exits."""
    from ryuapp.log import logging_at
    from ryuapp.run import Surroundings, run
    from ryuapp.settings import Discovery, Settings

    described, alpha, hints = _read(network, alpha, seed, files)
    planning = Options(
        *(method, alpha, time_limit, gap, solver, seed, protect),
        routing=routing,
        max_added_delay_ms=max_added_delay,
    )
    power_model = hints.power_model or Discovery.power_model
    settings = Settings(
        planning,
        PolicyOptions(interval, min_dwell, headroom, guard, max_changes),
        poll_s=poll,
        dry_run=dry_run,
        check_cabling=lldp,
        wait_s=wait,
        hardware=Hardware(drain, cache_idle, wake_grace, hold_down, switch_timeout),
        discovery=Discovery(
            accept_unknown, hints.capacity_mbps, power_model, max_hosts, max_packet_ins
        ),
        mtu=mtu,
        standby=standby,
    )

    def announce(openflow: str, web: str | None) -> None:
        plain = f"Switches connect to {openflow}. The live page is at http://{web}/"
        print(json.dumps({"openflow": openflow, "http": web}) if as_json else plain, flush=True)

    around = Surroundings(listen, http, _tls(tls_cert, tls_key, tls_ca), power_hook, state)
    with logging_at(log_level):
        run(described, settings, around, announce)


def wake(
    network: NetworkName = None,
    listen: Listen = _LISTEN,
    all_ports: Annotated[
        bool,
        Option("--all-ports", help="Also enable ports that no controller is known to have shut."),
    ] = False,
    power_hook: PowerHook = None,
    accept_unknown: AcceptUnknown = False,
    state: State = None,
    wait: Wait = _WAIT_S,
    drain: Drain = Hardware.drain_s,
    cache_idle: CacheIdle = Hardware.cache_idle_s,
    wake_grace: WakeGrace = Hardware.wake_grace_s,
    hold_down: HoldDown = Hardware.hold_down_s,
    switch_timeout: SwitchTimeout = Hardware.switch_timeout_s,
    log_level: LogLevel = "info",
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
    tls_ca: TlsCa = None,
    seed: o.Seed = Options.seed,
    as_json: o.Json = False,
    files: FileOptions = NO_FILE_OPTIONS,
) -> None:
    """Bring every port up and restore shortest paths, in place of a controller that is gone."""
    from ryuapp.log import logging_at
    from ryuapp.run import Surroundings, run
    from ryuapp.settings import Discovery, Settings

    described, _, hints = _read(network, None, seed, files)
    settings = Settings(
        Options(seed=seed),
        wait_s=wait,
        only_wake=True,
        hardware=Hardware(drain, cache_idle, wake_grace, hold_down, switch_timeout),
        discovery=Discovery(accept_unknown, hints.capacity_mbps),
        wake_all_ports=all_ports,
    )

    def announce(openflow: str, _: str | None) -> None:
        logging.getLogger("greenisp").info("waiting for the switches at %s", openflow)

    around = Surroundings(listen, None, _tls(tls_cert, tls_key, tls_ca), power_hook, state)
    with logging_at(log_level):
        woken = run(described, settings, around, announce).network
    counts = {"nodes": len(woken.nodes), "links": len(woken.links)}
    print(json.dumps(counts) if as_json else "Nothing is asleep, and routes are shortest paths.")


def _read(
    name: str | None, alpha: float | None, seed: int, files: FileOptions
) -> tuple["Network | None", float, "Hints"]:
    from greenisp.hints import reading_with
    from greenisp.inputs import read_network

    reading = reading_with(files)
    network = None
    if name is not None:
        network, _, alpha = read_network(name, alpha, seed, reading, with_traffic=False)
    output.tell(reading)
    return network, Options.alpha if alpha is None else alpha, reading.hints


def _tls(certificate: Path | None, key: Path | None, authority: Path | None) -> "Tls | None":
    from ryuapp.openflow.listeners import Tls

    if certificate and key and authority:
        return Tls(certificate, key, authority)
    if certificate or key or authority:
        raise InputError("TLS needs all three of --tls-cert, --tls-key and --tls-ca")
    return None
