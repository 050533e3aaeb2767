"""Running the controller until it is told to stop."""

import logging
import signal
import time
from collections.abc import Callable
from contextlib import ExitStack, closing

from netmodel.errors import GreenispError, InputError
from netmodel.network import Network
from netmodel.wording import listed
from ryuapp import timers
from ryuapp.app import GreenIsp
from ryuapp.control.engine import Engine
from ryuapp.control.planning import ProcessPlanner
from ryuapp.openflow import framework
from ryuapp.openflow.listeners import Tls, address_of, listening
from ryuapp.power.hook import program_hook
from ryuapp.settings import Settings
from ryuapp.state.port_map import PortMap
from ryuapp.web.server import serving

log = logging.getLogger("greenisp")


def run(
    network: Network,
    settings: Settings,
    listen: str,
    http: str | None,
    announce: Callable[[str, str | None], None],
    tls: Tls | None = None,
    power_hook: str | None = None,
) -> None:
    """Serve until SIGTERM or Ctrl-C, then wake everything. A second signal ends it at once.

    `announce` is told the OpenFlow and HTTP addresses once they are open.
    """
    port_map = PortMap(network)
    context = tls.secure(framework.server_context()) if tls else None
    hook = program_hook(power_hook) if power_hook else None
    for warning in port_map.warnings():
        log.warning("%s", warning)
    with ExitStack() as stack:
        if app := framework.loaded(GreenIsp):
            if tls:
                raise InputError("under Ryu's manager, TLS takes Ryu's own options")
            address = "the port of Ryu's manager"
        else:
            openflow = stack.enter_context(listening(listen, "--listen"))
            app, address = framework.launch(GreenIsp, openflow, context), address_of(openflow)
        web = stack.enter_context(listening(http, "--http")) if http else None
        planner = stack.enter_context(closing(ProcessPlanner(settings.planning)))
        engine = Engine(port_map, settings, planner, hook)
        signals: list[int] = []
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda number, _: signals.append(number))
        if web:
            stack.enter_context(serving(web, lambda: engine.status))
        app.drive(engine)
        announce(address, address_of(web) if web else None)
        remind_at = time.monotonic() + timers.FIRST_REMINDER_S
        while not (engine.finished or app.crash or len(signals) > 1):
            if signals:
                engine.stop()
            if time.monotonic() > remind_at:
                remind_at += timers.REMINDER_S
                _name_missing(engine)
            framework.hub.sleep(timers.TICK_S)
    if app.crash:
        raise app.crash
    if shortfall := engine.shortfall:
        raise GreenispError(shortfall)


def _name_missing(engine: Engine) -> None:
    if missing := [name for name, state in engine.status.nodes.items() if state == "failed"]:
        log.warning("waiting for the switches %s", listed(missing, 10))
