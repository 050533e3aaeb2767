"""The read-only HTTP side: metrics, state, health and the live page."""

import json
import math
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from prometheus_client import CollectorRegistry, generate_latest

from ryuapp import timers
from ryuapp.web import pages
from ryuapp.web.metrics import StatusCollector
from ryuapp.web.status import Status

_TEXT, _JSON = "text/plain; charset=utf-8", "application/json"


class _Response(NamedTuple):
    text: str
    content_type: str = _TEXT
    code: int = 200


class _Site:
    def __init__(self, status: Callable[[], Status]) -> None:
        self._status, self._id = status, uuid.uuid4().hex
        self._registry = CollectorRegistry()
        self._registry.register(StatusCollector(status))

    @cached_property
    def _page(self) -> str:
        status = self._status()
        data = {"alpha": status.settings.planning.alpha, "page": self._id}
        return pages.render(pages.__name__, "live.html", status.network, data)

    def respond(self, target: str) -> _Response:
        now, status = time.monotonic(), self._status()
        is_healthy = not status.now or now - status.now < timers.STUCK_S
        path, _, query = target.partition("?")
        match path:
            case "/metrics":
                return _Response(
                    generate_latest(self._registry).decode(), f"{_TEXT}; version=0.0.4"
                )
            case "/api/state":
                state = status.as_json(now) | {"healthy": is_healthy, "page": self._id}
                return _Response(json.dumps(state), _JSON)
            case "/api/history":
                after = -math.inf
                with suppress(ValueError):
                    after = float(query.removeprefix("after="))
                news = [
                    s._asdict() | {"age_s": now - s.time} for s in status.history if s.time > after
                ]
                return _Response(json.dumps(news), _JSON)
            case "/healthz":
                return (
                    _Response("ok\n") if is_healthy else _Response("the loop is stuck\n", code=503)
                )
            case "/":
                return _Response(self._page, "text/html; charset=utf-8")
            case "/plotly.js":
                return _Response(pages.chart_library(), "text/javascript; charset=utf-8")
        return _Response("not found; try /, /metrics, /api/state or /healthz\n", code=404)


@contextmanager
def serving(listener: socket.socket, status: Callable[[], Status]) -> Iterator[None]:
    site = _Site(status)

    class Handler(BaseHTTPRequestHandler):
        timeout = timers.HTTP_TIMEOUT_S

        def do_GET(self) -> None:
            self._send(site.respond(self.path))

        do_HEAD = do_GET

        def do_POST(self) -> None:
            self._send(_Response("nothing can be changed over HTTP\n", code=405))

        do_PUT = do_PATCH = do_DELETE = do_POST

        def _send(self, response: _Response) -> None:
            body = response.text.encode(errors="replace")
            with suppress(ConnectionError, TimeoutError):
                self.send_response(response.code)
                self.send_header("Allow", "GET, HEAD")
                self.send_header("Content-Type", response.content_type)
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(b"" if self.command == "HEAD" else body)

        def log_message(self, *_: object) -> None:
            pass

    with ThreadingHTTPServer(("", 0), Handler, bind_and_activate=False) as server:
        server.socket.close()
        server.socket = listener
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
