"""`zoo:NAME` and `sndlib:NAME`, from the optional package topohub."""

from importlib.resources import files
from typing import Any

from netmodel.errors import InputError, suggest
from netmodel.formats.demands import Demands
from netmodel.formats.draft import complete
from netmodel.formats.graphs.graph import from_graph
from netmodel.formats.reading import Reading
from netmodel.network import Network
from netmodel.traffic import Trace, Traffic

_COLLECTIONS = {"zoo": "topozoo", "sndlib": "sndlib"}


def is_in_hub(name: str) -> bool:
    return name.partition(":")[0] in _COLLECTIONS and ":" in name


def load_from_hub(name: str, reading: Reading) -> tuple[Network, Traffic | Trace | None]:
    topology = _fetch(name)
    nodes = [
        (
            node["id"],
            {
                "name": node.get("name"),
                **dict(zip(("lon", "lat"), node.get("pos", ()), strict=False)),
            },
        )
        for node in topology["nodes"]
    ]
    edges = [(edge["source"], edge["target"], dict[str, Any]()) for edge in topology["edges"]]
    network = complete(from_graph(nodes, edges, reading, directed=False), name, reading)
    if not (stated := topology["graph"].get("demands")):
        return network, None
    names = {int(key): node.id for (key, _), node in zip(nodes, network.nodes, strict=True)}
    demands, unit = Demands(network, reading), reading.unit_mbps("traffic")
    slot = demands.open(name)
    for source, row in stated.items():
        for target, value in row.items():
            demands.add(slot, names[source], names[target], value * unit)
    return network, demands.result()


def _fetch(name: str) -> Any:
    try:
        import topohub
    except ImportError:
        raise InputError(f"{name} needs the package topohub: pip install topohub") from None
    kind, _, wanted = name.partition(":")
    folder = files(topohub) / "data" / _COLLECTIONS[kind]
    known = {
        file.name.removesuffix(".json").lower(): file.name.removesuffix(".json")
        for file in folder.iterdir()
    }
    if wanted.lower() not in known:
        raise InputError(f"topohub has no {name}{suggest(wanted, known.values())}")
    return topohub.get(f"{_COLLECTIONS[kind]}/{known[wanted.lower()]}")
