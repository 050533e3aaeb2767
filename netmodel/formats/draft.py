"""A network as a file states it, and the rules that fill what the file lacks."""

import math
from ipaddress import IPv4Network
from statistics import median_low
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Struct

from netmodel.errors import InputError
from netmodel.formats.reading import Notes, Reading
from netmodel.network import MAX_ROUTERS, Edge, Link, Network, Node, Role
from netmodel.power import PAPER, PowerModel

DEFAULT_ROLE: Role = "backbone"
DEFAULT_MBPS = 10_000.0
MAX_LINKS = 100_000
REFERENCE_MBPS = 100_000.0
"""The capacity whose routing weight is 1."""

_EARTH_RADIUS_KM = 6371.0
_T = TypeVar("_T")

Document = dict[str, Any]
"""A network as plain lists and dicts, with the native keys. Every reader gives one."""

Name = Annotated[str, Meta(min_length=1)]
Amount = Annotated[float, Meta(ge=0, le=1e15)]
Positive = Annotated[float, Meta(ge=1e-12, le=1e15)]
PortNumber = Annotated[int, Meta(ge=1, le=0xFFFFFF00)]


class DraftEdge(Struct):
    """The schema of an `Edge` in a file."""

    port: PortNumber
    prefix: str
    mac: Annotated[str, Meta(pattern=r"^([0-9a-fA-F]{2}:){5}[0-9a-fA-F]{2}\Z")] | None = None


class DraftNode(Struct):
    """The schema of a `Node` in a file. None is a gap that `complete` fills."""

    id: Name
    role: Role | None = None
    power_w: Amount | None = None
    standby_w: Amount = 0.0
    always_on: bool = False
    transit: bool = True
    wake_s: Amount = 0.0
    dpid: Annotated[int, Meta(ge=0)] | None = None
    edge: list[DraftEdge] = []
    longitude: Annotated[float, Meta(ge=-180, le=180)] | None = None
    latitude: Annotated[float, Meta(ge=-90, le=90)] | None = None


class DraftLink(Struct):
    """The schema of a `Link` in a file. None is a gap that `complete` fills."""

    a: Name
    b: Name
    capacity_mbps: Positive | None = None
    id: Name | None = None
    power_w: Amount | None = None
    standby_w: Amount = 0.0
    weight: Positive | None = None
    length_km: Amount | None = None
    always_on: bool = False
    wake_s: Amount = 0.0
    port_a: PortNumber | None = None
    port_b: PortNumber | None = None
    interface_a: Name | None = None
    interface_b: Name | None = None
    weight_back: Positive | None = None


class Draft(Struct):
    """The schema of a whole network in a file."""

    nodes: Annotated[list[DraftNode], Meta(min_length=1, max_length=MAX_ROUTERS)]
    links: Annotated[list[DraftLink], Meta(max_length=MAX_LINKS)]
    name: str | None = None
    format: str | None = None


def validated(document: Any, schema: type[_T]) -> _T:
    """Check plain lists and dicts against a schema. An error names the key."""
    try:
        return msgspec.convert(document, schema)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise InputError(str(error).replace("`$.", "`")) from None


def complete(document: Document, name: str, reading: Reading) -> Network:
    """Fill the gaps of a document, noting each rule that was needed."""
    draft = validated(document, Draft)
    nodes = _complete_nodes(draft.nodes, reading)
    links = _complete_links(draft.links, {node.id: node for node in nodes}, reading)
    network = Network(draft.name or name, tuple(nodes), tuple(links))
    stated_w = {node.power_w for node in draft.nodes} | {link.power_w for link in draft.links}
    return network if None in stated_w else remodeled(network, reading)


def _complete_nodes(drafts: list[DraftNode], reading: Reading) -> list[Node]:
    model = reading.hints.power_model or PAPER
    role = reading.hints.role or DEFAULT_ROLE
    nodes = []
    for draft in drafts:
        node = _node(draft, role)
        nodes.append(model.of_node(node) if draft.power_w is None else node)
    gaps = {
        f"role: taken as {role} (--role)": sum(draft.role is None for draft in drafts),
        _by_model(model): sum(draft.power_w is None for draft in drafts),
    }
    _note_gaps(gaps, f"{len(drafts)} routers", reading)
    return nodes


def _complete_links(
    drafts: list[DraftLink], nodes: dict[str, Node], reading: Reading
) -> list[Link]:
    model = reading.hints.power_model or PAPER
    stated_mbps = [draft.capacity_mbps for draft in drafts if draft.capacity_mbps]
    usual_mbps = reading.hints.capacity_mbps or median_low(stated_mbps or [DEFAULT_MBPS])
    usual_km = reading.hints.length_km or 0.0
    taken = {draft.id for draft in drafts}
    links = []
    unmeasured = 0
    for draft in drafts:
        link_id = draft.id or _free_id(f"{draft.a}-{draft.b}", taken)
        taken.add(link_id)
        km = draft.length_km
        if km is None:
            km = _great_circle_km(nodes.get(draft.a), nodes.get(draft.b))
            if km is not None:
                reading.assume("a link with no length runs along the great circle between its ends")
        if km is None and draft.power_w is None:  # The length matters for the power model.
            unmeasured += 1
        mbps = draft.capacity_mbps or usual_mbps
        filled: dict[str, Any] = {
            "id": link_id,
            "capacity_mbps": mbps,
            "length_km": usual_km if km is None else km,
            "weight": draft.weight or REFERENCE_MBPS / mbps,
            "power_w": draft.power_w or 0.0,
        }
        link = Link(**msgspec.structs.asdict(draft) | filled)
        links.append(model.of_link(link) if draft.power_w is None else link)
    gaps = {
        f"capacity: taken as {usual_mbps:g} Mbit/s (--capacity)": len(drafts) - len(stated_mbps),
        f"length: taken as {usual_km:g} km (--length-km)": unmeasured,
        _by_model(model): sum(draft.power_w is None for draft in drafts),
        "weight: 100 Gbit/s over capacity": sum(draft.weight is None for draft in drafts),
    }
    _note_gaps(gaps, f"{len(drafts)} links", reading)
    return links


def _by_model(model: PowerModel) -> str:
    return f"power: taken from the {model.name} model (--power-model)"


def _note_gaps(gaps: dict[str, int], devices: str, notes: Notes) -> None:
    for rule, count in gaps.items():
        if count:
            notes.assume(f"{count} of {devices} have no {rule}")


def remodeled(network: Network, reading: Reading) -> Network:
    """For a network that states all its power: a model that the user names replaces that."""
    if (model := reading.hints.power_model) is None:
        return network
    reading.assume(f"the {model.name} model replaces the network's own power figures")
    return model.of_network(network)


def placed(nodes: list[Document], notes: Notes) -> list[Document]:
    """Drop coordinates that are no places on Earth: pixels, or 0, 0 for unknown."""
    points = [(node.get("longitude", 0), node.get("latitude", 0)) for node in nodes]
    if pixels := any(not (abs(x) <= 180 and abs(y) <= 90) for x, y in points):
        notes.assume("the coordinates are not longitudes and latitudes, and are ignored")
    return [
        {k: v for k, v in node.items() if k not in ("longitude", "latitude")}
        if pixels or point == (0, 0)
        else node
        for node, point in zip(nodes, points, strict=True)
    ]


def _free_id(stem: str, taken: set[str | None]) -> str:
    name, count = stem, 1
    while name in taken:
        count += 1
        name = f"{stem}-{count}"
    return name


def _node(draft: DraftNode, role: Role) -> Node:
    if draft.dpid is not None and draft.dpid >= 2**64:
        raise InputError(f"router {draft.id!r}: a dpid has at most 64 bits")
    try:
        edges = tuple(
            Edge(e.port, IPv4Network(e.prefix), e.mac and e.mac.lower()) for e in draft.edge
        )
    except ValueError as error:
        raise InputError(f"router {draft.id!r} has a bad IPv4 prefix: {error}") from None
    filled: dict[str, Any] = {
        "role": draft.role or role,
        "power_w": draft.power_w or 0.0,
        "edge": edges,
    }
    return Node(**msgspec.structs.asdict(draft) | filled)


def _great_circle_km(a: Node | None, b: Node | None) -> float | None:
    degrees = [x for n in (a, b) if n for x in (n.longitude, n.latitude) if x is not None]
    if len(degrees) < 4:
        return None
    east_a, north_a, east_b, north_b = map(math.radians, degrees)
    haversine = (
        math.sin((north_b - north_a) / 2) ** 2
        + math.cos(north_a) * math.cos(north_b) * math.sin((east_b - east_a) / 2) ** 2
    )
    return round(2 * _EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine))), 1)
