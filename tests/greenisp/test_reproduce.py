import csv
import pkgutil
import re

import pytest

from greenisp.study.catalog import EXHIBITS
from greenisp.study.experiments import QUICK, Study
from greenisp.study.runs import Journal, Run, perform
from optimizer.options import Options
from tests.support.programs import ROOT, greenisp, greenisp_json


def table(path):
    with path.open() as rows:
        return list(csv.DictReader(rows))


def test_it_resumes_after_an_interruption(tmp_path):
    command = ["reproduce", "--quick", "--only", "fig7,fig15,table1", "--out", tmp_path]
    assert greenisp_json(*command)["resumed"] == 0
    first = table(tmp_path / "fig15.csv")
    journal = tmp_path / "runs.jsonl"
    journal.write_bytes(journal.read_bytes()[:-20])
    again = greenisp_json(*command)
    assert again["resumed"] == again["runs"] - 1
    assert [row["power_w"] for row in table(tmp_path / "fig15.csv")] == [
        r["power_w"] for r in first
    ]
    assert sum(float(row["share"]) for row in table(tmp_path / "table1.csv")) == pytest.approx(1)
    assert (tmp_path / "fig7.png").read_bytes().startswith(b"\x89PNG")
    assert "none of fig5" in greenisp("reproduce", "--only", "fig6", status=2).stderr


def test_every_exhibit_draws_with_runs_cut_short_or_refused(tmp_path):
    done = perform(Run("isp:1/2", 1, Options("mp-mp")))
    cut = perform(Run("isp:1/2", 1, Options("mp-mp", time_limit_s=1e-9)))
    refused = perform(Run("isp", 1, Options("opt-v0")))
    assert (done["status"], cut["status"]) == ("done", "time limit")
    study, journal = Study(QUICK, Options()), Journal(tmp_path / "runs.jsonl")
    for name, exhibit in EXHIBITS.items():
        for _, run in exhibit.cells(study):
            journal.add(run, {"opt-v1": refused, "opt-v3": cut}.get(run.options.method, done))
        exhibit.write(study, journal, tmp_path / name)
    assert len(list(tmp_path.glob("*.png"))) == 11
    by_method = {row["method"]: row for row in table(tmp_path / "table3.csv")}
    assert float(by_method["mp-mp"]["saving"]) == pytest.approx(done["saving"])
    assert by_method["opt-v3"]["runs_cut_short"] == by_method["opt-v3"]["runs"]


def test_the_equations_page_names_real_code():
    names = re.findall(
        r"`((?:netmodel|optimizer)[\w.]+)`", (ROOT / "docs/equations.md").read_text()
    )
    assert len(names) > 15
    for name in names:
        assert pkgutil.resolve_name(name)
