"""What the headers of a table, or the attributes of a graph, stand for."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from netmodel.formats.units import Dimension

_LONGEST_HEADER = 100
_BARE_NUMBER = re.compile(r"([-+]?[\d.,]+([eE][-+]?\d+)?)?")
_SNMP_UNITS_MBPS = {"ifspeed": 1e-6, "ifhighspeed": 1.0}

ALIASES = {
    "from": "source",
    "a": "source",
    "src": "source",
    "to": "target",
    "b": "target",
    "dst": "target",
    "name": "id",
    "capacity_mbps": "capacity",
    "length": "length_km",
    "km": "length_km",
    "metric": "weight",
    "power": "power_w",
    "mbps": "traffic",
    "demand": "traffic",
}
"""Other names that `--column` takes for a field."""


class Field:
    """One thing that a column may hold, and the headers that mean it.

    Each of `spellings` is a regular expression for a header in small letters, without its unit,
    spaces or punctuation. Where several columns fit, the one with the earliest spelling wins.
    A spelling that ends in `<unit>` fits only a header that names one.
    """

    def __init__(self, *spellings: str, dimension: Dimension | None = None) -> None:
        self.spellings = tuple(re.compile(spelling) for spelling in spellings)
        self.dimension = dimension


Fields = Mapping[str, Field]
"""The fields of one kind of table, by name. They choose their columns in this order."""


@dataclass(frozen=True)
class Column:
    """Where a field stands in a table, and the size of the unit that its header names."""

    index: int
    unit: float | None = None


@dataclass
class Header:
    """One row of a table, understood as its header."""

    cells: Sequence[str]
    position: int = 0
    """Of the first row below it, in the table's sample."""
    columns: dict[str, Column] = field(default_factory=dict)
    rivals: dict[str, list[str]] = field(default_factory=dict)
    """The fields that several headers fit equally well."""
    chosen: set[tuple[str, str]] = field(default_factory=set)
    """The `--column` options that it follows."""


def folded(text: str) -> str:
    return re.sub(r"[\W_]", "", text).lower()


def unit_in(header: str, wanted: Field) -> float | None:
    if wanted.dimension is None:
        return None
    unit = wanted.dimension.split(header[:_LONGEST_HEADER].strip())[1]
    return unit or _SNMP_UNITS_MBPS.get(folded(header))


@lru_cache(maxsize=4096)
def rank(header: str, wanted: Field) -> int | None:
    """Which of a field's spellings a header has, if any."""
    header = header[:_LONGEST_HEADER].strip()
    words = [folded(header)]
    if wanted.dimension:
        rest, unit = wanted.dimension.split(header)
        if unit:
            words = [folded(rest), f"{folded(rest)}<unit>"]
    for number, spelling in enumerate(wanted.spellings):
        if any(word and spelling.fullmatch(word) for word in words):
            return number
    return None


def understand(
    cells: Sequence[str], fields: Fields, choices: Sequence[tuple[str, str]] = ()
) -> Header:
    """Give each field its column. `choices` are the user's pairs of field and header.

    >>> from netmodel.formats.attributes import LINK
    >>> understand(["A End", "Z End", "Link speed (Gb/s)"], LINK).columns["capacity"]
    Column(index=2, unit=1000.0)
    """
    header = Header(cells)
    worded = {i: text for i, text in enumerate(cells) if not _BARE_NUMBER.fullmatch(text)}
    declined = _follow_choices(header, fields, choices)
    for name, wanted in fields.items():
        if name in header.columns or name in declined:
            continue
        taken = {column.index for column in header.columns.values()}
        ranks = {
            index: found
            for index, text in worded.items()
            if index not in taken and (found := rank(text, wanted)) is not None
        }
        if not ranks:
            continue
        best = [index for index in ranks if ranks[index] == min(ranks.values())]
        header.columns[name] = Column(best[0], unit_in(cells[best[0]], wanted))
        if len(best) > 1:
            header.rivals[name] = [cells[index] for index in best]
    return header


def field_named(name: str, fields: Fields) -> str | None:
    """The field that `--column` means by this name, if these fields have it."""
    return next((known for known in (name, ALIASES.get(name)) if known in fields), None)


def _follow_choices(header: Header, fields: Fields, choices: Sequence[tuple[str, str]]) -> set[str]:
    """Place the columns that the user named. Return the fields that are to have none."""
    declined = set()
    for given, text in choices:
        if (name := field_named(given, fields)) is None:
            continue
        if not text:
            declined.add(name)
            header.chosen.add((given, text))
        elif (index := _index_of(text, header.cells)) is not None:
            header.columns[name] = Column(index, unit_in(header.cells[index], fields[name]))
            header.chosen.add((given, text))
    return declined


def _index_of(text: str, cells: Sequence[str]) -> int | None:
    if text in cells:
        return cells.index(text)
    loose = [folded(cell) for cell in cells]
    return loose.index(folded(text)) if folded(text) and folded(text) in loose else None
