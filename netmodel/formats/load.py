"""Reading users' files, whose formats are recognized by content."""

from pathlib import Path

from netmodel.errors import InputError
from netmodel.formats import native_csv, native_json, sndlib_xml
from netmodel.formats.demands import Demands
from netmodel.formats.notes import Notes
from netmodel.formats.source import blame, one_source, sources
from netmodel.network import Network
from netmodel.plan import Plan
from netmodel.scenarios.day import Profile
from netmodel.traffic import Trace, Traffic


def load_network(
    path: Path, notes: Notes, *, with_traffic: bool = True
) -> tuple[Network, Traffic | Trace | None]:
    """Read a network, and the traffic that its file holds, if any."""
    source = one_source(path)
    with blame(source.name):
        match source.first_character:
            case "{":
                return native_json.read_network(source, notes), None
            case "<":
                network = sndlib_xml.read_network(source, notes)
                if not with_traffic:
                    return network, None
                demands = Demands(network)
                sndlib_xml.read_traffic(source, demands, notes)
                traffic = demands.result(notes)
                return network, traffic if traffic.nodes else None
        raise InputError("expected a network in the native JSON or in SNDlib XML")


def load_traffic(path: Path, network: Network, notes: Notes) -> Traffic | Trace:
    """Read a matrix or a trace from a file, a folder or an archive."""
    demands = Demands(network)
    for source in sources(path):
        reader = sndlib_xml if source.first_character == "<" else native_csv
        with blame(source.name):
            reader.read_traffic(source, demands, notes)
    with blame(str(path)):
        return demands.result(notes)


def load_profile(path: Path, notes: Notes) -> Profile:
    source = one_source(path)
    with blame(source.name):
        return native_csv.read_profile(source, notes)


def load_plan(path: Path, network: Network) -> Plan:
    source = one_source(path)
    with blame(source.name):
        return native_json.read_plan(source, network)
