"""The HTTP server. It has threads of its own, so it answers even when the control loop is stuck."""

import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from ipaddress import ip_address
from typing import Any
from urllib.parse import urlsplit

from ryuapp import timers
from ryuapp.openflow.listeners import is_local
from ryuapp.web.site import Response, Site
from ryuapp.web.status import Status

_MOST_VISITORS = 64
"""Each holds a file descriptor, and the switches need theirs more."""


class _Server(ThreadingHTTPServer):
    """When it is full, a new visitor takes the place of the one that has been there longest."""

    def __init__(self, listener: socket.socket, site: Site) -> None:
        super().__init__(("", 0), _Handler, bind_and_activate=False)
        self.socket.close()
        self.socket = listener
        self.site = site
        self.is_on_loopback = listener.family != socket.AF_UNIX and is_local(listener.getsockname())
        self._visitors: dict[socket.socket, None] = {}
        self._places = threading.Semaphore(_MOST_VISITORS)

    def process_request(self, request: Any, client_address: Any) -> None:
        if not self._places.acquire(blocking=False):
            for oldest in list(self._visitors)[:1]:
                with suppress(OSError):
                    oldest.shutdown(socket.SHUT_RDWR)
            self._places.acquire()
        self._visitors[request] = None
        super().process_request(request, client_address)

    def shutdown_request(self, request: Any) -> None:
        super().shutdown_request(request)
        if request in self._visitors:
            del self._visitors[request]
            self._places.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # A visitor that leaves is no news.
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    """One request."""

    server: _Server
    timeout = timers.HTTP_TIMEOUT_S

    def do_GET(self) -> None:
        if self.server.is_on_loopback and not _is_own_name(self.headers.get("Host", "localhost")):
            text = "on loopback, the pages are served only as localhost or by address\n"
            self._send(Response(text, code=421))
        else:
            self._send(self.server.site.respond(self.path))

    do_HEAD = do_GET

    def do_POST(self) -> None:
        self._send(Response("nothing can be changed over HTTP\n", code=405))

    do_PUT = do_PATCH = do_DELETE = do_POST

    def _send(self, response: Response) -> None:
        body = response.text.encode(errors="replace")
        self.send_response(response.code)
        self.send_header("Allow", "GET, HEAD")
        self.send_header("Content-Type", response.content_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def log_message(self, *_: object) -> None:
        pass


def _is_own_name(host: str) -> bool:
    """A web page can point its own name at loopback (DNS rebinding), but not forge the header."""
    try:
        name = (urlsplit(f"//{host}").hostname or "").rstrip(".")
        if name not in ("localhost", socket.gethostname().lower()) and not name.endswith(
            ".localhost"
        ):
            ip_address(name)
    except ValueError:
        return False
    return True


@contextmanager
def serving(listener: socket.socket, status: Callable[[], Status]) -> Iterator[None]:
    with _Server(listener, Site(status)) as server:
        threading.Thread(target=server.serve_forever, args=(timers.TICK_S,), daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
