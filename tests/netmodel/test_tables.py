"""Tables as people save them give what clean ones do."""

import io
from datetime import datetime
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from netmodel.errors import InputError
from netmodel.formats.load import load_network, load_traffic
from netmodel.formats.reading import Hints, Reading
from tests.support.networks import diamond

LINKS = "a,b,capacity_mbps,length_km\nSão Paulo,Köln,10000,1.5\nKöln,Oslo,2500,1200\n"


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def reading(**hints):
    return Reading(hints=Hints(**hints))


@pytest.mark.parametrize(
    "content",
    [
        LINKS.encode("utf-8-sig"),
        LINKS.encode("utf-16"),
        LINKS.encode("utf-16-be"),
        LINKS.encode("cp1252"),
        LINKS.encode().replace("ã".encode(), b"\xe3"),
        LINKS.replace("Köln,O", "Ko\u0308ln ,O"),
        "Our links\r\n\r\nKM;To;FROM;Speed\r\n"
        "1,5;Köln;São Paulo;10G\r\n;;;\r\n1.200;Oslo;Köln;2,5 Gb/s\r\n",
        'src\tdst\tCapacity (Gbps)\tlength\nSão Paulo\tKöln\t10\t1.5\nKöln\tOslo\t2.5\t"1,200"\n',
        "São Paulo, Köln, 10GE, 1.5\nKöln, Oslo, 2500M, 1200 km\n",
        workbook(
            Links=[
                ["From", "To", "Gbit/s", "km"],
                ["São Paulo", "Köln", 10, 1.5],
                [],
                ["Köln", "Oslo", 2.5, 1200],
            ]
        ),
    ],
    ids=range(10),
)
def test_spellings_of_one_network(file, content):
    network, _ = load_network(file(content), Reading())
    assert [(k.a, k.b, k.capacity_mbps, k.length_km) for k in network.links] == [
        ("São Paulo", "Köln", 10_000, 1.5),
        ("Köln", "Oslo", 2500, 1200),
    ]


def test_routers_called_a_and_b_are_no_header(file):
    for content in ("A,B\nB,C", "C,A,1G\nA,B,1G", "# ours, all\n#1,x\ny,#1"):
        assert len(load_network(file(content), Reading())[0].links) == 2


def test_options_override_each_rule(file):
    path = file("from,to,capacity\nŁódź,b,\nb,c,40".encode("cp1250"))
    given = reading(
        encoding="cp1250", capacity_mbps=7, length_km=140, role="metro", capacity_unit_mbps=1000
    )
    network, _ = load_network(path, given)
    assert [(k.a, k.capacity_mbps, k.power_w) for k in network.links] == [
        ("Łódź", 7, 2100),
        ("b", 40_000, 8400),
    ]
    assert {node.power_w for node in network.nodes} == {1000}
    load_network(path, plain := Reading())
    for option in (
        "--encoding",
        "--capacity)",
        "--length-km",
        "--role",
        "--capacity-unit",
        "--power-model",
    ):
        assert option in " ".join(plain.assumptions)


def test_a_list_of_routers(file):
    routers = [
        ["Name", "Role", "Always on", "lat", "lon"],
        ["x", "Core", "yes", 0, 1],
        ["y", "access", None, 0, 2],
    ]
    listed = file(
        "\n".join(",".join("" if v is None else str(v) for v in row) for row in routers), "nodes"
    )
    from_csv, _ = load_network(file("from,to\nx,y"), reading(nodes=listed))
    assert [(n.role, n.always_on) for n in from_csv.nodes] == [("core", True), ("access", False)]
    assert from_csv.links[0].length_km == 111.2
    assert (
        load_network(file(workbook(Nodes=routers, Links=[["a", "b"], ["x", "y"]])), Reading())[0]
        == from_csv
    )
    with pytest.raises(InputError, match="line 2: unknown router 'Y'; did you mean 'y'"):
        load_network(file("from,to\nx,Y"), reading(nodes=listed))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("from;to;capacity\na;b;1.234", "line 2: .*give --decimal"),
        ('from,to,capacity\na,b,"1,234"', "line 2: .*give --decimal"),
        ("from,to,capacity\na,b,fast", "line 2: the capacity 'fast' is not a number"),
        ("from,to,capacity\na,b,-1", "line 2: .*not negative"),
        ("from,to\na,b\nc", "line 3: the target is missing"),
        ("from,to,src\na,b,c", "two columns stand for source"),
        ("here,there\na,b\nb,c", "a header such as .* found 'here', 'there'.*--column"),
        (b"PK\x03\x04 and no more", "cannot unpack"),
    ],
)
def test_bad_link_lists(file, content, cause):
    with pytest.raises(InputError, match=cause):
        load_network(file(content), Reading())


@pytest.mark.parametrize(
    "content",
    [
        ",a,z\na,-,1500\nz,2000,\n",
        "Gbit/s;z;a\nz;0;2\na;1,5;0\n",
        workbook(Traffic=[["Peak"], [None, "a", "z"], ["a", 0, 1500], ["z", 2000, 0]]),
        "From,To,Demand\na,z,1.5G\nz,a,2 Gbps\n",
    ],
    ids=range(4),
)
def test_squares_and_units(file, content):
    assert load_traffic(file(content), diamond(), Reading()).mbps.tolist() == [[0, 1500], [2000, 0]]


def trace_at(*times):
    return "time;src;dst;mbps\n" + "".join(f"{time};a;z;{i + 1}\n" for i, time in enumerate(times))


@pytest.mark.parametrize(
    "content",
    [
        trace_at("2024-03-01 14:00", "2024-03-13T15:00+01:00"),
        trace_at("01/03/2024 14:00", "13/03/2024 14:00"),
        trace_at("3/1/2024 2:00 PM", "3/13/24 2:00 PM"),
        trace_at("01.03.2024 14:00", "2024/03/13 14:00"),
        trace_at("1 Mar 2024 15:00 CET", "March 13, 2024 14:00"),
        trace_at(1709301600, "20240313-1400"),
        "date,time,from,to,mbps\n2024-03-01,14:00,a,z,1\n2024-03-13,14:00,a,z,2",
        workbook(
            T=[
                ["time", "a", "b", "mbps"],
                *([datetime(2024, 3, d, 14), "a", "z", 1] for d in (1, 13)),
            ]
        ),
    ],
    ids=range(8),
)
def test_spellings_of_times(file, content):
    trace = load_traffic(file(content), diamond(), Reading())
    assert [time.timestamp() for time in trace.times] == [1709301600, 1710338400]


def test_the_order_of_day_and_month_is_never_guessed(file):
    path = file(trace_at("01/02/2024", "01/03/2024"))
    with pytest.raises(InputError, match=r"line 2: .*--date-order"):
        load_traffic(path, diamond(), Reading())
    assert [t.month for t in load_traffic(path, diamond(), reading(day_first=True)).times] == [2, 3]
    with pytest.raises(InputError, match="not a date and time"):
        load_traffic(file(trace_at("14:00", "15:00")), diamond(), Reading())


@pytest.mark.parametrize(("day", "hours"), [("2024-10-27", "1223"), ("2024-03-31", "0134")])
def test_a_daylight_saving_change(file, day, hours):
    path = file(trace_at(*(f"{day} 0{hour}:00" for hour in hours)))
    given = reading(timezone=ZoneInfo("Europe/Rome"))
    trace = load_traffic(path, diamond(), given)
    assert (trace.seconds.tolist(), trace.totals_mbps.tolist()) == ([3600] * 4, [1, 2, 3, 4])
    assert given.warnings == []


def test_a_repeated_hour_is_not_added_up(file):
    with pytest.raises(InputError, match=r"line 2: .*given twice.*--timezone"):
        load_traffic(file(trace_at("2024-10-27 02:00", "2024-10-27 02:00")), diamond(), Reading())


def test_a_nearly_empty_matrix_is_unknown(file):
    names = list(diamond().node_index)
    whole = [f"{hour * 3600 + 10**9},{a},{b},1" for hour in (0, 2) for a in names for b in names]
    path = file("\n".join(["time,a,b,mbps", *whole, f"{3600 + 10**9},a,z,500"]))
    assert load_traffic(path, diamond(), Reading()).known.tolist() == [True, False, True]
