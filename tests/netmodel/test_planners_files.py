"""Files as planners and researchers save them, kind by kind. Most are one triangle in disguise."""

import bz2
import io
import json
import lzma
import zipfile
from datetime import UTC, datetime
from pathlib import Path

import networkx
import numpy as np
import openpyxl
import pytest

from greenisp import load
from greenisp.file_options import FileOptions
from greenisp.inputs import read_inputs
from netmodel.errors import InputError
from tests.netmodel.test_tables import workbook

PLAIN = "from,to,capacity,km\nAsh,Oak,10G,12.5\nOak,Yew,40G,30\nYew,Ash,2.5G,7\n"
CABLES = [("Ash", "Oak", 10_000), ("Ash", "Yew", 2500), ("Oak", "Yew", 40_000)]
ROWS = [["from", "to", "capacity"], *([a, b, f"{mbps}M"] for a, b, mbps in CABLES)]
NUMBERED = "from,to\n1,2\n2,10\n10,3\n3,1\n"


@pytest.fixture
def read(file):
    def run(network, traffic=None, **options):
        traffic_path = None if traffic is None else file(traffic, "traffic")
        path = traffic_path if traffic == network else file(network)
        return read_inputs(str(path), traffic_path, files=FileOptions(**options))

    return run


def cables(inputs):
    links = inputs.network.links
    return sorted((*sorted((k.a, k.b)), round(k.capacity_mbps, 6)) for k in links)


def lengths(inputs):
    return pytest.approx([link.length_km for link in inputs.network.links])


def interfaces(inputs):
    return [(link.interface_a, link.interface_b) for link in inputs.network.links]


def demands(traffic):
    pairs = np.argwhere(traffic.mbps)
    return {(traffic.nodes[i], traffic.nodes[j]): round(traffic.mbps[i, j], 6) for i, j in pairs}


def said(inputs):
    return " ".join(inputs.notes.assumptions + inputs.notes.warnings)


def hours(inputs):
    trace = inputs.traffic
    totals = trace.totals_mbps.tolist()
    return [
        (time.astimezone(UTC).hour, mbps) for time, mbps in zip(trace.times, totals, strict=True)
    ]


# Directions

BOTH_WAYS = (
    "name;src;dst;metric;Gbps\na1;Ash;Oak;5;10\na2;Ash;Yew;20;2,5\no1;Oak;Ash;7;10\n"
    "o2;Oak;Yew;1;40\ny1;Yew;Oak;1;n/a\ny2;Yew;Ash;20;2,5\n"
)


def test_both_directions_are_one_cable_with_both_weights(read):
    inputs = read(BOTH_WAYS)
    assert cables(inputs) == CABLES
    assert [(k.weight, k.weight_back) for k in inputs.network.links] == [
        (5, 7),
        (20, None),
        (1, None),
    ]
    assert "6 links make 3 cables" in said(inputs)


def test_mirror_images_are_parallel_cables_unless_all_have_one(read, file):
    partly = PLAIN + "Oak,Ash,10G,12.5\n"
    assert len(cables(inputs := read(partly))) == 4
    assert "give --link-rows direction" in inputs.notes.warnings[0]
    assert len(load(file(partly), link_rows="direction")[0].links) == 3
    assert len(load(file(BOTH_WAYS), link_rows="cable")[0].links) == 6


def test_neighbor_discovery_is_paired_by_ports(read):
    inputs = read(
        "Hostname,Local Intf,Neighbor,Neighbor Interface,ifHighSpeed\n"
        "Ash,Te0/1,Oak,TenGigE0/3,10000\nAsh,Te0/2,Oak,TenGigE0/4,10000\nAsh,Gi0/1,Yew,,1000\n"
        "Oak,Te0/4,Ash,TenGigE0/2,10000\nOak,Te0/5,Ash,TenGigE0/6,10000\nYew,ge-1,Ash,Gi0/1,2500\n"
    )
    assert interfaces(inputs) == [
        ("Te0/1", "TenGigE0/3"),
        ("Te0/2", "TenGigE0/4"),
        ("Gi0/1", "ge-1"),
        ("Te0/5", "TenGigE0/6"),
    ]
    assert inputs.network.links[2].capacity_mbps == 1000
    assert "two capacities has the smaller (Ash to Yew)" in said(inputs)


def test_a_row_for_each_interface_gives_both_ends_names(read):
    inputs = read("device,interface,peer\nAsh,xe-0,Oak\nOak,xe-1,Ash\n")
    assert interfaces(inputs) == [("xe-0", "xe-1")]


# Sheets

OLD = [["from", "to"], ["Ash", "Elm"]]
DEMANDS = [["from", "to", "Mbit/s"], ["Ash", "Yew", 70]]


def with_hidden(content, title):
    book, saved = openpyxl.load_workbook(io.BytesIO(content)), io.BytesIO()
    book[title].sheet_state = "hidden"
    book.save(saved)
    return saved.getvalue()


def test_the_sheet_of_links_is_found(read):
    notes = [["Name", "Phone"], ["Ada", 5]]
    for content in (
        workbook(Demands=DEMANDS, Contacts=notes, Plant=ROWS),
        workbook(Sheet1=[["from", "to", "traffic"], ["Ash", "Yew", 70]], Sheet2=ROWS),
        workbook(Sheet1=[["", "Ash", "Oak"], ["Ash", 0, 5], ["Oak", 5, 0]], Sheet2=ROWS),
        workbook(**{"Old links": OLD, "Link loads": DEMANDS, "Links": ROWS}),
        workbook(Flows=ROWS, Notes=[["Drawn up in May"]]),
        workbook(Plant=[[*ROWS[0][:2], "Mbps", "time"], *ROWS[1:]], Notes=[["May"]]),
        workbook(Previous=OLD, Cables=ROWS),
        with_hidden(workbook(Links=OLD, Current=ROWS), "Links"),
    ):
        assert cables(read(content)) == CABLES


def test_sheets_that_fit_are_named_and_can_be_chosen(read):
    content = workbook(Now=OLD, Next=ROWS, Night=DEMANDS, Peak=[DEMANDS[0], ["Oak", "Ash", 900]])
    assert "'Next'" in said(read(content))
    assert cables(read(content, sheet=["next"])) == CABLES
    both = read(content, content, sheet=["Peak", "Next"])
    assert (cables(both), demands(both.traffic)) == (CABLES, {("Oak", "Ash"): 900})
    with pytest.raises(InputError, match=r"--sheet 'Nxet' was not read: .*'Now', 'Next'"):
        read(content, sheet=["Nxet"])


def test_one_workbook_holds_routers_links_and_traffic(read):
    routers = [["ID", "Hostname", "Role"], [1, "Ash", "access"], [2, "Oak", "core"], [3, "Yew"]]
    content = workbook(Sheet1=ROWS, Sheet2=DEMANDS, Sheet3=routers)
    inputs = read(content, content)
    assert [node.role for node in inputs.network.nodes] == ["access", "core", "backbone"]
    assert demands(inputs.traffic) == {("Ash", "Yew"): 70}


# Workbook cells


def test_text_cells_follow_the_decimal_mark_and_number_cells_do_not(read):
    content = workbook(L=[["a", "b", "km"], ["x", "y", "1.500"], ["y", "z", 2.125]])
    assert lengths(read(content, decimal="comma")) == [1500, 2.125]
    assert lengths(inputs := read(content)) == [1.5, 2.125]
    assert "--decimal" in said(inputs)


def test_a_formula_with_no_value_is_refused_where_it_is_read(read):
    with pytest.raises(InputError, match=r"'=2\*5' has no stored value.*cell C2"):
        read(workbook(L=[ROWS[0], ["Ash", "Oak", "=2*5"]]))
    for rows in (
        [DEMANDS[0], ["Ash", "Oak", "=1"]],
        [["", "Ash", "Oak"], ["Ash", 0, "=1"], ["Oak", 1]],
    ):
        with pytest.raises(InputError, match="cell C2"):
            read(PLAIN, workbook(T=rows))
    assert len(cables(read(workbook(L=[["from", "to", "price"], ["Ash", "Oak", "=2*5"]])))) == 1


# Headers


@pytest.mark.parametrize(
    "header",
    [
        "A End,Z End,Bandwidth",
        "A-End Router,B-End Router,Port Speed",
        "Site A,Site B,Link Bandwidth",
        "srcNode,dstNode,linkCapacity",
        "Local Device,Remote Device,Speed",
        "node_1,node_2,cap",
        "u,v,capacity",
        "# source,target,capacity",
        "From City,To City,Line rate",
    ],
)
def test_usual_headers(read, header):
    assert cables(read(f"{header}\nAsh,Oak,10G\nOak,Yew,40G\nYew,Ash,2.5G\n")) == CABLES


@pytest.mark.parametrize(
    "content",
    [
        "ID,Label,Device A,Termination A,Device B,Termination B,Site A,Site B,Status,Length\n"
        "7,,Ash,et-1,Oak,et-2,North,South,Planned,1200 Feet\n",
        "side_a_device,side_a_name,side_b_device,side_b_name,status,length,length_unit\n"
        "Ash,et-1,Oak,et-2,Planned,1200,ft\n",
        "Side A,Termination A,Side B,Termination B,Status,Length\n"
        "Ash,et-1,Oak,et-2,Planned,365.76 m",
    ],
    ids=["export", "import", "old"],
)
def test_netbox_cables(read, content):
    inputs = read(content)
    assert (cables(inputs), interfaces(inputs)) == ([CABLES[0]], [("et-1", "et-2")])
    assert lengths(inputs) == [0.36576]
    assert "'Planned' are read as in service (line 2)" in said(inputs)


def test_columns_can_be_named(read):
    links = "Here,There,Speed,Lit (Gb/s),Cost,Owner\nAsh,Oak,100G,10,9500,us\n"
    with pytest.raises(InputError, match=r"found 'Here', 'There', 'Speed'.*--column from=HEADER"):
        read(links)
    columns = ["from=here", "to=There", "capacity=Lit (Gb/s)", "weight=", "from=In", "to=Out"]
    inputs = read(links, "In,Out,Busy kbit/s\nOak,Ash,5000", column=[*columns, "mbps=Busy kbit/s"])
    assert (cables(inputs), inputs.network.links[0].weight) == ([CABLES[0]], 10)
    assert demands(inputs.traffic) == {("Oak", "Ash"): 5}
    assert "ignored the columns 'Speed', 'Cost', 'Owner'" in said(inputs)


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        ("capacity=Lit", "no table has the header 'Lit'; the headers are 'from', 'to'"),
        ("color=km", "no field 'color'; the fields are .*capacity"),
        ("km", "should read FIELD=HEADER"),
    ],
)
def test_a_column_that_is_not_there(read, column, cause):
    with pytest.raises(InputError, match=cause):
        read(PLAIN, column=[column])


@pytest.mark.parametrize("names", [("Node1", "Node2"), ("src", "dst"), ("SiteA", "SiteB")])
def test_a_first_row_whose_names_recur_is_a_link(read, names):
    assert len(cables(read("{0},{1}\n{1},x\nx,{0}".format(*names)))) == 3


def test_a_router_may_be_called_as_a_header_is(read):
    assert cables(read("FROM,TO\nMI,TO\nTO,NA")) == [("MI", "TO", 10_000), ("NA", "TO", 10_000)]


# Units


@pytest.mark.parametrize(
    ("content", "mbps", "km"),
    [
        ("a,b,Capacity in bytes per second,Distance [mi]\nx,y,1.25e9,10", 10_000, 16.09344),
        ("a,b,speed_bit_s,LengthMeters\nx,y,1e9,800", 1000, 0.8),
        ("a,b,Capacity (G),length_ft\nx,y,4x25,1000", 100_000, 0.3048),
        ("a,b,capacity,length\nx,y,10G x 2,5 miles", 20_000, 8.04672),
        ("a,b,capacity,length\nx,y,100GBASE-LR4,3km", 100_000, 3),
        ("a,b,capacity,unit,length,uom\nx,y,5,GB/s,20,mi", 40_000, 32.18688),
        ("a,b,capacity,length,length_unit,route\nx,y,500,800,m,north", 500, 0.8),
        ("from,to,capacity,length\n,,(Gbit/s),(m)\nx,y,5,20", 5000, 0.02),
        ("Links (capacities in Gbit/s)\na,b,capacity,km\nx,y,5,20", 5000, 20),
    ],
)
def test_units(read, content, mbps, km):
    inputs = read(content)
    assert (cables(inputs), lengths(inputs)) == ([("x", "y", mbps)], [km])


def test_a_volume_is_no_rate(read):
    with pytest.raises(InputError, match=r"'Octets' seems to hold no bit rate.*--traffic-unit"):
        read(PLAIN, "from,to,Octets\nAsh,Oak,5", column=["traffic=Octets"])


def test_implausible_sizes_are_doubted(read):
    assert "is the unit right" in said(read("a,b,capacity\nx,y,10000000000"))
    for mbps, doubted in ((4, True), (4000, False), (4e6, True)):
        assert ("units right" in said(read(PLAIN, f"a,b,mbps\nAsh,Oak,{mbps}"))) == doubted


# Odd cells and comments


def test_odd_cells_cost_no_link(read):
    inputs = read(
        "from,port a,to,port b,capacity,km,ospf cost\nAsh,0,Oak,7,0,#N/A,0\nOak,?,Yew,Gi1,TBD,-,3\n"
        "Yew,1,Yew,2,1G\nYew,3,unknown\nTotal,,,,1G,0\n",
        capacity="1G",
    )
    assert cables(inputs) == [("Ash", "Oak", 1000), ("Oak", "Yew", 1000)]
    assert interfaces(inputs) == [("0", None), (None, "Gi1")]
    assert inputs.network.links[0].port_b == 7
    for words in (
        "capacity of 0 is read as an empty cell (line 2)",
        "empty cells (line 2, line 3)",
        "to itself are left out (line 4)",
        "for a router are left out (line 5)",
        "totals is left out (line 6)",
    ):
        assert words in said(inputs)


def test_all_bad_cells_are_reported_with_line_and_column(read):
    with pytest.raises(InputError) as caught:
        read("from,to,Speed,km\nAsh,Oak,1OG,far\nOak,Yew,40G,3\nYew,,1G,-2\n")
    assert str(caught.value).splitlines()[1:] == [
        "  line 2: the capacity '1OG' is not a number (column 3, 'Speed')",
        "  line 2: the length 'far' is not a number (column 4, 'km')",
        "  line 4: the length '-2' must be finite and not negative (column 4, 'km')",
        "  line 4: the target is missing (column 2, 'to')",
    ]
    rows = "".join(f"2024-05-06 08:{minute:02},Ash,Elm,1\n" for minute in range(50))
    with pytest.raises(InputError, match=r"(?s)51 faults.*line 52: 'soon'.*30 more times: unknown"):
        read(PLAIN, f"time,from,to,mbps\n{rows}soon,Ash,Oak,1")


def test_rows_that_are_commented_out(read):
    inputs = read(PLAIN + "#Oak,Elm,1G,9\n#Fir,Ash,1G,9\n", "a,b,mbps\nAsh,Oak,50\n#Oak,Ash,9")
    assert (cables(inputs), demands(inputs.traffic)) == (CABLES, {("Ash", "Oak"): 50})
    assert "as comments (line 5, line 6)" in said(inputs)


@pytest.mark.parametrize(
    "content", ["a,b\n#1,#2\n#1,#3", "a,b\n#hub,x\ny,#hub", "id,a,b\n#1,x,y\n#2,y,z"]
)
def test_names_that_begin_with_a_hash(read, content):
    assert len(cables(read(content))) == 2


# Demands


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("time,source,target,mbps\n", "no demands"),
        ("One,Other,Size\n1,2,3\n2,3,1\n3,1,10", "found 'One', 'Other', 'Size'"),
        ("1,2,3\n2,3,1\n3,1,10", "a header such as source,target,mbps"),
        (",1,2,3\n1,0,5,5\n1,0,5,5\n3,5,5,0", "'2' has a column too many, or no row"),
        (",1,2,4\n1,0,5,5\n2,5,0,5\n4,5,5,0", r"line 1: unknown router '4' \(column 4"),
        ("1 2 3 4 5 6 7", "7 numbers, and a matrix of 4 routers has 16"),
        ("a,b,mbps\n1,2,n/a", "line 2: the traffic 'n/a' is not a number"),
    ],
)
def test_traffic_that_is_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(NUMBERED, content)


@pytest.mark.parametrize(
    "content",
    [
        "Ingress PoP,Egress PoP,Peak Gbps\n1,2,3\n2,3,1\n3,10,2",
        "from/to,1,2,3,10,Total\n1,x,3000,,,3000\n2,,x,1000,,1000\n3,,,x,2000,2000\n10\nTotal,0,3000",
        "    1    2    3   10\n1   0 3000    0    0\n2   0    0 1000    0\n3   0    0    0 2000\n"
        "10  0    0    0    0",
        "10,3,2,1\n0,0,0,0\n2000,0,0,0\n0,1000,0,0\n0,0,3000,0",
        "0 3000 0 0\n0 0 1000 0\n0 0 0 2000\n0 0 0 0",
        "0,3000,0,0,0,0,1000,0,0,0,0,2000,0,0,0,0",
        "1->2 (Gbps),2->3 (Gbps),3->10 (Gbps)\n3,1,2",
        "a,b,class,mbps\n1,2,voice,1000\n1,2,data,2000\n2,3,data,1000\n3,10,data,2000",
    ],
    ids=range(8),
)
def test_shapes_of_a_matrix(read, content):
    expected = {("1", "2"): 3000, ("2", "3"): 1000, ("3", "10"): 2000}
    assert demands(read(NUMBERED, content).traffic) == expected


def test_idle_traffic_is_a_warning(read):
    assert "every demand is zero" in said(read(PLAIN, "a,b,mbps\nAsh,Oak,0"))


def test_a_missing_value_makes_its_matrix_unknown(read):
    rows = ["08:00,Ash,Oak,5", "08:00,Oak,Ash,", "09:00,Ash,Oak,5", "09:00,Oak,Ash,1"]
    inputs = read(PLAIN, "time,a,b,mbps\n" + "\n".join(f"2024-05-06 {row}" for row in rows))
    assert inputs.traffic.known.tolist() == [False, True]
    assert "unknown as a whole (line 3)" in said(inputs)


# Times


def timed(header, first, second):
    return f"{header},a,b,mbps\n{second},Ash,Oak,20\n{first},Ash,Oak,7\n{first},Oak,Yew,3\n"


@pytest.mark.parametrize(
    "content",
    [
        timed("Collected", "2024-05-06 08:00", "2024-05-06 09:00"),
        timed("Start Time,End Time", "2024-05-06 08:00,2024-05-06 09:00", "2024-05-06 09:00,x"),
        timed("", "2024-05-06 08:00", "2024-05-06 09:00"),
        timed("Interval,Polled", "300,2024-05-06 08:00", "300,2024-05-06 09:00"),
        timed("Period", "2024-05-06 08:00 - 09:00", "2024-05-06 09:00 - 10:00"),
        timed("Date,Hour", "2024-05-06,8", "2024-05-06,9"),
        timed("Datum,Time", "16.05.2024,08:00", "16.05.2024,09:00"),
        timed("Date,Uhr", "2024-05-06,08:00", "2024-05-06,09:00"),
        timed("_at", 1714982400000, 1714986000000),
        timed(
            "time", "6 May 2024 13:30 UTC+5:30", "Mon May 06 2024 04:00:00 GMT-0500 (Central Time)"
        ),
        timed("time", "08:00 05/06/2024", "09:00 13/06/2024"),
        "when,Ash->Oak,Oak->Yew\n2024-05-06T09:00Z,20,0\n2024-05-06T08:00Z,7,3",
        "2024-05-06 08:00 0 7 0 0 0 3 0 0 0\n2024-05-06 09:00 0 20 0 0 0 0 0 0 0",
    ],
    ids=range(13),
)
def test_columns_of_times(read, content):
    assert hours(read(PLAIN, content)) == [(8, 10), (9, 20)]


def test_times_that_are_only_numbers(read):
    with pytest.raises(InputError, match="--spacing"):
        read(PLAIN, timed("slot", 8, 9))
    with pytest.raises(InputError, match=r"column 'Runde'.*--column time="):
        read(PLAIN, timed("Runde", 8, 9))
    options = {"column": ["time=Runde"], "spacing": 3600, "start": "2024-05-06T00:00Z"}
    assert hours(read(PLAIN, timed("Runde", 8, 9), **options)) == [(8, 10), (9, 20)]


def test_dates_that_may_not_be_times_must_be_settled(read):
    content = "a,b,mbps,Edited\nAsh,Oak,7,2024-05-06\nOak,Yew,3,2023-01-09"
    with pytest.raises(InputError, match=r"'Edited' may say when"):
        read(PLAIN, content)
    assert read(PLAIN, content, column=["time="]).traffic.total_mbps == 10


@pytest.mark.parametrize(
    "column",
    ["port,1/1/10,1/1/11", "bytes,1200000000,1500000000", "sample,30,31", "at,20:00,20:00"],
)
def test_columns_that_only_resemble_times(read, column):
    inputs = read(PLAIN, "a,b,mbps,{}\nAsh,Oak,70,{}\nOak,Yew,30,{}".format(*column.split(",")))
    assert inputs.traffic.total_mbps == 100
    assert "ignored the columns" in said(inputs)


def test_the_hour_that_comes_twice_in_any_order(read):
    rows = ["01:30,Oak,Yew,0", "02:30,Ash,Oak,4", "01:30,Ash,Oak,1", "01:30,Ash,Oak,2"]
    rows += ["00:30,Ash,Oak,8", "01:30,Oak,Yew,30"]
    content = "time,a,b,mbps\n" + "\n".join(f"11/03/2024 {row}" for row in rows)
    inputs = read(PLAIN, content, timezone="America/New_York", date_order="mdy")
    assert hours(inputs) == [(4, 8), (5, 1), (6, 32), (7, 4)]


def test_a_trace_in_a_file_for_each_pair(file):
    for pair, mbps in (("Ash,Oak", 5), ("Oak,Yew", 1)):
        rows = (f"2024-05-06T0{hour}:00Z,{pair},{mbps * hour}" for hour in (8, 9))
        path = file("\n".join(["time,a,b,mbps", *rows]), f"trace/{pair}")
    assert hours(read_inputs(str(file(PLAIN)), path.parent)) == [(8, 48), (9, 54)]


# Graphs and layouts


@pytest.mark.parametrize(
    ("label", "mbps"),
    [
        ("3 x 10 Gbit/s", 30_000),
        ("10GE*4", 40_000),
        ("2xOC-48", 4976.64),
        ("Lambda, 2,5 GB/s", 2500),
        ("STM-1 x3", 466.56),
    ],
)
def test_speeds_in_labels(read, label, mbps):
    text = f'graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 LinkLabel "{label}" ] ]'
    assert cables(read(text)) == [("0", "1", mbps)]


def test_a_drawing_from_yed(read):
    def node(key, name):
        labels = f'<y:NodeLabel hasText="false"> <y:Model/></y:NodeLabel><y:NodeLabel>{name}'
        return f'<node id="{key}"><data key="g">{labels}<y:Model/></y:NodeLabel></data></node>'

    def edge(a, b, label, directed=""):
        data = f'<data key="g"><y:Arc><y:EdgeLabel>{label}</y:EdgeLabel></y:Arc></data>'
        return f'<edge source="{a}" target="{b}" {directed}>{data}</edge>'

    one_way = 'directed="true"'
    text = f"""<graphml xmlns:y="y"><key id="g"/><graph edgedefault="undirected">{node(0, "Ash")}
        <node id="group"><graph>{node(1, "Oak")}{node(2, "Yew")}</graph></node>
        {edge(0, 1, "10G", one_way)}{edge(1, 0, "10G", one_way)}
        {edge(1, 2, "4x10G")}{edge(2, 0, "850m, 2.5 Gb/s")}</graph></graphml>"""
    assert cables(read(text)) == CABLES


def test_the_routing_unit_of_sndlib(read):
    native = "?SNDlib\nDEMANDS (\n d ( Ash Oak ) 34 3 UNLIMITED\n)"
    xml = """<network><demands><demand id="d"><source>Ash</source><target>Oak</target>
        <routingUnit>34</routingUnit><demandValue>3</demandValue></demand></demands></network>"""
    assert [read(PLAIN, text).traffic.total_mbps for text in (native, xml)] == [102, 102]


def triangle(kind):
    return kind(networkx.Graph([(a, b, {"capacity": mbps}) for a, b, mbps in CABLES]))


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(networkx.node_link_data(triangle(networkx.MultiGraph), edges="edges")),
        json.dumps(networkx.node_link_data(triangle(networkx.DiGraph), edges="links")),
        '{"nodes": [{"name": "Ash"}, {"name": "Oak"}, {"name": "Yew"}], "links": ['
        '{"source": 0, "target": 1, "bw": "10G"}, {"source": 1, "target": 2, "bw": "40G"},'
        '{"source": "Yew", "target": "Ash", "bw": 2500}]}',
        "\n".join(networkx.generate_edgelist(triangle(networkx.DiGraph))),
        "from  to  capacity\n\tAsh \t\t Oak\t10G\n  Oak\tYew    40G\nYew\t  Ash\t\t2.5G",
        "from\tkm\tto\tcapacity\nAsh\t\tOak\t10G\nOak\t\tYew\t40G\nYew\t\tAsh\t2.5G",
        "% three links\nAsh Oak 10 Gbps\nOak Yew 40G  # new\nYew Ash 2,5G\n",
        "From    To     Capacity in Gbps\n-----   ----   ----\nAsh     Oak    10\n"
        "Oak     Yew    40\nYew     Ash    2.5",
        "| a | b | speed |\n|---|---|---|\n"
        "| Ash | Oak | 10G |\n| Oak | Yew | 40G |\n|Yew|Ash|2.5G|",
        "Gb/s;Yew;Oak;Ash\nAsh;2,5;10;-\nOak;40;-;10\nYew;-;40;2,5",
        ",Ash,Oak,Yew\nAsh,,10G,2.5G\nOak,,,40G\nYew",
        workbook(
            M=[
                [],
                [None, None, "Ash", "Oak", "Yew"],
                [None, "Ash"],
                [None, "Oak", 1e4],
                [None, "Yew", 2500, 4e4],
            ]
        ),
    ],
    ids=range(12),
)
def test_layouts_of_a_network(read, content):
    assert cables(read(content)) == CABLES


def test_a_weighted_edge_list(read):
    inputs = read("Leeds,UK1 York,UK2 5\nYork,UK2 Hull 7\n", column=["weight=3"])
    assert [(k.weight, k.capacity_mbps) for k in inputs.network.links] == [(5, 1e4), (7, 1e4)]


def test_a_matrix_of_ones_and_zeros(read):
    for content in ("0 1 0\n1 0 1\n0 1 0", ",0,1,2\n0,0,1,0\n1,1,0,1\n2,0,1,0"):
        assert cables(read(content, capacity="1G")) == [("0", "1", 1000), ("1", "2", 1000)]
    assert lengths(read("km,A,B\nA,0,80\nB,80,0")) == [80]
    with pytest.raises(InputError, match=r"A to B is 3, and the way back is 4: .*symmetric"):
        read(",A,B\nA,0,3\nB,4,0")


# Packing


def test_bzip2_xz_and_xls(read):
    for pack in (bz2.compress, lzma.compress):
        assert cables(read(pack(PLAIN.encode()))) == CABLES
    old_excel = (Path(__file__).parent / "files/triangle.xls").read_bytes()
    inputs = read(old_excel, old_excel)
    assert (cables(inputs), lengths(inputs)) == (CABLES, [12.5, 30, 7])
    assert inputs.traffic.times == tuple(datetime(2024, 5, 6, h, tzinfo=UTC) for h in (8, 9))


def test_other_formats_are_named(read):
    opendocument, array = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(opendocument, "w") as bundle:
        bundle.writestr("META-INF/manifest.xml", "")
    np.save(array, np.eye(3))
    for content, name in (
        (opendocument.getvalue(), r"\(ods\); save it as xlsx"),
        (array.getvalue(), "numpy.savetxt"),
        (b"\x28\xb5\x2f\xfd\0\0", "Zstandard"),
        (b"\xd0\xcf\x11\xe0 cut short", "xls workbook"),
    ):
        with pytest.raises(InputError, match=name):
            read(content)
