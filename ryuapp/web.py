"""The read-only HTTP side: metrics, state, health and a page for people."""

import json
import socket
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from html import escape
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from prometheus_client import CollectorRegistry, generate_latest

from ryuapp.metrics import StatusCollector
from ryuapp.status import Status

_STUCK_S = 30.0
_TEXT = "text/plain; charset=utf-8"


@contextmanager
def serving(listener: socket.socket, status: Callable[[], Status]) -> Iterator[None]:
    registry = CollectorRegistry()
    registry.register(StatusCollector(status))

    def respond(path: str) -> tuple[int, str, bytes]:
        now, latest = time.monotonic(), status()
        match path.partition("?")[0]:
            case "/metrics":
                return 200, f"{_TEXT}; version=0.0.4", generate_latest(registry)
            case "/api/state":
                return 200, "application/json", json.dumps(latest.as_json(now)).encode()
            case "/healthz":
                alive = not latest.now or now - latest.now < _STUCK_S
                return (200, _TEXT, b"ok\n") if alive else (503, _TEXT, b"the loop is stuck\n")
            case "/":
                return 200, "text/html; charset=utf-8", _page(latest, now).encode()
        return 404, _TEXT, b"not found; try /, /metrics, /api/state or /healthz\n"

    class Handler(BaseHTTPRequestHandler):
        timeout = 30

        def do_GET(self) -> None:
            code, content_type, body = respond(self.path)
            with suppress(ConnectionError):
                self.send_response(code)
                self.send_header("Content-Type", content_type)
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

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


def _page(status: Status, now: float) -> str:
    network = status.network

    def asleep(states: Mapping[str, str]) -> str:
        names = [name for name, state in states.items() if state == "asleep"]
        return f"{len(names)} of {len(states)}" + (f": {', '.join(names)}" if names else "")

    facts = {
        "Switches connected": f"{status.switches_connected} of {len(network.nodes)}",
        "Modeled power": f"{status.power_w:,.0f} W of {network.full_power_w:,.0f} W",
        "Routers asleep": asleep(status.nodes),
        "Links asleep": asleep(status.links),
    }
    rows = "".join(f"<dt><b>{name}</b><dd>{escape(value)}" for name, value in facts.items())
    decisions = "".join(
        f"<li>{now - t:.0f} s ago: {escape(text)}" for t, text, _ in status.decisions
    )
    return (
        '<!doctype html><html lang="en"><meta http-equiv="refresh" content="2">'
        '<link rel="icon" href="data:,"><title>greenisp</title>'
        '<body style="font: 16px/1.5 sans-serif; max-width: 50em; margin: 2em auto">'
        f"<h1>greenisp: {escape(network.name)}</h1><dl>{rows}</dl>"
        f"<h2>Recent decisions</h2><ul>{decisions}</ul>"
        '<a href="metrics">Metrics</a> &middot; <a href="api/state">State as JSON</a>'
    )
