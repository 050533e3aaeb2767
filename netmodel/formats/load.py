"""Reading users' files, whose formats are recognized by content."""

from pathlib import Path
from typing import Any

from netmodel.errors import InputError, suggest
from netmodel.formats import native
from netmodel.formats.catalog import TABLE, network_format, traffic_reader
from netmodel.formats.demands import Demands
from netmodel.formats.draft import complete
from netmodel.formats.graphs import graph
from netmodel.formats.reading import Reading
from netmodel.formats.source import blame, one_source, sources
from netmodel.formats.tables import traffic_table
from netmodel.network import Network
from netmodel.plan import Plan
from netmodel.power import MODERN, PAPER, PowerModel
from netmodel.scenarios.day import Profile
from netmodel.traffic import Trace, Traffic


def load_network(
    path: Path, reading: Reading, *, with_traffic: bool = True
) -> tuple[Network, Traffic | Trace | None]:
    """Read a network, and the traffic that its file holds, if any."""
    source = one_source(path, reading)
    with blame(source.name):
        kind = network_format(source)
        if reading.hints.nodes and kind is not TABLE:
            raise InputError(
                "--nodes goes with a table of links, and this file lists its own routers"
            )
        assert kind.read_network
        network = complete(kind.read_network(source, reading), source.stem, reading)
        if not (with_traffic and kind.read_own_traffic):
            return network, None
        demands = Demands(network, reading)
        kind.read_own_traffic(source, demands, reading)
        return network, demands.result() if demands.matrices else None


def network_from_networkx(networkx_graph: Any, reading: Reading) -> Network:
    document = graph.from_networkx(networkx_graph, reading)
    return complete(document, str(networkx_graph.name or "graph"), reading)


def load_traffic(path: Path, network: Network, reading: Reading) -> Traffic | Trace:
    """Read a matrix or a trace from a file, a folder or an archive."""
    demands = Demands(network, reading)
    for source in sources(path, reading):
        with blame(source.name):
            traffic_reader(source)(source, demands, reading)
    with blame(str(path)):
        return demands.result()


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
