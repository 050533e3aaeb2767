"""Running the controller until it is told to stop."""

import logging
import signal
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path

from netmodel.errors import GreenispError, InputError
from netmodel.network import Network
from netmodel.wording import listed
from ryuapp import timers
from ryuapp.app import GreenIsp
from ryuapp.control.engine import Engine
from ryuapp.control.planning import ProcessPlanner
from ryuapp.openflow import framework
from ryuapp.openflow.listeners import Tls, address_of, is_local, listening
from ryuapp.power.hook import program_hook
from ryuapp.settings import Settings
from ryuapp.state.saved import SavedState, default_path
from ryuapp.web.server import serving
from ryuapp.web.status import Status

log = logging.getLogger("greenisp")


@dataclass(frozen=True)
class Surroundings:
    """Where the controller listens, and the files and programs that it uses."""

    listen: str
    http: str | None = None
    tls: Tls | None = None
    power_hook: str | None = None
    state: Path | None = None
    """None takes the user's own folder for state."""


def run(
    network: Network | None,
    settings: Settings,
    around: Surroundings,
    announce: Callable[[str, str | None], None],
) -> Status:
    """Serve until SIGTERM, SIGHUP or Ctrl-C, then wake everything. A second signal ends it at once.

    With no network, it discovers one. `announce` is told the OpenFlow and HTTP addresses once they
    are open. Return the last status.
    """
    context = around.tls.secure(framework.server_context()) if around.tls else None
    hook = program_hook(around.power_hook) if around.power_hook else None
    trusts_peers = bool(around.tls) or settings.discovery.accept_unknown
    if network is None:
        if not settings.check_cabling:
            raise InputError("discovery needs LLDP, so --no-lldp needs a network file")
        settings = replace(settings, discovery=replace(settings.discovery, accept_unknown=True))
    with ExitStack() as stack:
        if app := framework.loaded(GreenIsp):
            if around.tls:
                raise InputError("under Ryu's manager, TLS takes Ryu's own options")
            address = "the port of Ryu's manager"
            trusts_peers = trusts_peers or framework.manager_checks_certificates()
        else:
            openflow = stack.enter_context(listening(around.listen, "--listen"))
            address = address_of(openflow)
            if network is None and not (trusts_peers or is_local(openflow.getsockname())):
                raise InputError(
                    f"anyone who can reach {address} could pose as a switch. Give a network file, "
                    "TLS (--tls-cert, --tls-key and --tls-ca), or else --accept-unknown"
                )
            app = framework.launch(GreenIsp, openflow, context)
        web = stack.enter_context(listening(around.http, "--http")) if around.http else None
        planner = stack.enter_context(closing(ProcessPlanner(settings.planning)))
        saved = SavedState(around.state or default_path(around.listen))
        engine = Engine(network, settings, planner, hook, saved)
        signals = _catch_signals()
        if web:
            stack.enter_context(serving(web, lambda: engine.status))
        app.drive(engine, trusts_peers=trusts_peers)
        announce(address, address_of(web) if web else None)
        remind_at = time.monotonic() + timers.FIRST_REMINDER_S
        while not (engine.finished or app.crash or len(signals) > 1):
            if signals:
                engine.stop()
            if time.monotonic() > remind_at:
                remind_at += timers.REMINDER_S
                _name_missing(engine.status)
            framework.hub.sleep(timers.TICK_S)
    if app.crash:
        raise app.crash
    if shortfall := engine.shortfall:
        raise GreenispError(shortfall)
    return engine.status


def _catch_signals() -> list[int]:
    """Return the list that the signals to stop are added to."""
    caught: list[int] = []

    def catch(number: int, _: object) -> None:
        # A terminal that closes may send SIGHUP twice, and that is no call to end at once.
        if number != signal.SIGHUP or not caught:
            caught.append(number)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, catch)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # Under nohup it runs on.
        signal.signal(signal.SIGHUP, catch)
    return caught


def _name_missing(status: Status) -> None:
    missing = [name for name, state in status.nodes.items() if state == "failed"]
    if missing and status.switches_connected < len(status.nodes):
        log.warning("waiting for the switches %s", listed(missing, 10))
