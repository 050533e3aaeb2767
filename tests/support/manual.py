"""The pages of the manual, and the commands, output and headings that they show."""

import re
import shlex

from tests.support.programs import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)


def commands(page):
    """The arguments of each `greenisp` command."""
    lines = (
        shlex.split(line, comments=True)
        for block in blocks(page, "sh")
        for line in block.splitlines()
    )
    return [words[1:] for words in lines if words[:1] == ["greenisp"]]


def documented(opening):
    """The arguments of the one command in the manual that begins so."""
    (found,) = (
        words for page in PAGES for words in commands(page) if " ".join(words).startswith(opening)
    )
    return found


def output_shown(page, code):
    """The lines of the text block right after the block that holds just this code, if any."""
    pattern = rf"```\w+\n{re.escape(code.strip())}\n```\n\n```text\n(.*?)```"
    found = re.search(pattern, page.read_text(), re.S)
    if not found:
        return []
    return [line for line in found[1].splitlines() if line != "..."]


def anchors(page):
    """The anchor of each heading, as GitHub makes it."""
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.S)
    headings = re.findall(r"^#+ (.*)", prose, re.M)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
