"""Steiner tree instances of the PACE challenge. An edge's cost is its watts."""

from netmodel.errors import InputError
from netmodel.formats.draft import Document
from netmodel.formats.published.words import word_lines
from netmodel.formats.reading import Reading
from netmodel.formats.source import Source
from netmodel.formats.values import PLAIN


def read_network(source: Source, reading: Reading) -> Document:
    roles: dict[str, str] = {}
    links = []
    with word_lines(source) as lines:
        for words in lines:
            match words:
                case ["E", a, b, cost]:
                    links.append({"a": a, "b": b, "power_w": PLAIN.amount(cost, "cost")})
                    roles |= {end: "core" for end in (a, b) if end not in roles}
                case ["T", name]:
                    roles[name] = "access"
                case ["E" | "T", *_]:
                    raise InputError("expected E with two ends and a cost, or T with a terminal")
    return {
        "nodes": [{"id": n, "role": role, "power_w": 0} for n, role in roles.items()],
        "links": links,
    }
