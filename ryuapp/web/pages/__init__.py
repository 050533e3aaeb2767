"""The drawing code that the live page and the report share."""

from collections import Counter
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from netmodel.network import Network
from netmodel.places import places


def render(
    package: str, template: str, network: Network, data: dict[str, Any], **values: Any
) -> str:
    """Fill a template of a package. Its scripts get `data`, with the map."""
    loader = ChoiceLoader([PackageLoader(name, ".") for name in (package, __name__)])
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    page = pages.get_template(template)
    return page.render(name=network.name, data=data | {"map": _map(network)}, **values)


@cache
def chart_library() -> str:
    """Plotly's script, read without the slow import of its Python side."""
    script = distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
    return Path(str(script)).read_text("utf-8")


def _map(network: Network) -> dict[str, Any]:
    if not network.nodes:  # Discovery has found no switch yet.
        return {"kind": "free", "nodes": [], "links": []}
    placed = places(network)
    seen: Counter[frozenset[str]] = Counter()
    links = []
    for link in network.links:
        ends = frozenset((link.a, link.b))
        a, b = sorted(map(network.node_index.__getitem__, ends))
        links.append(
            {"id": link.id, "a": a, "b": b, "mbps": link.capacity_mbps, "twin": seen[ends]}
        )
        seen[ends] += 1
    nodes = [
        {"id": node.id, "role": node.role, "x": x, "y": y}
        for node, (x, y) in zip(network.nodes, placed.xy.round(1).tolist(), strict=True)
    ]
    return {"kind": placed.kind, "nodes": nodes, "links": links}
