"""Yin Zhang's Abilene data: the topology, and rows of traffic."""

from datetime import UTC, datetime, timedelta
from itertools import product

from netmodel.errors import InputError
from netmodel.formats.demands import Demands
from netmodel.formats.draft import Document, cables
from netmodel.formats.reading import Reading
from netmodel.formats.source import Source
from netmodel.formats.values import PLAIN
from netmodel.formats.words import word_lines

_START = datetime(2004, 3, 1, tzinfo=UTC)
_STEP = timedelta(minutes=5)
_ESTIMATES = 5  # For each pair: the measurement, and four estimates of it.
_UNIT_MBPS = 100 * 8 / _STEP.total_seconds() / 1e6  # Hundreds of bytes in a step.


def read_network(source: Source, reading: Reading) -> Document:
    nodes, links, section = [], [], ""
    with word_lines(source) as lines:
        for words in lines:
            match section, words:
                case _, ["router" | "link" as section]:
                    pass
                case "router", [name, _, north, east]:
                    place = {
                        "longitude": PLAIN.signed(east, "longitude"),
                        "latitude": PLAIN.signed(north, "latitude"),
                    }
                    nodes.append({"id": name, **place})
                case "link", [a, b, kbps, weight]:
                    mbps = PLAIN.amount(kbps, "capacity") / 1000
                    links.append(
                        {
                            "a": a,
                            "b": b,
                            "capacity_mbps": mbps,
                            "weight": PLAIN.amount(weight, "weight"),
                        }
                    )
                case _:
                    raise InputError("expected four words: a router or a link")
    return {"nodes": nodes, "links": cables(links, reading, directed=True)}


def read_traffic(source: Source, demands: Demands, reading: Reading) -> None:
    start = reading.hints.start or _START
    reading.assume(f"the rows are five minutes apart from {start.isoformat()} (--start)")
    reading.assume("a row's pairs follow the order of the network's routers")
    names = list(demands.network.node_index)
    with word_lines(source) as lines:
        for words in lines:
            if len(words) != (expected := _ESTIMATES * len(names) ** 2):
                raise InputError(
                    f"it has {len(words)} numbers, and {len(names)} routers need {expected}"
                )
            slot = demands.open(source.name, start + demands.matrices * _STEP)
            for (a, b), text in zip(product(names, repeat=2), words[::_ESTIMATES], strict=True):
                demands.add(slot, a, b, PLAIN.amount(text, "traffic") * _UNIT_MBPS)
