"""Text as rows of cells, parted by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from netmodel.errors import InputError
from netmodel.formats.source import Source
from netmodel.formats.units import unit_km, unit_mbps

Row = tuple[int, list[str]]
"""A line number and its cells."""

SPACE, GAP = " ", "  "
"""Delimiters: any white space, or only a run of it, which lets a name hold single spaces."""

_MARKS = ",;\t|"
_LINES_TO_JUDGE = 30
_WEIGHTED_EDGE = re.compile(r"([^\s,]+(,[^\s,]+)? ){2}[\d.]+")
"""As in Rocketfuel's maps, whose names hold a comma: `Dallas,+TX1 Austin,+TX2 2.5`."""


def read_rows(source: Source) -> tuple[Iterator[Row], str]:
    """The rows, which stream, and their delimiter."""
    lines = source.lines()
    first = list(islice(lines, _LINES_TO_JUDGE))
    while not _content(first[-_LINES_TO_JUDGE:]) and (more := list(islice(lines, _LINES_TO_JUDGE))):
        first += more  # A long preamble.
    first += islice(lines, _LINES_TO_JUDGE)
    if any("\0" in line for line in first):
        raise InputError("it is neither text nor a workbook")
    delimiter = _delimiter(_content(first) or first)
    if delimiter in (SPACE, GAP):
        numbered = enumerate(chain(first, lines), start=1)
        return ((number, _words(line, delimiter)) for number, line in numbered), delimiter
    return _csv_rows(chain(first, lines), delimiter), delimiter


def _content(lines: list[str]) -> list[str]:
    return [line for line in lines if line.strip() and not line.startswith(("# ", "% "))]


def _delimiter(lines: list[str]) -> str:
    unquoted = [re.sub(r'"[^"]*"', "x", line) for line in lines]
    # With decimal commas, commas are on many lines, but the delimiter is on the header too.
    mark = max(reversed(_MARKS), key=lambda mark: sum(mark in line for line in unquoted))
    if mark == "," and all(_WEIGHTED_EDGE.fullmatch(line.strip()) for line in lines):
        return SPACE
    if mark == "\t" and _is_lined_up(unquoted):
        return SPACE
    # Between spaces, a comma in a number is no delimiter.
    bare = [re.sub(r"(?<=\s)\d+,\d+(?=[a-zA-Z/]*(\s|$))", "0", line) for line in unquoted]
    unmarked = [line for line in bare if mark not in line]
    by_space = _agreeing(unmarked, SPACE)
    if not unmarked or mark in bare[-1] or by_space <= len(bare) - len(unmarked):
        return mark
    return GAP if _agreeing(unmarked, GAP) > by_space else SPACE


def _is_lined_up(lines: list[str]) -> bool:
    """Whether tabs only line the columns up, among spaces, and so mark no empty cell."""
    tabbed = [line.rstrip() for line in lines if "\t" in line]
    if not tabbed or any(re.search(r"\S \S", line) for line in tabbed):
        return False
    is_padded = "\t\t" in tabbed[0].strip() or any(re.search(" \t|\t |  ", line) for line in tabbed)
    by_tabs = Counter(line.count("\t") for line in lines if "\t" in line)
    return is_padded and _agreeing(lines, SPACE) >= max(by_tabs.values())


def _agreeing(lines: list[str], delimiter: str) -> int:
    """How many lines have the commonest number of cells, if that is two or more."""
    widths = Counter(len(_words(line, delimiter)) for line in lines)
    return max((count for width, count in widths.items() if width > 1), default=0)


def _words(line: str, delimiter: str) -> list[str]:
    line = re.sub(r"(?<=\S)\s+# .*", "", line).strip()
    if delimiter == GAP:
        return [text.strip('"') for text in re.split(r"\s{2,}|\t", line)]
    if not re.search(r"[^-+.\d\seE]", line):
        return line.split()
    words: list[str] = []
    for word in re.findall(r'"[^"]*"|\S+', line):
        if words and _belongs_to(words[-1], word, len(words)):
            words[-1] += f" {word}"
        else:
            words.append(word.strip('"'))
    return words


def _belongs_to(before: str, word: str, position: int) -> bool:
    """Whether a word goes on with the cell before it: `10 Gbit/s`, `length (km)`, `# from`."""
    if before in ("#", "%") or re.fullmatch(r"\(\S+\)|\[\S+\]", word):
        return True
    if re.fullmatch(r"\d{4}-\d\d-\d\d", before) and re.match(r"\d\d?:\d\d", word):
        return True
    is_value = position > 2 and before[-1:].isdigit()  # The first two cells are names.
    return is_value and word[0].isalpha() and bool(unit_mbps(word) or unit_km(word))


def _csv_rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [text.strip() for text in cells]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not valid CSV: {error}") from None
