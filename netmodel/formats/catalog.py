"""The one table of file formats, and how a file is matched to one by its content.

To add a format:

1. Write a module; `published/pace.py` is a short example. Its `read_network` returns a
   `Document`, which is the native file's lists and dicts with whatever the format lacks left out.
   Its `read_traffic` opens a matrix in `Demands` and adds to it. `Source` has already dealt with
   archives and encodings. Raise InputError at a fault, and call `reading.assume` at each guess.
2. Add a row to `FORMATS`.
3. Add a sample to `NETWORKS` or `TRAFFIC` in `tests/netmodel/test_published.py`, which reads and
   fuzzes it, and a row to `docs/formats.md`.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

from netmodel.errors import InputError
from netmodel.formats import markup
from netmodel.formats.demands import Demands
from netmodel.formats.draft import Document
from netmodel.formats.graphs import gml, graphml, node_link
from netmodel.formats.published import pace, repetita, sndlib, totem, zhang
from netmodel.formats.reading import Reading
from netmodel.formats.source import Source
from netmodel.formats.tables import link_list, traffic_table

NetworkReader = Callable[[Source, Reading], Document]
TrafficReader = Callable[[Source, Demands, Reading], None]


@dataclass(frozen=True)
class Format:
    """A file format: how it is recognized, and its readers."""

    name: str
    sign: str
    """A regular expression to find in the start of the file. XML shows only its `<root>`."""
    read_network: NetworkReader | None = None
    read_traffic: TrafficReader | None = None
    read_own_traffic: TrafficReader | None = None
    """For a network's file that may hold a matrix as well."""


TABLE = Format("a table", "", link_list.read_network, traffic_table.read_traffic)

# The first row whose sign is found, and that has the reader needed, wins.
FORMATS = (
    Format("GraphML", r"\A<graphml>", graphml.read_network),
    Format("TOTEM", r"\A<domain>", totem.read_network),
    Format("TOTEM", r"\A<TrafficMatrixFile>", read_traffic=totem.read_traffic),
    Format("native or node-link", r"\A[{\[]|^(format|nodes|links):(\s|$)", node_link.read_network),
    Format(
        "SNDlib",
        r"\A<network>|\A\?SNDlib|^NODES\s*\(",
        sndlib.read_network,
        sndlib.read_traffic,
        sndlib.read_own_traffic,
    ),
    Format("GML", r"^[ \t]*graph\s*\[", gml.read_network),
    Format(
        "REPETITA", r"\A(NODES|DEMANDS)[ \t]+\d+\s", repetita.read_network, repetita.read_traffic
    ),
    Format("PACE", r"^SECTION Graph", pace.read_network),
    Format("Zhang", r"\Arouter\s*$", zhang.read_network),
    Format("NetworkX edge list", r"^\S+ \S+ \{('.*)?\}$", node_link.read_edge_list),
)


def network_format(source: Source) -> Format:
    for kind in _matching(source):
        if kind.read_network:
            return kind
    _refuse_xml(source, "an SNDlib, GraphML or TOTEM network")
    return TABLE


def traffic_reader(source: Source) -> TrafficReader:
    for kind in _matching(source):
        if kind.read_traffic:
            return kind.read_traffic
    _refuse_xml(source, "an SNDlib or TOTEM matrix")
    return traffic_table.read_traffic


def _matching(source: Source) -> list[Format]:
    if source.is_workbook:
        return []
    text = source.opening.replace("\r", "\n")
    if text.startswith("<"):
        text = f"<{markup.root_tag(text)}>"
    return [kind for kind in FORMATS if re.search(kind.sign, text, re.M)]


def _refuse_xml(source: Source, expected: str) -> None:
    if not source.is_workbook and source.opening.startswith("<"):
        raise InputError(f"<{markup.parse(source).tag}> is not the root of {expected}")
