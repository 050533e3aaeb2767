"""A network as a file states it, and the rules that fill what the file lacks."""

import math
from collections import Counter
from ipaddress import IPv4Network
from statistics import median_low
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Struct

from netmodel.errors import InputError
from netmodel.formats.reading import Notes, Reading
from netmodel.network import MAX_ROUTERS, Edge, Link, Network, Node, Role
from netmodel.power import PAPER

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
    port: PortNumber
    prefix: str
    mac: Annotated[str, Meta(pattern=r"^([0-9a-fA-F]{2}:){5}[0-9a-fA-F]{2}\Z")] | None = None


class DraftNode(Struct):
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


class Draft(Struct):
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
    draft, hints = validated(document, Draft), reading.hints
    model = hints.power_model or PAPER
    stated = [link.capacity_mbps for link in draft.links if link.capacity_mbps]
    usual_mbps = hints.capacity_mbps or median_low(stated or [DEFAULT_MBPS])
    role = hints.role or DEFAULT_ROLE
    nodes = [
        model.of_node(_node(n, role)) if n.power_w is None else _node(n, role) for n in draft.nodes
    ]
    by_id = {node.id: node for node in nodes}
    taken = {link.id for link in draft.links}
    links, unmeasured = [], 0
    for link in draft.links:
        link_id = link.id or _free_id(f"{link.a}-{link.b}", taken)
        taken.add(link_id)
        km = link.length_km
        if (
            km is None
            and (km := _great_circle_km(by_id.get(link.a), by_id.get(link.b))) is not None
        ):
            reading.assume("a link with no length runs along the great circle between its ends")
        unmeasured += km is None and link.power_w is None
        mbps = link.capacity_mbps or usual_mbps
        filled: dict[str, Any] = {
            "id": link_id,
            "capacity_mbps": mbps,
            "length_km": hints.length_km or 0.0 if km is None else km,
            "weight": link.weight or REFERENCE_MBPS / mbps,
            "power_w": link.power_w or 0.0,
        }
        made = Link(**msgspec.structs.asdict(link) | filled)
        links.append(model.of_link(made) if link.power_w is None else made)

    by_model = f"power: taken from the {model.name} model (--power-model)"
    for kind, among, lacking, rule in (
        (
            "routers",
            nodes,
            sum(n.role is None for n in draft.nodes),
            f"role: taken as {role} (--role)",
        ),
        ("routers", nodes, sum(n.power_w is None for n in draft.nodes), by_model),
        (
            "links",
            links,
            len(links) - len(stated),
            f"capacity: taken as {usual_mbps:g} Mbit/s (--capacity)",
        ),
        ("links", links, unmeasured, f"length: taken as {hints.length_km or 0:g} km (--length-km)"),
        ("links", links, sum(k.power_w is None for k in draft.links), by_model),
        (
            "links",
            links,
            sum(k.weight is None for k in draft.links),
            "weight: 100 Gbit/s over capacity",
        ),
    ):
        if lacking:
            reading.assume(f"{lacking} of {len(among)} {kind} have no {rule}")
    network = Network(draft.name or name, tuple(nodes), tuple(links))
    all_stated = None not in {n.power_w for n in draft.nodes} | {k.power_w for k in draft.links}
    return remodeled(network, reading) if all_stated else network


def remodeled(network: Network, reading: Reading) -> Network:
    """For a network that states all its power: a model that the user names replaces that."""
    if (model := reading.hints.power_model) is None:
        return network
    reading.assume(f"the {model.name} model replaces the network's own power figures")
    return model.of_network(network)


def cables(links: list[Document], notes: Notes, *, directed: bool) -> list[Document]:
    """Make one cable of each link and its mirror image.

    Unless the list is known to be `directed`, that is done only if every link has a mirror image.
    """
    unmatched: Counter[tuple[Any, ...]] = Counter()
    kept = []
    for link in links:
        mirror = link["b"], link["a"], link.get("capacity_mbps")
        if unmatched[mirror]:
            unmatched[mirror] -= 1
        else:
            unmatched[link["a"], link["b"], link.get("capacity_mbps")] += 1
            kept.append(link)
    if unmatched.total() and not directed:
        return links
    if len(kept) < len(links):
        notes.assume("a link listed once per direction is one cable")
    if unmatched.total():
        notes.assume(f"{unmatched.total()} links with no equal link back are cables of their own")
    return kept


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
