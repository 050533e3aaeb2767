"""REPETITA's graphs and demands. Rates are in kbit/s, and routers are named by their position."""

from collections import Counter
from collections.abc import Iterator, Sequence

from netmodel.errors import InputError
from netmodel.formats.demands import Demands
from netmodel.formats.directions import cables
from netmodel.formats.draft import Document, placed
from netmodel.formats.published.words import word_lines
from netmodel.formats.reading import Reading
from netmodel.formats.source import Source
from netmodel.formats.values import PLAIN


def _entries(lines: Iterator[list[str]]) -> Iterator[tuple[str, list[str]]]:
    section, owed = "", Counter[str]()
    for words in lines:
        if len(words) == 2 and words[0] in ("NODES", "EDGES", "DEMANDS"):
            section = words[0]
            owed[section] = int(PLAIN.amount(words[1], "count"))
            next(lines, None)  # The names of the columns.
        else:
            owed[section] -= 1
            yield section, words
    for section, count in owed.items():
        if count:
            raise InputError(
                f"{section} has {abs(count)} {'fewer' if count > 0 else 'more'} lines than it says"
            )


def _named(position: str, names: Sequence[str]) -> str:
    if not (position.isdecimal() and len(position) < 10 and int(position) < len(names)):
        raise InputError(f"there is no router {position!r} among the {len(names)} of the network")
    return names[int(position)]


def read_network(source: Source, reading: Reading) -> Document:
    nodes: list[Document] = []
    names, links = [], []
    with word_lines(source) as lines:
        for entry in _entries(lines):
            match entry:
                case "NODES", [name, x, y]:
                    names.append(name)
                    nodes.append(
                        {
                            "id": name,
                            "longitude": PLAIN.signed(x, "x"),
                            "latitude": PLAIN.signed(y, "y"),
                        }
                    )
                case "EDGES", [name, a, b, weight, kbps, _]:
                    link: Document = {"id": name, "a": _named(a, names), "b": _named(b, names)}
                    link["weight"] = PLAIN.amount(weight, "weight")
                    links.append(link | {"capacity_mbps": PLAIN.amount(kbps, "capacity") / 1000})
                case _:
                    raise InputError("expected label x y, or label src dest weight bw delay")
    return {"nodes": placed(nodes, reading), "links": cables(links, reading, directed=True)}


def read_traffic(source: Source, demands: Demands, reading: Reading) -> None:
    names, slot = list(demands.network.node_index), demands.open(source.name)
    with word_lines(source) as lines:
        for _, words in _entries(lines):
            if len(words) != 4:
                raise InputError("expected label src dest bw")
            mbps = PLAIN.amount(words[3], "traffic") / 1000
            demands.add(slot, _named(words[1], names), _named(words[2], names), mbps)
