"""Numbers, rates and names as people spell them."""

import re
import unicodedata
from collections.abc import Callable, Iterable

from netmodel.errors import InputError

MAX_AMOUNT = 1e15

_PREFIX_MBPS = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_UNIT = r"([kmgt])\s*(?:b(?:it)?s?\s*(?:ps|/s(?:ec)?|persec|_s)?|b?e)?|()b(?:it)?s?(?:ps|/s|persec)"
_RATE = re.compile(rf"(.*?\d)\s*({_UNIT})", re.I)
_CARRIER = re.compile(r"\b(OC|STM)-?(\d{1,4})c?\b", re.I)
_GROUPING = re.compile(r"(?<=\d)[ '\u2019\u00a0\u202f](?=\d{3})")
_AMBIGUOUS = r"[1-9]\d{0,2}[.,]\d{3}"


def unit_mbps(text: str) -> float | None:
    """
    >>> [unit_mbps(text) for text in ("Gb/s", "kbps", "MBITPERSEC", "MB/s", "km")]
    [1000.0, 0.001, 1.0, 8.0, None]
    """
    if not (found := re.fullmatch(_UNIT, text.strip(), re.I)):
        return None
    in_bytes = re.fullmatch(r"[kKMGT]?B(/s|ps)", text.strip())
    return _PREFIX_MBPS[(found[1] or "").lower()] * (8 if in_bytes else 1)


def speed_in(label: str) -> float | None:
    """The rate that a free text mentions, in Mbit/s.

    >>> speed_in("Peering, 2.5 Gbps"), speed_in("OC-192c"), speed_in("Dark Blue")
    (2500.0, 9953.28, None)
    """
    if carrier := _CARRIER.search(label):
        return round(51.84 * int(carrier[2]) * (3 if carrier[1].upper() == "STM" else 1), 2)
    found = re.search(r"(\d{1,9}(?:\.\d{1,9})?)\s?([kmgt](?:bps|bit/s|b/s|b?e)?)\b", label, re.I)
    return float(found[1]) * (unit_mbps(found[2]) or 0) if found else None


class Numbers:
    """Reads the numbers of one file. `decimal` is its decimal mark, or None if that is unknown."""

    def __init__(self, decimal: str | None = ".", *, point_is_safe: bool = True) -> None:
        self._decimal, self._point_is_safe = decimal, point_is_safe

    @classmethod
    def learn(cls, samples: Iterable[str], *, point_is_safe: bool) -> "Numbers":
        """Take the decimal mark from the first number that can be read in one way only."""
        for text in samples:
            digits = re.match(r"[-+]?([\d.,]*)", _GROUPING.sub("", text))
            if digits and (mark := _evident_mark(digits[1])):
                return cls(mark)
        return cls(None, point_is_safe=point_is_safe)

    def signed(self, text: str, what: str) -> float:
        if self._decimal == "." and text.replace(".", "", 1).isdecimal():
            return float(text)
        plain = _GROUPING.sub("", text.strip()).replace("\u2212", "-")
        digits = plain.lstrip("+-").lower().partition("e")[0]
        mark = self._decimal or _evident_mark(digits) or "."
        unsure = self._decimal is None and re.fullmatch(_AMBIGUOUS, digits)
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

    def rate(self, text: str, what: str, bare_unit_mbps: Callable[[], float]) -> float:
        """A rate in Mbit/s, such as `10G`, `2.5 Gb/s`, `OC-48` or a bare number."""
        if not text[-1:].isalpha() and text[:1].isdecimal():
            return self.amount(text, what) * bare_unit_mbps()
        if _CARRIER.fullmatch(text):
            return speed_in(text) or 0.0
        if found := _RATE.fullmatch(text[:100]):
            return self.amount(found[1], what) * (unit_mbps(found[2]) or 0)
        return self.amount(text, what) * bare_unit_mbps()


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
