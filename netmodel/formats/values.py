"""Numbers, rates and names as people spell them."""

import re
import unicodedata
from collections.abc import Callable, Iterable

from netmodel.errors import InputError
from netmodel.formats.units import RATE, TIMES, Dimension, carrier_mbps

MAX_AMOUNT = 1e15

_WITH_UNIT = re.compile(r"(.*?\d\.?)\s*([^\W\d][^\d]*)")
_ETHERNET = re.compile(r"(\d+(?:\.\d+)?)(G?)BASE-?[\w-]*", re.I)
_GROUPING = re.compile(r"(?<=\d)[ '\u2019\u00a0\u202f](?=\d{3})")
_AMBIGUOUS = r"[1-9]\d{0,2}[.,]\d{3}"
_NO_NAME = {"n/a", "#n/a", "-", "--", "\u2013", "\u2014", "?", "??", "???", "tbd", "unknown"}
_PLACEHOLDERS = _NO_NAME | {"na", "n.a.", "tba", "tbc", "none", "null", "nan"}


class StoredNumber(str):
    """A workbook's number cell, as Python spells it. No decimal mark applies to it."""


def is_placeholder(text: str, *, as_name: bool = False) -> bool:
    """Whether a cell only says that its value is not known. A router may be called NA."""
    return text.casefold() in (_NO_NAME if as_name else _PLACEHOLDERS)


def is_number(text: str) -> bool:
    """Whether a cell holds a number or a rate, and so is no header."""
    return bool(re.match(r"[-+]?[.,]?\d|(OC|STM)[- ]?\d", text, re.I))


def leaves_mark_in_doubt(text: str) -> bool:
    return type(text) is not StoredNumber and bool(re.match(rf"{_AMBIGUOUS}(?![\d.,])", text))


class Numbers:
    """Reads the numbers of one file. `decimal` is its decimal mark, or None if that is unknown."""

    def __init__(self, decimal: str | None = ".", *, point_is_safe: bool = True) -> None:
        self.decimal = decimal
        self._point_is_safe = point_is_safe

    @classmethod
    def learn(cls, samples: Iterable[str], *, point_is_safe: bool) -> "Numbers":
        """Take the decimal mark from the first number that can be read in one way only."""
        for text in samples:
            if type(text) is StoredNumber:
                continue
            digits = re.match(rf"(?:\d+{TIMES})?[-+]?([\d.,]*)", _GROUPING.sub("", text))
            if digits and (mark := _evident_mark(digits[1])):
                return cls(mark)
        return cls(None, point_is_safe=point_is_safe)

    def signed(self, text: str, what: str) -> float:
        is_plain = text.isdecimal() or (
            self.decimal == "." and text.replace(".", "", 1).isdecimal()
        )
        if is_plain or type(text) is StoredNumber:
            return float(text)
        plain = _GROUPING.sub("", text.strip()).replace("\u2212", "-")
        digits = plain.lstrip("+-").lower().partition("e")[0]
        mark = self.decimal or _evident_mark(digits) or "."
        unsure = self.decimal is None and re.fullmatch(_AMBIGUOUS, digits)
        grouping = "," if mark == "." else "."
        grouped = re.fullmatch(rf"[1-9]\d{{0,2}}([{grouping}]\d{{3}})+([{mark}]\d*)?", digits)
        if (unsure and not ("." in digits and self._point_is_safe)) or (
            grouping in digits and not grouped
        ):
            raise InputError(
                f"the {what} {text!r} leaves its decimal mark in doubt; give --decimal"
            )
        try:
            return float(plain.replace(grouping, "").replace(mark, ".").replace("_", "x"))
        except ValueError:
            raise InputError(f"the {what} {text!r} is not a number") from None

    def amount(self, text: str, what: str) -> float:
        if not 0 <= (value := self.signed(text, what)) <= MAX_AMOUNT:
            raise InputError(f"the {what} {text!r} must be finite and not negative")
        return value

    def quantity(
        self, text: str, what: str, dimension: Dimension, bare_unit: Callable[[], float]
    ) -> float:
        """A number with its own unit, such as `25 mi`, or else in the unit of `bare_unit`."""
        found = _WITH_UNIT.fullmatch(text) if len(text) < 100 and not text[-1:].isdigit() else None
        if found and (unit := dimension.size_of(found[2])):
            return self.amount(found[1], what) * unit
        return self.amount(text, what) * bare_unit()

    def rate(self, text: str, what: str, bare_unit_mbps: Callable[[], float]) -> float:
        """A rate in Mbit/s, such as `10G`, `2.5 Gb/s`, `2x10G`, `OC-48` or a bare number."""
        if text.replace(".", "", 1).isdecimal():
            return self.amount(text, what) * bare_unit_mbps()
        channels, each = 1, text
        if found := re.fullmatch(rf"([1-9]\d{{0,3}}){TIMES}(.+)", text, re.I):
            channels, each = int(found[1]), found[2]
        elif found := re.fullmatch(rf"(.*?\S){TIMES}([1-9]\d{{0,3}})", text[:100], re.I):
            channels, each = int(found[2]), found[1]
        if ethernet := _ETHERNET.fullmatch(each):
            return channels * float(ethernet[1]) * (1000 if ethernet[2] else 1)
        return channels * (carrier_mbps(each) or self.quantity(each, what, RATE, bare_unit_mbps))


def _evident_mark(digits: str) -> str | None:
    marks = re.findall("[.,]", digits)
    if not marks or re.fullmatch(_AMBIGUOUS, digits):
        return None
    repeated = len(marks) > 1 and len(set(marks)) == 1
    return {".": ",", ",": "."}[marks[0]] if repeated else str(marks[-1])


PLAIN = Numbers()
"""For formats that programs write."""


def truth(text: str, what: str) -> bool:
    if (word := text.strip().lower()) not in ("true", "yes", "y", "1", "false", "no", "n", "0"):
        raise InputError(f"{what} must be true or false, not {text!r}")
    return word in ("true", "yes", "y", "1")


def tidy(name: str) -> str:
    """One spelling for names that look alike: composed accents and single spaces."""
    return unicodedata.normalize("NFC", " ".join(name.split()))
