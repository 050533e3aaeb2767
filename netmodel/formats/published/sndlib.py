"""SNDlib's native and XML formats: networks, their demands, and the matrices of its traces."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Literal
from xml.etree.ElementTree import Element

from netmodel.errors import InputError
from netmodel.formats.demands import Demands
from netmodel.formats.directions import cables
from netmodel.formats.draft import Document, placed
from netmodel.formats.markup import parse, required
from netmodel.formats.reading import Reading
from netmodel.formats.source import Source, blame
from netmodel.formats.units import unit_mbps
from netmodel.formats.values import PLAIN


@dataclass
class Instance:
    """What either format states, still as text. Each entry begins with its place in the file."""

    name: str
    meta: dict[str, str] = field(default_factory=dict)
    nodes: list[tuple[str, str, list[str]]] = field(default_factory=list)
    links: list[tuple[str, str, str, str, list[str], list[str]]] = field(default_factory=list)
    """Its id, its ends, the capacities installed, and those on offer."""
    demands: list[tuple[str, str, str, str, str]] = field(default_factory=list)
    """Its ends, its routing unit, and how many of those it asks for."""

    def _unit_mbps(self, kind: Literal["capacity", "traffic"], reading: Reading) -> float:
        if not (stated := self.meta.get("unit")):
            return reading.unit_mbps(kind)
        if (unit := unit_mbps(stated)) is None:
            raise InputError(f"the unit {stated!r} is not one of bit rate")
        return unit

    def network(self, reading: Reading) -> Document:
        if not self.links:
            raise InputError("it has no links; a matrix of a trace belongs after --traffic")
        unit = self._unit_mbps("capacity", reading)
        nodes, links = [], []
        for place, name, point in self.nodes:
            with blame(place):
                degrees = (PLAIN.signed(text, "coordinate") for text in point)
                nodes.append(
                    {"id": name, **dict(zip(("longitude", "latitude"), degrees, strict=False))}
                )
        for place, name, a, b, installed, offered in self.links:
            with blame(place):
                mbps = sum(PLAIN.amount(text, "capacity") for text in installed)
                if not mbps and offered and not reading.hints.capacity_mbps:
                    mbps = max(PLAIN.amount(text, "capacity") for text in offered)
                    reading.assume(
                        "a link with no installed capacity has its largest module (--capacity)"
                    )
            links.append({"id": name, "a": a, "b": b, "capacity_mbps": mbps * unit or None})
        return {"nodes": placed(nodes, reading), "links": cables(links, reading, directed=False)}

    def traffic(self, demands: Demands, reading: Reading) -> None:
        unit, stamp = self._unit_mbps("traffic", reading), self.meta.get("time", "")
        slot = demands.open(self.name)
        with suppress(KeyError, ValueError):  # A static matrix gives a year, or nothing.
            layout = {13: "%Y%m%d-%H%M", 8: "%Y%m%d", 6: "%Y%m"}[len(stamp)]
            slot.time = datetime.strptime(stamp, layout).replace(tzinfo=UTC)
        for place, source, target, routing_unit, value in self.demands:
            with blame(place):
                amount = PLAIN.amount(routing_unit, "routing unit") * PLAIN.amount(value, "traffic")
                demands.add(slot, source, target, amount * unit)


def read_network(source: Source, reading: Reading) -> Document:
    return _instance(source).network(reading)


def read_traffic(source: Source, demands: Demands, reading: Reading) -> None:
    _instance(source).traffic(demands, reading)


def read_own_traffic(source: Source, demands: Demands, reading: Reading) -> None:
    """In a trace, a file with no demands is an empty matrix. In a network, it is no matrix."""
    instance = _instance(source)
    if instance.demands:
        instance.traffic(demands, reading)


def _instance(source: Source) -> Instance:
    if source.opening.startswith("<"):
        return _from_xml(parse(source), source.name)
    return _from_native(source)


def _from_xml(root: Element, name: str) -> Instance:
    found = Instance(name, {e.tag: (e.text or "").strip() for e in root.iterfind("meta/*")})
    in_pixels = root.find("networkStructure/nodes[@coordinatesType='pixel']") is not None
    for kind, path in (
        ("node", "networkStructure/nodes"),
        ("link", "networkStructure/links"),
        ("demand", "demands"),
    ):
        for element in root.iterfind(f"{path}/{kind}"):
            label = element.get("id", "").strip()
            with blame(place := f"{kind} {label!r}"):
                if kind == "node":
                    found.nodes.append(
                        (place, label, [] if in_pixels else _texts(element, "coordinates/*"))
                    )
                    continue
                ends = required(element, "source"), required(element, "target")
                if kind == "demand":
                    routing_unit = element.findtext("routingUnit", "").strip() or "1"
                    value = required(element, "demandValue")
                    found.demands.append((place, *ends, routing_unit, value))
                    continue
                installed = _texts(element, "preInstalledModule/capacity")
                offered = _texts(element, "additionalModules/addModule/capacity")
                found.links.append((place, label, *ends, installed, offered))
    return found


def _texts(element: Element, path: str) -> list[str]:
    return [(child.text or "").strip() for child in element.iterfind(path)]


def _from_native(source: Source) -> Instance:
    found = Instance(source.name)
    for place, section, words in _entries(source):
        match section, words:
            case "META", [key, "=", *value]:
                found.meta[key] = " ".join(value)
            case "NODES", [name, "(", x, y, ")", *_]:
                found.nodes.append((place, name, [x, y]))
            case "NODES", [name]:
                found.nodes.append((place, name, []))
            case "LINKS", [name, "(", a, b, ")", installed, _, _, _, "(", *modules, ")"]:
                found.links.append((place, name, a, b, [installed], modules[::2]))
            case "DEMANDS", [_, "(", a, b, ")", routing_unit, value, *_]:
                found.demands.append((place, a, b, routing_unit, value))
            case _:
                raise InputError(f"{place}: this is not an entry of the section {section}")
    return found


def _entries(source: Source) -> Iterator[tuple[str, str, list[str]]]:
    section = None
    for number, line in enumerate(source.lines(), start=1):
        words = re.findall(r"[()=]|[^\s()=]+", line.partition("#")[0])
        if section is None:
            if words[1:] == ["("] and words[0] in ("META", "NODES", "LINKS", "DEMANDS"):
                section = words[0]
        elif words == [")"]:
            section = None
        elif words:
            yield f"line {number}", section, words
    if section:
        raise InputError(f"the file ends inside the section {section}")
