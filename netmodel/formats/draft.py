"""A network as a file states it, and the rules that fill what the file lacks."""

import math
from collections.abc import Sized
from ipaddress import IPv4Network
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Struct

from netmodel import power
from netmodel.errors import InputError
from netmodel.formats.notes import Notes
from netmodel.network import Edge, Link, Network, Node, Role

DEFAULT_ROLE: Role = "backbone"
REFERENCE_MBPS = 100_000.0
"""The capacity whose routing weight is 1."""

_EARTH_RADIUS_KM = 6371.0
_T = TypeVar("_T")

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
    capacity_mbps: Positive
    id: Name | None = None
    power_w: Amount | None = None
    weight: Positive | None = None
    length_km: Amount | None = None
    always_on: bool = False
    wake_s: Amount = 0.0
    port_a: PortNumber | None = None
    port_b: PortNumber | None = None


class Draft(Struct):
    nodes: Annotated[list[DraftNode], Meta(min_length=1)]
    links: list[DraftLink]
    name: str | None = None
    format: str | None = None


def validated(document: Any, schema: type[_T]) -> _T:
    """Check plain lists and dicts against a schema. An error names the key."""
    try:
        return msgspec.convert(document, schema)
    except msgspec.ValidationError as error:
        raise InputError(str(error).replace("`$.", "`")) from None


def complete(draft: Draft, name: str, notes: Notes) -> Network:
    """Fill the gaps of a draft, noting each rule that was needed."""
    _note_gaps(draft, notes)
    nodes = tuple(_node(node) for node in draft.nodes)
    by_id = {node.id: node for node in nodes}
    taken = {link.id for link in draft.links}
    links = []
    for link in draft.links:
        link_id = link.id or _free_id(f"{link.a}-{link.b}", taken)
        taken.add(link_id)
        links.append(_link(link, link_id, by_id, notes))
    return Network(draft.name or name, nodes, tuple(links))


def _note_gaps(draft: Draft, notes: Notes) -> None:
    def note(kind: str, among: Sized, lacking: int, rule: str) -> None:
        if lacking:
            notes.assume(f"{lacking} of {len(among)} {kind} have no {rule}")

    nodes, links = draft.nodes, draft.links
    note("routers", nodes, sum(n.role is None for n in nodes), f"role: taken as {DEFAULT_ROLE}")
    note("routers", nodes, sum(n.power_w is None for n in nodes), "power: the paper's, by role")
    note("links", links, sum(k.power_w is None for k in links), "power: the paper's, by length")
    note("links", links, sum(k.weight is None for k in links), "weight: 100 Gbit/s over capacity")


def _free_id(stem: str, taken: set[str | None]) -> str:
    name, count = stem, 1
    while name in taken:
        count += 1
        name = f"{stem}-{count}"
    return name


def _node(draft: DraftNode) -> Node:
    if draft.dpid is not None and draft.dpid >= 2**64:
        raise InputError(f"router {draft.id!r}: a dpid has at most 64 bits")
    try:
        edges = tuple(
            Edge(e.port, IPv4Network(e.prefix), e.mac and e.mac.lower()) for e in draft.edge
        )
    except ValueError as error:
        raise InputError(f"router {draft.id!r} has a bad IPv4 prefix: {error}") from None
    role = draft.role or DEFAULT_ROLE
    power_w = power.ROUTER_W[role] if draft.power_w is None else draft.power_w
    filled: dict[str, Any] = {"role": role, "power_w": power_w, "edge": edges}
    return Node(**msgspec.structs.asdict(draft) | filled)


def _link(draft: DraftLink, link_id: str, nodes: dict[str, Node], notes: Notes) -> Link:
    km = draft.length_km
    if km is None:
        km = _great_circle_km(nodes.get(draft.a), nodes.get(draft.b))
        if km is not None:
            notes.assume("a link with no length runs along the great circle between its ends")
        elif draft.power_w is None:
            notes.assume("a link with no length and no coordinates needs no regenerators")
    filled: dict[str, Any] = {"id": link_id, "length_km": km or 0.0}
    if draft.power_w is None:
        filled["power_w"] = power.link_power_w(draft.capacity_mbps, km or 0.0)
    if draft.weight is None:
        filled["weight"] = REFERENCE_MBPS / draft.capacity_mbps
    return Link(**msgspec.structs.asdict(draft) | filled)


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
