"""Link loads in tables: by link and sending end, or by router and interface as SNMP tools write."""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np

from netmodel.errors import InputError, suggest
from netmodel.formats import attributes
from netmodel.formats.directions import same_interface
from netmodel.formats.headers import Field, Fields, Header, folded
from netmodel.formats.polls import Polls, Sensor
from netmodel.formats.reading import Reading
from netmodel.formats.source import blame, sources
from netmodel.formats.tables.record import Record
from netmodel.formats.tables.sheets import choose_sheet, in_sheet
from netmodel.formats.tables.table import Table, tables
from netmodel.formats.tables.timeline import WHEN, Stamp, Timeline
from netmodel.formats.units import RATE
from netmodel.formats.values import is_placeholder, tidy
from netmodel.link_loads import LinkLoads
from netmodel.network import Network
from netmodel.wording import counted, listed

_IN = "in|inbound|input|incoming|ingress|rx|recv|received?"
_OUT = "out|outbound|output|outgoing|egress|tx|sent|send|transmit(ted)?"
_WHAT = "(traffic|rate|bitrate|load|throughput|bandwidth|bw|octets|bytes|bits|avg|average|mean)"


def _counter(words: str) -> Field:
    return Field(f"(if|ifhc)?{_WHAT}*({words}){_WHAT}*", dimension=RATE)


LOAD: Fields = {
    "in": _counter(_IN),
    "out": _counter(_OUT),
    "traffic": Field("<unit>|load|traffic", f"{_WHAT}+|value", dimension=RATE),
    "link": Field("link(id|name)?", "circuit(id)?|id"),
    "router": Field(f"({attributes.ROUTER}|instance|agent(host)?)(name|id)?"),
    "interface": Field("ifname", f"({attributes.INTERFACE})(name)?", "port(name)?"),
    "direction": Field("direction|dir"),
    "source": attributes.SOURCE,
    "target": attributes.TARGET,
    **WHEN,
}
_RATES = ("in", "out", "traffic")
_OCTETS = re.compile("if(hc)?(in|out)octets")
"""SNMP's own names. Tools put either the raw counter or bytes a second under them."""


def load_link_loads(path: Path, network: Network, reading: Reading) -> LinkLoads:
    """Read one moment or a trace from a file, a folder or an archive."""
    polls, places = Polls(network, reading), _Places(network)
    for source in sources(path, reading):
        with blame(source.name):
            sheets = tables(source, reading)
            table, header = choose_sheet(sheets, _find_header, "load|counter|snmp|util", reading)
            with in_sheet(table):
                if header is None:
                    raise table.refuse(
                        "a header such as link,source,mbps or router,interface,in_bps,out_bps",
                        *("router", "interface", "in", "out"),
                    )
                _LoadTable(table, header, places, polls).read()
    with blame(str(path)):
        places.tell(reading, has_loads=polls.has_values)
        return polls.result()


def _find_header(table: Table) -> Header | None:
    for sender in ("router", "source"):
        for place in ("link", "interface", "target"):
            for rate in _RATES:
                if header := table.find_header(LOAD, sender, place, rate):
                    return header
    return None


class _Places:
    """Finds the arcs that a row is about: one, or those of a trunk's channels."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._routers = {tidy(name).casefold(): name for name in network.node_index}
        self._leaving: dict[str, list[int]] = defaultdict(list)
        for arc, tail in enumerate(network.tails.tolist()):
            self._leaving[network.nodes[tail].id].append(arc)
        self._strangers: set[str] = set()

    def router(self, text: str) -> str | None:
        """Pollers often know a router by its name in the DNS."""
        name = tidy(text.removeprefix("'"))
        if name in self._network.node_index:
            return name
        name = name.casefold()
        return self._routers.get(name) or self._routers.get(name.partition(".")[0])

    def known_router(self, record: Record, field: str) -> str:
        text = record.text(field)
        if name := self.router(text):
            return name
        hint = suggest(text, self._network.node_index)
        raise record.error(field, f"unknown router {text!r}{hint}")

    def arcs(self, record: Record, sender: str) -> list[int]:
        """The arcs that leave the row's router. None are found for a port that is not a link's."""
        if record.get("link"):
            return self._of_link(record, self.known_router(record, sender))
        if record.get("interface"):
            return self._of_interface(record, sender)
        if "target" not in record.table.header.columns:
            columns = record.table.header.columns
            record.text("link" if "link" in columns else "interface")  # It names what is missing.
        return self._to_neighbor(record, self.known_router(record, sender))

    def _of_link(self, record: Record, router: str) -> list[int]:
        links = self._network.links
        name = record.text("link").removeprefix("'")
        wanted = self._network.link_index.get(name)
        arcs = [
            arc
            for arc in self._leaving[router]
            if arc // 2 == wanted or (wanted is None and _trunk(links[arc // 2].id) == name)
        ]
        if arcs:
            return arcs
        if wanted is None:
            hint = suggest(name, self._network.link_index)
            raise record.error("link", f"unknown link {name!r}{hint}")
        ends = f"{links[wanted].a!r} and {links[wanted].b!r}"
        raise record.error("link", f"link {name!r} joins {ends}, so {router!r} cannot send on it")

    def _of_interface(self, record: Record, sender: str) -> list[int]:
        router, name = self.router(record.text(sender)), record.text("interface")
        own = {arc: self._interface(arc) for arc in self._leaving[router or ""]}
        arcs = [arc for arc, text in own.items() if text == name]
        arcs = arcs or [arc for arc, text in own.items() if text and same_interface(text, name)]
        if not arcs and router and self.router(record.get("target")):
            return self._to_neighbor(record, router)
        if not arcs:
            self._strangers.add(f"{record.text(sender)} {name}")
        return arcs

    def _interface(self, arc: int) -> str:
        link = self._network.links[arc // 2]
        name, port = (link.interface_b, link.port_b) if arc % 2 else (link.interface_a, link.port_a)
        return name or str(port or "")

    def _to_neighbor(self, record: Record, router: str) -> list[int]:
        network = self._network
        neighbor = self.known_router(record, "target")
        far_end = network.node_index[neighbor]
        arcs = [arc for arc in self._leaving[router] if network.heads[arc] == far_end]
        if not arcs:
            raise record.error("target", f"no link joins {router!r} and {neighbor!r}")
        if len({_trunk(network.links[arc // 2].id) for arc in arcs}) > 1:
            raise record.error(
                "target",
                f"several links join {router!r} and {neighbor!r}; name the link or the interface",
            )
        return arcs

    def tell(self, reading: Reading, *, has_loads: bool) -> None:
        if not self._strangers:
            return
        if has_loads:
            reading.assume(
                f"the loads of {counted(len(self._strangers), 'interface')} on no link of the "
                f"network are left out: {listed(self._strangers)}"
            )
        elif any(map(self._interface, range(len(self._network.tails)))):
            raise InputError(f"none of its interfaces is on a link: {listed(self._strangers)}")
        else:
            raise InputError(
                "it names interfaces, and the network names none; give the table of links the "
                "columns interface_a and interface_b"
            )


def _trunk(link_id: str) -> str:
    """`--split-trunks` numbers a trunk's channels as ID/1, ID/2 and so on."""
    return re.sub(r"/\d+$", "", link_id)


class _LoadTable:
    """Hands the values of one table to the polls."""

    def __init__(self, table: Table, header: Header, places: _Places, polls: Polls) -> None:
        table.start(header, LOAD)
        self._table = table
        self._places = places
        self._polls = polls
        columns = header.columns
        self._sender = "router" if "router" in columns else "source"
        self._keys = [
            name for name in (self._sender, "link", "interface", "target") if name in columns
        ]
        self._timeline = Timeline(table, *self._keys)
        self._arcs: dict[tuple[str, ...], tuple[int, ...]] = {}
        self._stamps: dict[Stamp | None, int] = {}
        self._row_stamps, self._sensors, self._values = array("q"), array("q"), array("d")
        self._octets = {
            name
            for name in _RATES
            if name in columns and _OCTETS.fullmatch(folded(table.heading(columns[name].index)))
            if table.reading.hints.traffic_unit_mbps is None
        }

    def read(self) -> None:
        self._table.read(self._take, then=self._timeline.settle)
        moments: list[datetime | None] = [
            self._timeline.moments[stamp] if stamp else None for stamp in self._stamps
        ]
        self._polls.add(
            moments, np.array(self._row_stamps), np.array(self._sensors), np.array(self._values)
        )

    def _take(self, record: Record) -> None:
        key = tuple(map(record.get, self._keys))
        if key not in self._arcs:
            self._arcs[key] = tuple(self._places.arcs(record, self._sender))
        if not self._arcs[key]:
            return
        stamp = None
        if self._timeline.is_timed:
            stamp = self._timeline.stamp(record, (key, record.get("direction")))
        number = self._stamps.setdefault(stamp, len(self._stamps))
        for field, is_inbound in self._fields(record):
            text = record.get(field)
            if not text or is_placeholder(text) or text == "U":  # RRDtool's word for unknown.
                continue
            in_octets = field in self._octets
            self._row_stamps.append(number)
            self._sensors.append(self._polls.number(Sensor(self._arcs[key], is_inbound, in_octets)))
            self._values.append(record.amount(field) if in_octets else record.rate(field))

    def _fields(self, record: Record) -> Iterator[tuple[str, bool]]:
        """Each field that holds a load, and whether that comes into the row's router."""
        columns = self._table.header.columns
        yield from ((name, name == "in") for name in ("in", "out") if name in columns)
        if "traffic" not in columns or "in" in columns:
            return
        if "direction" in columns:
            word = folded(record.text("direction"))
            if not re.fullmatch(f"{_IN}|{_OUT}", word):
                raise record.error("direction", f"the direction {word!r} is neither in nor out")
            yield "traffic", bool(re.fullmatch(_IN, word))
            return
        # The header `in_bps` reads as "in bit/s", so it arrives here.
        heading = self._table.heading(columns["traffic"].index)
        is_inbound = bool(re.match(r"in[\W_]", heading, re.I))
        is_inbound |= "out" in columns and bool(re.search(r"[\W_]in[\W_]", heading, re.I))
        if is_inbound or "out" not in columns:
            yield "traffic", is_inbound
