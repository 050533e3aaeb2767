"""Graphs with free attributes: GML, GraphML, NetworkX and topohub all come through here."""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from netmodel.errors import InputError
from netmodel.formats import attributes
from netmodel.formats.draft import Document, cables, placed
from netmodel.formats.reading import Reading
from netmodel.formats.source import blame
from netmodel.formats.table import Synonyms, meaning
from netmodel.formats.values import PLAIN, speed_in, tidy

Attributes = Mapping[str, Any]

_NOT_NAMES = ("source", "target", "id")


def from_graph(
    nodes: Iterable[tuple[Any, Attributes]],
    edges: Iterable[tuple[Any, Any, Attributes]],
    reading: Reading,
    *,
    directed: bool,
) -> Document:
    nodes = list(nodes)
    names = _names(nodes, reading)
    routers = []
    for key, found in nodes:
        with blame(f"node {key!r}"):
            routers.append(_typed(found, attributes.NODE, reading) | {"id": names[key]})
    order = {name: i for i, name in enumerate(names.values())}
    links = []
    for a, b, found in edges:
        with blame(f"edge from {a!r} to {b!r}"):
            if a not in names or b not in names:
                raise InputError("one of its ends is not a node")
            if a == b:
                reading.assume("links from a router to itself are left out")
                continue
            ends = [names[a], names[b]]
            keep_order = directed or "port_a" in found
            first, second = ends if keep_order else sorted(ends, key=order.__getitem__)
            links.append(_link(found, reading) | {"a": first, "b": second})
    # The two formats of one network list its edges in different orders.
    links.sort(key=lambda k: (order[k["a"]], order[k["b"]], k.get("capacity_mbps") or 0))
    links = cables(links, reading, directed=True) if directed else links
    return {"nodes": placed(routers, reading), "links": links}


def _names(nodes: list[tuple[Any, Attributes]], reading: Reading) -> dict[Any, str]:
    labels = {key: tidy(str(found.get("label", found.get("name", key)))) for key, found in nodes}
    if len(labels) < len(nodes):
        raise InputError(
            f"the node id {Counter(key for key, _ in nodes).most_common(1)[0][0]!r} is used twice"
        )
    uses = Counter(labels.values())
    unfit = {label for label in uses if uses[label] > 1 or label in ("", "None")}
    if unfit:
        reading.assume("a router whose label is missing or shared is named LABEL#ID")
    return {key: f"{label}#{key}" if label in unfit else label for key, label in labels.items()}


def _typed(found: Attributes, synonyms: Synonyms, reading: Reading) -> Document:
    values: Document = {}
    for key, value in found.items():
        name, unit = meaning(str(key), synonyms)
        if name and name not in _NOT_NAMES and value is not None:
            bare = partial(float, unit) if unit else partial(reading.unit_mbps, "capacity")
            values |= attributes.typed({name: str(value).strip()}, PLAIN, bare)
    return values


def _link(found: Attributes, reading: Reading) -> Document:
    """The Topology Zoo's `LinkSpeed` has its unit apart, and often only a label has a speed."""
    link = _typed({k: v for k, v in found.items() if k != "LinkSpeed"}, attributes.LINK, reading)
    if "LinkSpeedRaw" in found:
        link["capacity_mbps"] = PLAIN.amount(str(found["LinkSpeedRaw"]), "speed") / 1e6 or None
    elif "capacity_mbps" not in link:
        label = "".join(str(found.get(k, "")) for k in ("LinkSpeed", "LinkSpeedUnits"))
        label += f" {found.get('LinkLabel', '')}"
        if mbps := speed_in(label):
            reading.assume("a link with no speed has the one that its label mentions")
            link["capacity_mbps"] = mbps
    return link


def from_networkx(graph: Any, reading: Reading) -> Document:
    return from_graph(
        graph.nodes(data=True), graph.edges(data=True), reading, directed=graph.is_directed()
    )
