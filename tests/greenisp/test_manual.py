import re
import shlex
import subprocess
import sys

import pytest
import typer

from greenisp.cli import app
from tests.support.manual import PAGES, blocks, commands
from tests.support.programs import GREENISP, ROOT

LIVE = {"emulate", "controller"}
"""The live tests take these from the manual, and run them whole."""

SHORTER = {
    "plan": ["--gap=0.02"],
    "simulate": ["--profile=short.csv", "--gap=0.02"],
    "reproduce": ["--only=table1"],
    "wake": ["--listen=127.0.0.1:0", "--wait=0.1"],
}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_commands_run(page, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "short.csv").write_text("time,factor\n00:00,0.4\n12:00,0.5\n")
    for words in commands(page):
        if words[0] not in LIVE:
            command = [*GREENISP, *words, *SHORTER.get(words[0], ())]
            done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
            if words[0] == "wake":  # Here it has no switches.
                assert "did not connect in time" in done.stderr
            else:
                assert done.returncode == 0, done.stderr
    for code in blocks(page, "python"):
        subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_flags_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
    every = typer.main.get_command(app).commands.values()
    flags = {
        flag for command in every for p in command.params for flag in (*p.opts, *p.secondary_opts)
    }
    foreign = {"--no-build-isolation", "--ofp-listen-host"}
    assert set(re.findall(r"`(--[a-z-]+)", page.read_text())) - foreign <= flags


def test_each_command_has_examples_that_parse():
    for name, command in typer.main.get_command(app).commands.items():
        examples = re.findall(rf"greenisp {name} (.*)", command.epilog)
        assert examples
        for example in examples:
            command.make_context(name, shlex.split(example))
