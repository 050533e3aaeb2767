"""Graphs with free attributes: GML, GraphML, NetworkX and topohub all come through here."""

import dataclasses
import json
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

from netmodel.errors import InputError
from netmodel.formats import attributes
from netmodel.formats.directions import cables
from netmodel.formats.draft import Document, placed
from netmodel.formats.faults import Faults
from netmodel.formats.headers import Fields, Header, understand
from netmodel.formats.native import plain
from netmodel.formats.reading import Reading
from netmodel.formats.structured import parse_json
from netmodel.formats.units import speed_in
from netmodel.formats.values import PLAIN, is_number, is_placeholder, tidy
from netmodel.network import Link, Network, Node

if TYPE_CHECKING:
    import networkx

Attributes = Mapping[str, Any]

LINK_NUMBER = "link_number"
"""A graph keeps neither the order of its edges nor their direction, so `to_networkx` notes both."""
EDGE_PORTS = "edge_ports"
"""A router's `edge` as JSON text, since graph files hold no lists."""

IS_DIRECTED = "<directed>"
"""The attribute by which a reader says that one edge differs from its graph."""

_LINK = {k: v for k, v in attributes.LINK.items() if k not in ("source", "target", "id")}
_NODE = {k: v for k, v in attributes.NODE.items() if k != "id"}
_MOST_WARNINGS = 50
_BOOKKEEPING = {"id", "key", "a", "b", "source", "target", "label", "link_id", LINK_NUMBER}
_ZOO = {"LinkSpeed", "LinkSpeedRaw", "LinkLabel", "LinkNote", "LinkType"}


def from_graph(
    nodes: Iterable[tuple[Any, Attributes]],
    edges: Iterable[tuple[Any, Any, Attributes]],
    reading: Reading,
    *,
    directed: bool | None,
) -> Document:
    """`directed` is None for a list that does not say, which is then judged as a table is."""
    nodes = list(nodes)
    names = _names(nodes, reading)
    faults = Faults()
    routers = []
    for key, found in nodes:
        with faults.at(f"node {key!r}"):
            routers.append(_typed(found, _NODE, reading) | {"id": names[key]})
            if EDGE_PORTS in found:
                routers[-1]["edge"] = parse_json(str(found[EDGE_PORTS]))
    order = {name: i for i, name in enumerate(names.values())}
    links = []
    for a, b, found in edges:
        with faults.at(f"edge from {a!r} to {b!r}"):
            if a not in names or b not in names:
                raise InputError("one of its ends is not a node")
            if a == b:
                reading.assume("links from a router to itself are left out")
                continue
            link = _link(found, reading) | {"a": names[a], "b": names[b]}
            link[IS_DIRECTED] = found.get(IS_DIRECTED, directed)
            has_sides = not link.keys().isdisjoint(("port_a", "interface_a", "weight_back"))
            if LINK_NUMBER in found:
                link |= _as_exported(found, names[a], names[b])
            elif link[IS_DIRECTED] is False and not has_sides:
                link["a"], link["b"] = sorted((names[a], names[b]), key=order.__getitem__)
            links.append(link)
    faults.raise_if_any()
    # The two formats of one network list its edges in different orders.
    links.sort(key=lambda k: (order[k["a"]], order[k["b"]], k.get("capacity_mbps") or 0))
    links.sort(key=lambda k: k.pop(LINK_NUMBER, math.inf))
    kinds: dict[Any, list[Document]] = {False: [], True: [], None: []}
    for link in links:
        kinds[link.pop(IS_DIRECTED)].append(link)
    links = [
        *kinds[False],
        *cables(kinds[True], reading, directed=True),
        *cables(kinds[None], reading, directed=False),
    ]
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


@lru_cache(maxsize=256)
def _header(keys: tuple[str, ...], of_links: bool, choices: tuple[tuple[str, str], ...]) -> Header:
    return understand(keys, _LINK if of_links else _NODE, choices)


def _typed(found: Attributes, fields: Fields, reading: Reading) -> Document:
    """Read the attributes that have the names of a table's columns."""
    texts = {str(key): str(value).strip() for key, value in found.items() if value is not None}
    header = _header(tuple(texts), fields is _LINK, reading.hints.columns)
    reading.followed |= header.chosen
    reading.fields_seen |= fields.keys()
    reading.headers_seen |= dict.fromkeys(texts)
    values: Document = {}
    for name, column in header.columns.items():
        text = texts.pop(header.cells[column.index])
        if not text or is_placeholder(text):
            reading.warn(f"a {name} such as {text!r} is read as not stated")
            continue
        bare_unit: Callable[[], float] = partial(float, column.unit or 1)
        if name == "capacity" and not column.unit:
            bare_unit = partial(reading.unit_mbps, "capacity")
        key, value = attributes.typed(name, text, PLAIN, bare_unit)
        if value == 0 and key in attributes.NEVER_ZERO:
            reading.warn(f"a {name} of 0 is read as not stated")
        else:
            values[key] = value
    if fields is _LINK:
        for key in sorted(texts.keys() - _BOOKKEEPING - _ZOO):
            if key and is_number(texts[key]) and len(reading.warnings) < _MOST_WARNINGS:
                reading.warn(f"ignored the links' attribute {key!r} (--column FIELD=HEADER)")
    return values


def _link(found: Attributes, reading: Reading) -> Document:
    """The Topology Zoo's `LinkSpeed` has its unit apart, and often only a label has a speed."""
    link = _typed({k: v for k, v in found.items() if k != "LinkSpeed"}, _LINK, reading)
    zoo_label = str(found.get("LinkLabel", ""))
    if "LinkSpeedRaw" in found:
        link["capacity_mbps"] = PLAIN.amount(str(found["LinkSpeedRaw"]), "speed") / 1e6 or None
        if (speed_in(zoo_label) or 0) > 1.5 * (link["capacity_mbps"] or math.inf):
            reading.warn(f"LinkSpeedRaw is used where a label says more, as {zoo_label!r} does")
    elif "capacity_mbps" not in link:
        stated = "".join(str(found.get(k, "")) for k in ("LinkSpeed", "LinkSpeedUnits"))
        drawn = re.sub(r"\d\s?m\b", "", str(found.get("label", "")))  # 850m is a length.
        if mbps := speed_in(f"{stated} {zoo_label}") or speed_in(drawn):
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
    values = {field.name: getattr(device, field.name) for field in dataclasses.fields(device)}
    return {name: value for name, value in values.items() if value is not None}


def from_networkx(graph: Any, reading: Reading) -> Document:
    return from_graph(
        graph.nodes(data=True), graph.edges(data=True), reading, directed=graph.is_directed()
    )
