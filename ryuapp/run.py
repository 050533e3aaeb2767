"""Running the controller until it is told to stop."""

import logging
import signal
import time
from collections.abc import Callable
from contextlib import closing

from netmodel.errors import GreenispError
from netmodel.network import Network
from ryuapp import framework
from ryuapp.app import GreenIsp
from ryuapp.engine import TICK_S, Engine, Settings
from ryuapp.listeners import address_of, listening
from ryuapp.planning import ProcessPlanner
from ryuapp.web import serving
from ryuapp.wiring import Wiring

log = logging.getLogger("greenisp")

_REMINDER_S = 15.0


def run(
    network: Network,
    settings: Settings,
    listen: str,
    http: str,
    announce: Callable[[str, str], None],
) -> None:
    """Serve until SIGTERM or Ctrl-C, then wake everything. A second signal ends it at once.

    `announce` is told the OpenFlow and HTTP addresses once both are open.
    """
    wiring = Wiring(network)
    for warning in wiring.warnings():
        log.warning("%s", warning)
    with (
        listening(listen, "--listen") as openflow,
        listening(http, "--http") as web,
        closing(ProcessPlanner(settings.planning)) as planner,
    ):
        engine = Engine(wiring, settings, planner)
        signals: list[int] = []
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda number, _: signals.append(number))
        with serving(web, lambda: engine.status):
            app = framework.launch(GreenIsp, openflow, engine=engine, wiring=wiring)
            announce(address_of(openflow), address_of(web))
            remind_at = time.monotonic() + _REMINDER_S
            while not (engine.finished or app.crash or len(signals) > 1):
                if signals:
                    engine.stop()
                if time.monotonic() > remind_at:
                    remind_at += 4 * _REMINDER_S
                    _name_missing(engine)
                framework.hub.sleep(TICK_S)
    if app.crash:
        raise app.crash
    if asleep := engine.left_asleep:
        raise GreenispError(f"these links could not be woken: {', '.join(asleep)}")


def _name_missing(engine: Engine) -> None:
    if missing := [name for name, state in engine.status.nodes.items() if state == "failed"]:
        more = f" and {len(missing) - 10} more" if missing[10:] else ""
        log.warning("waiting for the switches %s%s", ", ".join(missing[:10]), more)
