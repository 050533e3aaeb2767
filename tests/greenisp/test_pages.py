"""The report and the live page, in a real browser."""

import time
from dataclasses import replace

import pytest

from netmodel.formats.native import write_network
from netmodel.network import Network
from ryuapp.openflow.listeners import address_of, listening
from ryuapp.web.server import serving
from tests.ryuapp.control.test_engine import lab, sleeping
from tests.support.browser import browser
from tests.support.networks import diamond
from tests.support.programs import greenisp, wait_for

HOSTILE = '</script><img src=//x onerror="alert(1)">{{7*7}}'


@pytest.fixture(scope="module")
def visit():
    with browser() as opener:
        yield opener


def hostile(network):
    def name(text):
        return HOSTILE if text == "dear" else text

    nodes = tuple(replace(node, id=name(node.id)) for node in network.nodes)
    links = tuple(replace(link, a=name(link.a), b=name(link.b)) for link in network.links)
    return Network(HOSTILE, nodes, links)


def drawn(page, kind):
    return page.locator(f"#map .{kind}[data-id]").evaluate_all("all => all.map(e => e.dataset.id)")


def row(page, name):
    return page.locator("tr", has=page.get_by_text(name, exact=True)).first.inner_text()


def test_the_slider_moves_through_a_day(visit, file, tmp_path):
    links = tuple(
        replace(link, length_km=300 if "cheap" in link.id else 100) for link in diamond().links
    )
    write_network(hostile(replace(diamond(), links=links)), network := tmp_path / "network.json")
    trace = file("time,source,target,mbps\n2024-01-01T00:00Z,a,z,80\n2024-01-01T12:00Z,a,z,10\n")
    inputs = network, "--traffic", trace, "--policy=oracle", "--price=0.5", "--carbon=100"
    greenisp("simulate", *inputs, "--report", tmp_path / "day.html")
    report = visit((tmp_path / "day.html").as_uri())
    page = report.page
    assert drawn(page, "asleep") == []
    page.press("#slider", "End")
    assert drawn(page, "asleep") == ["a-dear", "dear-z", HOSTILE]
    assert page.inner_text("#time") == "2024-01-01 12:00"
    assert HOSTILE in page.inner_text("h1")
    assert page.locator("img").count() == 0
    assert page.locator("#power .scatterlayer .trace").count() == 3
    # 52 W sleep for 12 hours.
    assert row(page, "Energy").split("\t")[1:] == ["0.624 kWh", "228 kWh"]
    assert row(page, "Money").split("\t")[1:] == ["0.312 EUR", "114 EUR"]
    assert row(page, "CO₂").split("\t")[1:] == ["0.0624 kg", "22.8 kg"]
    assert "32.9%" in row(page, "Proven bound")
    assert "+2.00 ms in the worst interval" in row(page, "Mean added delay")
    assert "a to z goes from 1.00 to 3.00 ms" in row(page, "Price in delay")
    assert "228 kWh and 114 EUR a year" in row(page, "Saved")
    assert "2 in the worst interval" in row(page, "Links left with no spare")
    assert "3 in 24 hours" in row(page, "Changes")
    report.assert_clean()


def test_a_plan_of_373_routers_fits_its_map(visit, tmp_path):
    greenisp("plan", "isp", "--method=mp-mp", "--report", tmp_path / "plan.html")
    report = visit((tmp_path / "plan.html").as_uri())
    boxes = report.page.locator("#map .node[data-id]").evaluate_all(
        "all => all.map(e => e.getBoundingClientRect())"
        ".map(r => [r.x + r.width / 2, r.y + r.height / 2, r.width])"
    )
    assert len(boxes) == 373
    for i, (x, y, width) in enumerate(boxes):
        assert all(abs(complex(x - a, y - b)) >= (width + w) / 2 - 1 for a, b, w in boxes[:i])
    assert report.page.locator("#map text").count() == 0
    for _ in range(3):
        report.page.click("#zoom-in")
    assert report.page.locator("#map text", has_text="peering").count() == 1
    report.assert_clean()


def test_the_live_page_follows_the_controller_and_says_when_it_is_lost(visit):
    rig = sleeping(hostile(lab(wake_s=3)))
    with listening("127.0.0.1:0", "--http") as listener:
        with serving(listener, lambda: replace(rig.engine.status, now=time.monotonic())):
            live = visit(f"http://{address_of(listener)}/")
            page = live.page
            wait_for(lambda: drawn(page, "asleep") == ["a-dear", "dear-z", HOSTILE])
            assert "66%" in page.inner_text("#saving")
            rig.checking = False
            rig.model.set_cut("a-cheap", True)
            rig.run_for(1)
            wait_for(lambda: drawn(page, "waking") == ["a-dear", "dear-z", HOSTILE])
            assert drawn(page, "failed") == ["a-cheap"]
            rig.run_for(5)
            wait_for(lambda: "link a-cheap is down" in page.inner_text("#alerts"))
            assert page.locator("img").count() == 0
            live.assert_clean()
        wait_for(lambda: "Lost the controller" in page.inner_text("#status"))
