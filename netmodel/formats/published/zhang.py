"""Yin Zhang's Abilene data. This reads the topology, and `matrix_rows` reads the traffic."""

from netmodel.errors import InputError
from netmodel.formats.directions import cables
from netmodel.formats.draft import Document
from netmodel.formats.published.words import word_lines
from netmodel.formats.reading import Reading
from netmodel.formats.source import Source
from netmodel.formats.values import PLAIN

ESTIMATES = 5
"""Numbers for each pair in a row of traffic: the measurement, and four estimates of it."""
UNIT_MBPS = 100 * 8 / 300 / 1e6
"""Hundreds of bytes in five minutes."""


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
