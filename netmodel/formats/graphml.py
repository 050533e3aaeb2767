"""GraphML."""

from xml.etree.ElementTree import Element

from netmodel.errors import InputError
from netmodel.formats.draft import Document
from netmodel.formats.graph import from_graph
from netmodel.formats.markup import parse, required
from netmodel.formats.reading import Reading
from netmodel.formats.source import Source


def read_network(source: Source, reading: Reading) -> Document:
    root = parse(source)
    if len(graphs := root.findall(".//graph")) != 1:
        raise InputError(f"expected one <graph>, and found {len(graphs)}")
    graph, keys = graphs[0], root.findall("key")
    names = {key.get("id"): key.get("attr.name", "") for key in keys}
    defaults = [(k.get("for", "all"), k.get("attr.name", ""), k.findtext("default")) for k in keys]

    def attributes(element: Element) -> dict[str, str]:
        found = {
            name: text for kind, name, text in defaults if text and kind in (element.tag, "all")
        }
        return found | {
            names.get(d.get("key"), ""): d.text for d in element.iterfind("data") if d.text
        }

    nodes = [(required(node, ".", "id"), attributes(node)) for node in graph.iterfind("node")]
    edges = [
        (required(edge, ".", "source"), required(edge, ".", "target"), attributes(edge))
        for edge in graph.iterfind("edge")
    ]
    return from_graph(nodes, edges, reading, directed=graph.get("edgedefault") == "directed")
