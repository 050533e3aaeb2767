"""GraphML, with the labels that yEd draws.

NetworkX's reader refuses graphs that mix directed and undirected edges, and expands XML entities.
"""

from xml.etree.ElementTree import Element

from netmodel.errors import InputError
from netmodel.formats.draft import Document
from netmodel.formats.graphs.graph import IS_DIRECTED, from_graph
from netmodel.formats.markup import parse, required
from netmodel.formats.reading import Reading
from netmodel.formats.source import Source


def read_network(source: Source, reading: Reading) -> Document:
    root = parse(source)
    if len(graphs := root.findall("graph")) != 1:
        raise InputError(f"expected one <graph>, and found {len(graphs)}")
    graph, keys = graphs[0], root.findall("key")
    names = {key.get("id"): key.get("attr.name", "") for key in keys}
    defaults = [(k.get("for", "all"), k.get("attr.name", ""), k.findtext("default")) for k in keys]

    def attributes(element: Element) -> dict[str, str]:
        found = {
            name: text for kind, name, text in defaults if text and kind in (element.tag, "all")
        }
        for data in element.iterfind("data"):
            if data.text and data.text.strip():
                found[names.get(data.get("key"), "")] = data.text
        if "label" not in found and "name" not in found and (label := _drawn_label(element)):
            found["label"] = label
        return found

    # A node that holds a graph is a group in the drawing, and no router.
    routers = [node for node in graph.iter("node") if node.find("graph") is None]
    nodes = [(required(node, ".", "id"), attributes(node)) for node in routers]
    by_default = graph.get("edgedefault") == "directed"
    edges = []
    for edge in graph.iter("edge"):
        stated = edge.get("directed")
        is_directed = by_default if stated is None else stated.lower() in ("true", "1")
        ends = required(edge, ".", "source"), required(edge, ".", "target")
        edges.append((*ends, attributes(edge) | {IS_DIRECTED: is_directed}))
    return from_graph(nodes, edges, reading, directed=by_default)


def _drawn_label(element: Element) -> str | None:
    """The first label with text, as yEd and yEd Live store it."""
    for data in element.iterfind("data"):
        for label in data.iter():
            text = (label.get("Text") or label.text or "").strip()
            if text and label.tag in ("NodeLabel", "EdgeLabel", "Label", "Label.Text"):
                return text
    return None
