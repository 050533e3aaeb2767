"""Graphs with free attributes: GML, GraphML, NetworkX and topohub all come through here."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import fields
from functools import partial
from typing import TYPE_CHECKING, Any

from netmodel.errors import InputError
from netmodel.formats import attributes
from netmodel.formats.draft import Document, cables, placed
from netmodel.formats.native import plain
from netmodel.formats.reading import Reading
from netmodel.formats.source import blame
from netmodel.formats.structured import parse_json
from netmodel.formats.table import Synonyms, meaning
from netmodel.formats.values import PLAIN, speed_in, tidy
from netmodel.network import Link, Network, Node

if TYPE_CHECKING:
    import networkx

Attributes = Mapping[str, Any]

LINK_NUMBER = "link_number"
"""A graph keeps neither the order of its edges nor their direction, so `to_networkx` notes both."""
EDGE_PORTS = "edge_ports"
"""A router's `edge` as JSON text, since graph files hold no lists."""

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
            if EDGE_PORTS in found:
                routers[-1]["edge"] = parse_json(str(found[EDGE_PORTS]))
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
            if LINK_NUMBER in found:
                links.append(_link(found, reading) | _as_exported(found, *ends))
                continue
            keep_order = directed or "port_a" in found
            first, second = ends if keep_order else sorted(ends, key=order.__getitem__)
            links.append(_link(found, reading) | {"a": first, "b": second})
    # The two formats of one network list its edges in different orders.
    links.sort(key=lambda k: (order[k["a"]], order[k["b"]], k.get("capacity_mbps") or 0))
    links.sort(key=lambda k: k.pop(LINK_NUMBER, math.inf))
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


def _as_exported(found: Attributes, a: str, b: str) -> Document:
    """The id, the direction and the place in the list that `to_networkx` gave a link."""
    if str(found.get("a")) == b:
        a, b = b, a
    number = PLAIN.amount(str(found[LINK_NUMBER]), LINK_NUMBER)
    return {"a": a, "b": b, "id": str(found.get("link_id", "")) or None, LINK_NUMBER: number}


def to_networkx(network: Network) -> "networkx.MultiGraph[str]":
    """A graph that `from_networkx` turns into the same network, and that NetworkX can save.

    A router's node is its id, and so is a link's key. Attributes have the native file's names.
    """
    import networkx  # It is slow to load, and few runs need it.

    graph: networkx.MultiGraph[str] = networkx.MultiGraph(name=network.name)
    for node in network.nodes:
        values = _stated(node)
        if edge := values.pop("edge"):
            values[EDGE_PORTS] = json.dumps(edge, default=plain)
        graph.add_node(values.pop("id"), **values)
    for number, link in enumerate(network.links, start=1):
        values = _stated(link) | {LINK_NUMBER: number}
        values["link_id"] = values.pop("id")  # In GraphML, `id` is the edge's own.
        graph.add_edge(link.a, link.b, key=link.id, **values)
    return graph


def _stated(device: Node | Link) -> dict[str, Any]:
    values = {field.name: getattr(device, field.name) for field in fields(device)}
    return {name: value for name, value in values.items() if value is not None}


def from_networkx(graph: Any, reading: Reading) -> Document:
    return from_graph(
        graph.nodes(data=True), graph.edges(data=True), reading, directed=graph.is_directed()
    )
