"""The manual's commands run and print what it shows, and its links and names lead somewhere."""

import pkgutil
import re
import shlex
import subprocess
import sys

import pytest
import typer
import yaml

from greenisp.cli import app
from ryuapp.state.event_log import Alert
from ryuapp.state.links import LINK_STATES
from tests.support.manual import PAGES, anchors, blocks, commands, output_shown
from tests.support.programs import GREENISP, ROOT

LIVE = {"emulate", "controller"}
"""The live tests take these from the manual, and run them whole."""

PACKAGES = "netmodel|optimizer|ryuapp|emulation|greenisp|benchmarks"

CUT_SHORT = ", cut short by the time limit"

SHORTER = {
    "plan": ["--gap=0.02"],
    "simulate": ["--profile=short.csv", "--gap=0.02"],
    "reproduce": ["--only=table1"],
    "wake": ["--listen=127.0.0.1:0", "--wait=0.1"],
}


def wording(line):
    """A line without what depends on the machine's speed: its figures, and how a search ended."""
    return re.sub(r"\d[\d,.]*|optimal|feasible", "#", line.removesuffix(CUT_SHORT))


def assert_prints(done, shown):
    assert done.returncode == 0, done.stderr
    printed = {wording(line) for line in (done.stdout + done.stderr).splitlines()}
    assert {wording(line) for line in shown} <= printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_commands_run(page, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "short.csv").write_text("time,factor\n00:00,0.4\n12:00,0.5\n")
    for words in commands(page):
        if words[0] not in LIVE:
            shorter = SHORTER.get(words[0], ())
            if words[0] == "simulate" and "--link-loads" in words:
                shorter = ["--interval=86400"]  # A trace takes no profile.
            command = [*GREENISP, *words, *shorter]
            done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
            if words[0] == "wake":  # Here it has no switches.
                assert "no switch connected in time" in done.stderr
            else:
                assert_prints(done, output_shown(page, shlex.join(["greenisp", *words])))
    for code in blocks(page, "python"):
        command = [sys.executable, "-c", code]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert_prints(done, output_shown(page, code))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_flags_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            assert anchor in anchors(target), f"{path}#{anchor}"
    every = typer.main.get_command(app).commands.values()
    flags = {
        flag for command in every for p in command.params for flag in (*p.opts, *p.secondary_opts)
    }
    foreign = {"--no-build-isolation", "--ofp-listen-host", "--data", "--built-in", "--mac"}
    assert set(re.findall(r"`(--[a-z-]+)", page.read_text())) - foreign <= flags


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_paths_and_modules_exist(page):
    text = page.read_text()
    for path in re.findall(rf"`((?:{PACKAGES}|tests|docs|examples|scripts)/[\w./]*)`", text):
        assert (ROOT / path).exists(), path
    for name in re.findall(r"`((?:netmodel|optimizer|ryuapp|emulation)\.(?!py`)[\w.]+)`", text):
        assert pkgutil.resolve_name(name)


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text()
    for page in ROOT.glob("docs/*.md"):
        assert f"](docs/{page.name})" in readme


def first_column(page, heading):
    """The names in the first column of the tables under a heading."""
    section = (ROOT / "docs" / page).read_text().partition(f"## {heading}\n")[2].split("\n#")[0]
    return set(re.findall(r"^\| `(\w+)` \|", section, re.M))


def test_every_alert_state_and_rule_has_its_row():
    (group,) = yaml.safe_load((ROOT / "deploy/alerts.yml").read_text())["groups"]
    assert first_column("monitoring.md", "Alert rules") == {r["alert"] for r in group["rules"]}
    assert first_column("safety.md", "Alerts") == set(Alert)
    assert first_column("controller.md", "Device states") == set(LINK_STATES)


@pytest.mark.parametrize("name", ["controller", "wake"])
def test_every_option_of_the_controller_is_in_the_manual(name):
    named = {flag for page in PAGES for flag in re.findall(r"--[a-z-]+", page.read_text())}
    for option in typer.main.get_command(app).commands[name].params:
        if option.param_type_name == "option":
            assert named & {*option.opts, *option.secondary_opts}, option.opts


def test_the_partial_file_is_shown_as_it_is():
    (shown,) = blocks(ROOT / "docs/discovery.md", "yaml")
    assert (ROOT / "examples/partial.yaml").read_text().endswith(shown)


def test_each_command_has_examples_that_parse():
    for name, command in typer.main.get_command(app).commands.items():
        examples = re.findall(rf"greenisp {name} (.*)", command.epilog)
        assert examples
        for example in examples:
            command.make_context(name, shlex.split(example))
