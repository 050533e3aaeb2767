"""Random networks and traces, written in every shape, unit and spelling, read back the same."""

import bz2
import csv
import gzip
import io
import json
import lzma
import random
from datetime import UTC, datetime, timedelta, timezone
from itertools import combinations, product

import networkx
import numpy as np
import pytest

from netmodel.formats.load import load_network, load_traffic
from netmodel.formats.reading import Hints, Reading
from netmodel.network import Network, Node
from tests.netmodel.test_tables import workbook

ROUNDS = range(25)
NAMES = [
    ["Ash", "Oak", "Yew", "Elm", "Fir", "Box"],
    ["1", "2", "3", "4", "10", "11"],
    ["A", "B", "C", "D", "Z", "F"],
    ["São Paulo", "Köln", "New York", "L'Aquila", "Nîmes", "Málaga"],
    ["cr1.ams", "cr2.ams", "pe-1.fra", "Router1", "Router2", "p_9"],
]
ENDS = [
    ("from", "to"),
    ("Source", "Target"),
    ("src_node", "dst_node"),
    ("A End", "Z End"),
    ("Router A", "Router B"),
    ("INGRESS", "EGRESS"),
    ("localDevice", "remoteDevice"),
]
RATES = {"bit/s": 1e-6, "bps": 1e-6, "kbit/s": 1e-3, "Mbps": 1, "Gb/s": 1e3, "Tbit/s": 1e6}
RATES |= {"bytes/s": 8e-6, "kB/s": 8e-3, "MBps": 8, "megabits per second": 1, "MiB/s": 8.388608}
LENGTHS = {"km": 1, "m": 1e-3, "meters": 1e-3, "miles": 1.609344, "mi": 1.609344, "feet": 3.048e-4}
TIMES = [
    datetime.isoformat,
    lambda time: f"{time:%Y-%m-%d %H:%M}",
    lambda time: f"{time:%d/%m/%Y %H:%M}",
    lambda time: f"{time:%m/%d/%Y %I:%M %p}",
    lambda time: f"{time:%d.%m.%Y %H:%M:%S}",
    lambda time: f"{time.astimezone(timezone(timedelta(hours=-3))):%a %b %d %Y %H:%M:%S GMT%z}",
    lambda time: f"{time.timestamp():.0f}",
    lambda time: f"{time.timestamp() * 1000:.0f}",
]
START = datetime(2024, 5, 20, 22, tzinfo=UTC)


class Writer:
    """One seeded choice of how to spell a table."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.names = rng.choice(NAMES)[: rng.randint(3, 6)]
        self.delimiter = rng.choice([",", ";", "\t", "|", " ", "xlsx"])
        self.mark = rng.choice(".,") if self.delimiter in ";\t" else "."

    def number(self, value):
        # Twelve decimals never look like a group of thousands.
        text = f"{value:.12f}".replace(".", self.mark)
        return float(value) if self.delimiter == "xlsx" else text

    def columns(self, header, values, units):
        """A quantity's column, with its unit in the header, in each cell, or in a second column."""
        unit, size = self.rng.choice(list(units.items()))
        numbers = [self.number(value / size) for value in values]
        match self.rng.randrange(3):
            case 0:
                layout = self.rng.choice(["{} ({})", "{} [{}]", "{}_{}", "{} in {}"])
                return [[layout.format(header, unit), *numbers]]
            case 1:
                return [[header, *(f"{number} {unit}" for number in numbers)]]
        return [[header, *numbers], [f"{header} unit", *[unit] * len(values)]]

    def table(self, columns):
        self.rng.shuffle(columns)
        header, *rows = map(list, zip(*columns, strict=True))
        self.rng.shuffle(rows)
        title = self.rng.choice([[], [["Survey"]], [["# made by a script"], []]])
        return self.save([*title, header, *rows])

    def save(self, rows):
        if self.delimiter == "xlsx":
            return workbook(Data=rows)
        text = io.StringIO()
        ending = self.rng.choice(["\n", "\r\n", "\r"])
        quoting = self.rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        csv.writer(
            text, delimiter=self.delimiter, lineterminator=ending, quoting=quoting
        ).writerows(rows)
        data = text.getvalue().encode(self.rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
        return self.rng.choice([bytes, bytes, gzip.compress, bz2.compress, lzma.compress])(data)

    def square(self, value_of):
        unit, size = self.rng.choice(list(RATES.items()))
        down, across = (self.rng.sample(self.names, len(self.names)) for _ in range(2))
        rows = [[a, *(self.number(value_of(a, b) / size) for b in across)] for a in down]
        return self.save([[unit, *across], *rows])


def link_table(writer, links):
    a, b, mbps, km = zip(*links, strict=True)
    source, target = writer.rng.choice(ENDS)
    capacity = writer.columns(
        writer.rng.choice(["capacity", "Speed", "Link bandwidth"]), mbps, RATES
    )
    length = writer.columns(writer.rng.choice(["length", "Distance", "Route length"]), km, LENGTHS)
    return writer.table([[source, *a], [target, *b], *capacity, *length])


def both_directions(writer, links):
    return link_table(writer, links + [(b, a, *rest) for a, b, *rest in links])


def edge_list(writer, links):
    return writer.save([[a, b, writer.number(mbps), writer.number(km)] for a, b, mbps, km in links])


def adjacency_matrix(writer, links):
    capacities = {frozenset((a, b)): mbps for a, b, mbps, _ in links}
    return writer.square(lambda a, b: capacities.get(frozenset((a, b)), 0))


def graph_of(writer, links):
    key, size = writer.rng.choice([("capacity", 1), ("capacity_gbps", 1e3), ("bw_bps", 1e-6)])
    edges = [(a, b, {key: mbps / size, "length_m": km * 1000}) for a, b, mbps, km in links]
    return writer.rng.choice([networkx.Graph, networkx.MultiGraph, networkx.DiGraph])(
        networkx.Graph(edges)
    )


def node_link(writer, links):
    key = writer.rng.choice(["links", "edges"])
    return json.dumps(networkx.node_link_data(graph_of(writer, links), edges=key))


def gml(writer, links):
    return "\n".join(networkx.generate_gml(graph_of(writer, links)))


def graphml(writer, links):
    return "\n".join(networkx.generate_graphml(graph_of(writer, links)))


@pytest.mark.parametrize(
    "shape", [link_table, both_directions, edge_list, adjacency_matrix, node_link, gml, graphml]
)
def test_networks_read_back(file, shape):
    for seed in ROUNDS:
        writer = Writer(f"{shape.__name__}{seed}")
        rng, names = writer.rng, writer.names
        pairs = [(a, b) for a, b in combinations(names, 2) if a == names[0] or rng.random() < 0.5]
        links = [(a, b, rng.choice([155, 2500, 1e4, 4e5]), rng.uniform(1, 2000)) for a, b in pairs]
        network, _ = load_network(file(shape(writer, links)), Reading())
        found = {frozenset((k.a, k.b)): k for k in network.links}
        assert len(network.links) == len(links), seed
        for a, b, mbps, km in links:
            link = found[frozenset((a, b))]
            assert link.capacity_mbps == pytest.approx(mbps), seed
            assert link.length_km == pytest.approx(0 if shape is adjacency_matrix else km), seed


def demand_list(writer, times, matrices):
    spell = writer.rng.choice(TIMES)
    entries = [
        (spell(time), writer.names[i], writer.names[j], matrix[i, j])
        for time, matrix in zip(times, matrices, strict=True)
        for i, j in np.argwhere(matrix)
    ]
    when, a, b, mbps = zip(*entries, strict=True)
    source, target = writer.rng.choice(ENDS)
    traffic = writer.columns(writer.rng.choice(["traffic", "Demand", "Peak rate"]), mbps, RATES)
    header = writer.rng.choice(["time", "Timestamp", "Period Start", "Polled"])
    return writer.table([[header, *when], [source, *a], [target, *b], *traffic])


def column_for_each_pair(writer, times, matrices):
    spell, arrow = writer.rng.choice(TIMES), writer.rng.choice(["->", " > ", " to ", ":"])
    columns = [["time", *map(spell, times)]]
    for (i, a), (j, b) in product(enumerate(writer.names), repeat=2):
        columns.append([f"{a}{arrow}{b}", *map(writer.number, matrices[:, i, j])])
    return writer.table(columns)


def flattened(writer, times, matrices):
    rows = [list(map(writer.number, matrix.ravel())) for matrix in matrices]
    if writer.rng.random() < 0.5:
        spell = writer.rng.choice(TIMES)
        rows = [[spell(time), *row] for time, row in zip(times, rows, strict=True)]
    return writer.save(rows)


def stacked_squares(writer, times, matrices):
    return writer.save([list(map(writer.number, row)) for matrix in matrices for row in matrix])


def square_matrix(writer, times, matrices):
    return writer.square(lambda a, b: matrices[0][writer.names.index(a), writer.names.index(b)])


@pytest.mark.parametrize(
    "shape", [demand_list, column_for_each_pair, flattened, stacked_squares, square_matrix]
)
def test_traffic_reads_back(file, shape):
    for seed in ROUNDS:
        writer = Writer(f"{shape.__name__}{seed}")
        size = len(writer.names)
        network = Network("n", tuple(Node(name, "access", 1) for name in writer.names), ())
        times = tuple(START + timedelta(hours=hour) for hour in range(writer.rng.randint(2, 4)))
        matrices = np.random.default_rng(seed).uniform(1, 5000, (len(times), size, size))
        matrices *= 1 - np.eye(size)
        reading = Reading(hints=Hints(start=START, spacing_s=3600))
        found = load_traffic(file(shape(writer, times, matrices)), network, reading)
        assert found.nodes == tuple(writer.names), seed
        if shape is square_matrix:
            assert found.mbps == pytest.approx(matrices[0]), seed
        else:
            assert found.times == times, seed
            assert np.array([found[i].mbps for i in range(len(times))]) == pytest.approx(matrices)
