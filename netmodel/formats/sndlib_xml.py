"""SNDlib's XML: networks, their demands, and the matrices of its traces."""

from collections import defaultdict
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from netmodel.errors import InputError
from netmodel.formats.demands import Demands
from netmodel.formats.draft import Draft, complete, validated
from netmodel.formats.notes import Notes
from netmodel.formats.source import Source, blame
from netmodel.formats.values import amount
from netmodel.network import Network

_UNIT_MBPS = {"BITPERSEC": 1e-6, "KBITPERSEC": 1e-3, "MBITPERSEC": 1.0, "GBITPERSEC": 1e3}


def _parse(source: Source) -> Element:
    # A byte-order mark outranks the declaration, which editors leave as it was.
    content = source.text().lstrip() if source.marked_encoding else source.data.lstrip()
    try:
        root = fromstring(content)
    except DefusedXmlException:
        raise InputError("it declares XML entities, which are not expanded") from None
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"it is not valid XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "network":
        raise InputError(f"expected SNDlib XML, whose root is <network>, not <{root.tag}>")
    return root


def _text(element: Element, path: str) -> str:
    if not (text := element.findtext(path, "").strip()):
        raise InputError(f"<{path}> is missing")
    return text


def _unit_mbps(root: Element, notes: Notes) -> float:
    unit = root.findtext("meta/unit", "").strip().upper()
    if not unit:
        notes.assume("the SNDlib file declares no unit: taken as Mbit/s")
    elif unit not in _UNIT_MBPS:
        raise InputError(f"the unit {unit!r} is none of {', '.join(_UNIT_MBPS)}")
    return _UNIT_MBPS.get(unit, 1.0)


def read_network(source: Source, notes: Notes) -> Network:
    root = _parse(source)
    nodes = root.find("networkStructure/nodes")
    if nodes is None:
        raise InputError("<networkStructure> with <nodes> is missing")
    on_earth = nodes.get("coordinatesType") == "geographical"
    unit = _unit_mbps(root, notes)
    links = [_link(link, unit, notes) for link in root.iterfind("networkStructure/links/link")]
    if not links:
        raise InputError("it has no links; a matrix of a trace belongs after --traffic")
    document = {"nodes": [_node(n, on_earth) for n in nodes], "links": _cables(links, notes)}
    return complete(validated(document, Draft), source.stem, notes)


def _node(element: Element, on_earth: bool) -> dict[str, Any]:
    node: dict[str, Any] = {"id": element.get("id", "").strip()}
    if on_earth and element.find("coordinates") is not None:
        with blame(f"node {node['id']!r}"):
            x, y = _text(element, "coordinates/x"), _text(element, "coordinates/y")
            try:
                node |= {"longitude": float(x), "latitude": float(y)}
            except ValueError:
                raise InputError(f"the coordinates {x!r}, {y!r} are not numbers") from None
    return node


def _link(element: Element, unit_mbps: float, notes: Notes) -> dict[str, Any]:
    def capacities(path: str) -> list[float]:
        return [amount(_text(module, "capacity"), "capacity") for module in element.iterfind(path)]

    with blame(f"link {element.get('id')!r}"):
        capacity = sum(capacities("preInstalledModule"))
        if not capacity:
            capacity = max(capacities("additionalModules/addModule"), default=0)
            notes.assume("a link with no installed capacity has one of its largest modules")
        if not capacity:
            raise InputError("it has no capacity, installed or on offer")
        ends = {"a": _text(element, "source"), "b": _text(element, "target")}
    return {"id": element.get("id"), **ends, "capacity_mbps": capacity * unit_mbps}


def _cables(links: list[dict[str, Any]], notes: Notes) -> list[dict[str, Any]]:
    """Halve the list if every link has a mirror image: then it names directions, not cables."""
    unmatched: dict[tuple[Any, ...], int] = defaultdict(int)
    cables = []
    for link in links:
        mirror = link["b"], link["a"], link["capacity_mbps"]
        if unmatched[mirror]:
            unmatched[mirror] -= 1
        else:
            unmatched[link["a"], link["b"], link["capacity_mbps"]] += 1
            cables.append(link)
    if any(unmatched.values()):
        return links
    notes.assume("every link is listed once per direction: each pair is one cable")
    return cables


def read_traffic(source: Source, demands: Demands, notes: Notes) -> None:
    root = _parse(source)
    unit_mbps = _unit_mbps(root, notes)
    time = None
    stamp = root.findtext("meta/time", "").strip()
    for length, layout in ((13, "%Y%m%d-%H%M"), (8, "%Y%m%d"), (6, "%Y%m")):
        with suppress(ValueError):  # A static matrix gives a year, or nothing.
            if len(stamp) == length:
                time = datetime.strptime(stamp, layout).replace(tzinfo=UTC)
    demands.open(time, source.name)
    for demand in root.iterfind("demands/demand"):
        with blame(f"demand {demand.get('id')!r}"):
            mbps = amount(_text(demand, "demandValue"), "traffic") * unit_mbps
            demands.add(time, _text(demand, "source"), _text(demand, "target"), mbps)
