"""The XML of the TOTEM toolbox: a domain, and its traffic matrices."""

from xml.etree.ElementTree import Element

from netmodel.errors import InputError
from netmodel.formats.demands import Demands
from netmodel.formats.directions import cables
from netmodel.formats.draft import Document, placed
from netmodel.formats.markup import parse, required
from netmodel.formats.reading import Reading
from netmodel.formats.source import Source, blame
from netmodel.formats.times import Times
from netmodel.formats.units import unit_mbps
from netmodel.formats.values import PLAIN


def _stated_unit_mbps(root: Element) -> float | None:
    stated = root.find("info/units/unit[@type='bandwidth']")
    if stated is None:
        return None
    if (unit := unit_mbps(stated.get("value", ""))) is None:
        raise InputError(f"the unit {stated.get('value')!r} is not one of bit rate")
    return unit


def read_network(source: Source, reading: Reading) -> Document:
    root = parse(source)
    unit = _stated_unit_mbps(root) or reading.unit_mbps("capacity")
    nodes, links = [], []
    for element in root.iterfind("topology/nodes/node"):
        node: Document = {"id": required(element, ".", "id")}
        for location in element.iterfind("location"):
            with blame(f"node {node['id']!r}"):
                node |= {
                    k: PLAIN.signed(location.get(k, "0"), k) for k in ("longitude", "latitude")
                }
        nodes.append(node)
    for element in root.iterfind("topology/links/link"):
        with blame(f"link {element.get('id')!r}"):
            link: Document = {
                "a": required(element, "from", "node"),
                "b": required(element, "to", "node"),
            }
            for stated in (*element.iterfind("capacity"), *element.iterfind("bw")):
                text = stated.get("value") or stated.text or ""
                link["capacity_mbps"] = PLAIN.amount(text.strip(), "capacity") * unit
        links.append(link | {"id": element.get("id")})
    return {"nodes": placed(nodes, reading), "links": cables(links, reading, directed=False)}


def read_traffic(source: Source, demands: Demands, reading: Reading) -> None:
    root = parse(source)
    unit = _stated_unit_mbps(root) or reading.unit_mbps("traffic")
    stamp = root.findtext("info/date", "").strip()
    slot = demands.open(source.name, Times(reading).moment(stamp) if stamp else None)
    for row in root.iterfind("IntraTM/src"):
        sender = required(row, ".", "id")
        for entry in row.iterfind("dst"):
            with blame(f"from {sender!r} to {entry.get('id')!r}"):
                mbps = PLAIN.amount(required(entry, "."), "traffic") * unit
                demands.add(slot, sender, required(entry, ".", "id"), mbps)
