"""The one module that imports the OpenFlow framework: os-ken, the continuation of Ryu."""

import os
import socket
import warnings
from collections.abc import Callable
from typing import Any

os.environ.setdefault("OSKEN_HUB_TYPE", "eventlet")  # The hub is chosen at import.
with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # Eventlet and its dependencies warn of their own futures.
    from os_ken.base.app_manager import AppManager, OSKenApp
    from os_ken.controller import controller, ofp_event
    from os_ken.controller.event import EventBase
    from os_ken.controller.handler import DEAD_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
    from os_ken.controller.ofp_handler import OFPHandler
    from os_ken.lib import hub
    from os_ken.ofproto import ofproto_v1_3, ofproto_v1_3_parser

__all__ = [
    "DEAD_DISPATCHER",
    "MAIN_DISPATCHER",
    "App",
    "EventBase",
    "hub",
    "launch",
    "ofp",
    "ofp_event",
    "parser",
    "set_ev_cls",
]

App = OSKenApp
ofp = ofproto_v1_3
parser = ofproto_v1_3_parser

_ECHO_INTERVAL_S, _ECHOES_MISSED = 5.0, 5


def launch(app_class: type, listener: socket.socket, **arguments: Any) -> Any:
    """Start an app that serves the switches that connect to a listening socket.

    The framework's own listener binds every interface, and shares its port with any other
    controller that asks, so it is left unstarted.
    """
    controller.CONF.set_override("echo_request_interval", _ECHO_INTERVAL_S)
    controller.CONF.set_override("maximum_unreplied_echo_requests", _ECHOES_MISSED)
    manager = AppManager.get_instance()
    handshake = manager.instantiate(OFPHandler)
    app = manager.instantiate(app_class, **arguments)
    App.start(handshake)
    app.start()
    hub.spawn(_accept, _cooperative(listener), controller.datapath_connection_factory)
    return app


def _cooperative(listener: socket.socket) -> Any:
    if hub.HUB_TYPE != "eventlet":
        return listener
    from eventlet.greenio import GreenSocket

    return GreenSocket(listener)


def _accept(listener: Any, serve: Callable[[Any, Any], None]) -> None:
    while True:
        try:
            connection, address = listener.accept()
        except OSError:  # Out of descriptors, or the peer gave up: neither lasts.
            hub.sleep(1)
        else:
            is_tcp = connection.family != socket.AF_UNIX
            hub.spawn(serve, connection if is_tcp else _WithoutTcpOptions(connection), address)


class _WithoutTcpOptions:
    """The framework sets TCP_NODELAY on each connection, which a Unix socket refuses."""

    def __init__(self, connection: Any) -> None:
        self._connection = connection

    def setsockopt(self, *_: object) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._connection, name)
