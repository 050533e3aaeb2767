"""The commands that the manual shows."""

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
    (found,) = (
        words for page in PAGES for words in commands(page) if " ".join(words).startswith(opening)
    )
    return found
