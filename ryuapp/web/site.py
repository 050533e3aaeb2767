"""The routes: metrics, state, the network, health and the live page. None changes anything."""

import json
import math
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from prometheus_client import CollectorRegistry, generate_latest

from netmodel.formats.native import network_text
from ryuapp import timers
from ryuapp.web import pages
from ryuapp.web.metrics import StatusCollector
from ryuapp.web.status import Status

_TEXT, _JSON = "text/plain; charset=utf-8", "application/json"


class Response(NamedTuple):
    """An answer to an HTTP request."""

    text: str
    content_type: str = _TEXT
    code: int = 200


class Site:
    """Answers each request from the latest snapshot."""

    def __init__(self, status: Callable[[], Status]) -> None:
        self._status = status
        self._id = uuid.uuid4().hex
        self._pages: dict[str, str] = {}
        self._registry = CollectorRegistry()
        self._registry.register(StatusCollector(status))

    def respond(self, target: str) -> Response:
        now = time.monotonic()
        status = self._status()
        is_healthy = not status.now or now - status.now < timers.STUCK_S
        page_id = f"{self._id}-{status.topology}"  # An open page reloads when this changes.
        path, _, query = target.partition("?")
        match path:
            case "/metrics":
                return Response(generate_latest(self._registry).decode(), f"{_TEXT}; version=0.0.4")
            case "/api/state":
                state = status.as_json(now) | {"healthy": is_healthy, "page": page_id}
                return Response(json.dumps(state), _JSON)
            case "/api/network":
                return Response(network_text(status.network_file or status.network), _JSON)
            case "/api/history":
                return Response(json.dumps(_history(status, query, now)), _JSON)
            case "/healthz":
                return Response("ok\n") if is_healthy else Response("the loop is stuck\n", code=503)
            case "/":
                return Response(self._page(status, page_id), "text/html; charset=utf-8")
            case "/plotly.js":
                return Response(pages.chart_library(), "text/javascript; charset=utf-8")
        return Response(
            "not found; try /, /metrics, /api/state, /api/network or /healthz\n", code=404
        )

    def _page(self, status: Status, page_id: str) -> str:
        """Laying out the map is slow, so the page is kept until the network changes."""
        if (page := self._pages.get(page_id)) is None:
            data = {"alpha": status.settings.planning.alpha, "page": page_id}
            page = pages.render(pages.__name__, "live.html", status.network, data)
            self._pages = {page_id: page}
        return page


def _history(status: Status, query: str, now: float) -> list[dict[str, object]]:
    after = -math.inf
    with suppress(ValueError):
        after = float(query.removeprefix("after="))
    news = (sample for sample in status.history if sample.time > after)
    return [sample._asdict() | {"age_s": now - sample.time} for sample in news]
