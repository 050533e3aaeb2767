"""The one module that knows which OpenFlow framework runs the app.

That is os-ken 4.2 with eventlet, os-ken 5 with native threads, or Ryu if its manager loaded us.
"""

import logging
import os
import socket
import ssl
import sys
import threading
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, cast

from ryuapp import timers
from ryuapp.openflow.connection import Connection

os.environ.setdefault("OSKEN_HUB_TYPE", "eventlet")  # The hub is chosen at import.
with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # Eventlet and its dependencies warn of their own futures.
    if not TYPE_CHECKING and "ryu.base.app_manager" in sys.modules:
        from ryu.base.app_manager import AppManager
        from ryu.base.app_manager import RyuApp as App
        from ryu.controller import controller, ofp_event, ofp_handler
        from ryu.controller.event import EventBase
        from ryu.controller.handler import (
            CONFIG_DISPATCHER,
            DEAD_DISPATCHER,
            HANDSHAKE_DISPATCHER,
            MAIN_DISPATCHER,
            set_ev_cls,
        )
        from ryu.lib import hub
        from ryu.ofproto import ofproto_protocol, ofproto_v1_3, ofproto_v1_3_parser
    else:
        from os_ken.base.app_manager import AppManager
        from os_ken.base.app_manager import OSKenApp as App
        from os_ken.controller import controller, ofp_event, ofp_handler
        from os_ken.controller.event import EventBase
        from os_ken.controller.handler import (
            CONFIG_DISPATCHER,
            DEAD_DISPATCHER,
            HANDSHAKE_DISPATCHER,
            MAIN_DISPATCHER,
            set_ev_cls,
        )
        from os_ken.lib import hub
        from os_ken.ofproto import ofproto_protocol, ofproto_v1_3, ofproto_v1_3_parser

__all__ = [
    "CONFIG_DISPATCHER",
    "DEAD_DISPATCHER",
    "HANDSHAKE_DISPATCHER",
    "MAIN_DISPATCHER",
    "PROTOCOL",
    "App",
    "EventBase",
    "hub",
    "launch",
    "loaded",
    "ofp",
    "ofp_event",
    "parser",
    "set_ev_cls",
    "start",
]

ofp = ofproto_v1_3
parser = ofproto_v1_3_parser
PROTOCOL = ofproto_protocol.ProtocolDesc(ofp.OFP_VERSION)

_IS_GREEN = getattr(hub, "HUB_TYPE", None) == "eventlet"


def loaded(app_class: type) -> Any:
    """The app, if Ryu's manager has made it already. The manager then listens for switches too."""
    controller.CONF.set_override("echo_request_interval", timers.ECHO_INTERVAL_S)
    controller.CONF.set_override("maximum_unreplied_echo_requests", timers.ECHOES_MISSED)
    apps = AppManager.get_instance().applications.values()
    return next((app for app in apps if isinstance(app, app_class)), None)


def manager_checks_certificates() -> bool:
    """Whether Ryu's manager was given an authority for the switches' certificates."""
    return bool(controller.CONF.ctl_cert and controller.CONF.ca_certs)


def launch(app_class: type, listener: socket.socket, tls: ssl.SSLContext | None) -> Any:
    """Make an app for the switches that connect to a listening socket.

    The framework's own listener binds every interface, and shares its port with any other
    controller that asks, so it is left unstarted.
    """
    manager = AppManager.get_instance()
    handshake, app = map(manager.instantiate, (ofp_handler.OFPHandler, app_class))
    start(handshake, lambda: _accept(_cooperative(listener), tls))
    return app


def start(app: Any, task: Callable[[], None]) -> None:
    """Start an app's event loop, and a task beside it. Neither keeps the process alive."""

    def both() -> None:
        App.start(app)
        hub.spawn(task)

    if _IS_GREEN:
        both()
    else:  # The hub's threads cannot be stopped, but those that a daemon starts are daemons.
        threading.Thread(target=both, daemon=True).start()


def _cooperative(listener: socket.socket) -> Any:
    if not _IS_GREEN:
        return listener
    from eventlet.greenio import GreenSocket

    return GreenSocket(listener)


def server_context() -> ssl.SSLContext:
    """A TLS context whose sockets suit the hub."""
    if not _IS_GREEN:
        return ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    from eventlet.green.ssl import SSLContext

    return cast(ssl.SSLContext, SSLContext(ssl.PROTOCOL_TLS_SERVER))


def _accept(listener: Any, tls: ssl.SSLContext | None) -> None:
    while True:
        try:
            connection, address = listener.accept()
        except OSError as error:  # Out of descriptors, or the peer gave up: neither lasts.
            logging.getLogger("greenisp").warning("cannot accept a switch: %s", error)
            hub.sleep(timers.ACCEPT_RETRY_S)
        else:
            hub.spawn(_serve, connection, address, tls)


def _serve(connection: Any, address: Any, tls: ssl.SSLContext | None) -> None:
    if opened := Connection.open(connection, address, tls):
        controller.datapath_connection_factory(opened, address)
