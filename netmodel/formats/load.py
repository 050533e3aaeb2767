"""Reading users' files, whose formats are recognized by content."""

import re
from pathlib import Path
from typing import Any

from netmodel.errors import InputError, suggest
from netmodel.formats import (
    gml,
    graph,
    graphml,
    link_list,
    markup,
    native,
    pace,
    repetita,
    sndlib,
    totem,
    traffic_table,
    zhang,
)
from netmodel.formats.demands import Demands
from netmodel.formats.draft import Document, complete
from netmodel.formats.reading import Reading
from netmodel.formats.source import Source, blame, one_source, sources
from netmodel.network import Network
from netmodel.plan import Plan
from netmodel.power import MODERN, PAPER, PowerModel
from netmodel.scenarios.day import Profile
from netmodel.traffic import Trace, Traffic

_SIGNS = {
    "xml": r"\A<",
    "native": r"\A[{\[]|^(format|nodes|links):(\s|$)",
    "sndlib": r"\A\?SNDlib|^NODES\s*\(",
    "gml": r"^[ \t]*graph\s*\[",
    "repetita": r"\A(NODES|DEMANDS)[ \t]+\d+\s",
    "pace": r"^SECTION Graph",
    "zhang": r"\Arouter\s*$|\A([-+.\deE]+[ \t]+){19}",
}


def _format_of(source: Source) -> str:
    text = "" if source.is_workbook else source.opening.replace("\r", "\n")
    return next((name for name, sign in _SIGNS.items() if re.search(sign, text, re.M)), "table")


def load_network(
    path: Path, reading: Reading, *, with_traffic: bool = True
) -> tuple[Network, Traffic | Trace | None]:
    """Read a network, and the traffic that its file holds, if any."""
    source = one_source(path, reading)
    with blame(source.name):
        if reading.hints.nodes and _format_of(source) != "table":
            raise InputError(
                "--nodes goes with a table of links, and this file lists its own routers"
            )
        found = _read_network(source, reading)
        if not isinstance(found, sndlib.Instance):
            return complete(found, source.stem, reading), None
        network = complete(found.network(reading), source.stem, reading)
        if not (with_traffic and found.demands):
            return network, None
        found.traffic(demands := Demands(network, reading), reading)
        return network, demands.result()


def _read_network(source: Source, reading: Reading) -> Document | sndlib.Instance:
    match _format_of(source):
        case "xml":
            match (root := markup.parse(source)).tag:
                case "network":
                    return sndlib.from_xml(root, source.name)
                case "graphml":
                    return graphml.read_network(root, reading)
                case "domain":
                    return totem.read_network(root, reading)
            raise InputError(f"<{root.tag}> is not the root of an SNDlib, GraphML or TOTEM network")
        case "native":
            return native.read_network(source, reading)
        case "sndlib":
            return sndlib.from_native(source)
        case "gml":
            return gml.read_network(source, reading)
        case "repetita":
            return repetita.read_network(source, reading)
        case "pace":
            return pace.read_network(source)
        case "zhang":
            return zhang.read_network(source, reading)
    return link_list.read_network(source, reading)


def network_from_networkx(networkx_graph: Any, reading: Reading) -> Network:
    document = graph.from_networkx(networkx_graph, reading)
    return complete(document, str(networkx_graph.name or "graph"), reading)


def load_traffic(path: Path, network: Network, reading: Reading) -> Traffic | Trace:
    """Read a matrix or a trace from a file, a folder or an archive."""
    demands = Demands(network, reading)
    for source in sources(path, reading):
        with blame(source.name):
            _read_traffic(source, demands, reading)
    with blame(str(path)):
        return demands.result()


def _read_traffic(source: Source, demands: Demands, reading: Reading) -> None:
    match _format_of(source):
        case "xml":
            match (root := markup.parse(source)).tag:
                case "network":
                    sndlib.from_xml(root, source.name).traffic(demands, reading)
                case "TrafficMatrixFile":
                    totem.read_traffic(root, source.name, demands, reading)
                case _:
                    raise InputError(f"<{root.tag}> is not the root of an SNDlib or TOTEM matrix")
        case "sndlib":
            sndlib.from_native(source).traffic(demands, reading)
        case "repetita":
            repetita.read_traffic(source, demands)
        case "zhang":
            zhang.read_traffic(source, demands, reading)
        case _:
            traffic_table.read_traffic(source, demands, reading)


def load_profile(path: Path, reading: Reading) -> Profile:
    source = one_source(path, reading)
    with blame(source.name):
        return traffic_table.read_profile(source, reading)


def load_plan(path: Path, network: Network) -> Plan:
    source = one_source(path, Reading())
    with blame(source.name):
        return native.read_plan(source, network)


def load_power_model(name: str, reading: Reading) -> PowerModel:
    models = {model.name: model for model in (PAPER, MODERN)}
    if name in models:
        return models[name]
    if not Path(name).exists():
        raise InputError(
            f"the power model {name!r} is not paper, modern or a file{suggest(name, models)}"
        )
    source = one_source(Path(name), reading)
    with blame(source.name):
        return native.read_power_model(source, reading)
