"""Units of rate, length and power, as they are spelled in headers, cells and labels."""

import re
from collections.abc import Callable
from dataclasses import dataclass

_PREFIX = r"kilo|mega|giga|tera|[kmgt]i?"
_A_SECOND = r"(?:[\s_]*(?:/|per)[\s_]*|p|[_\s])s(?:ec(?:ond)?s?)?"
_FULL_RATE = rf"(?:({_PREFIX})[\s_-]?)?(bits?|bytes?|octets?|bs?){_A_SECOND}"
_BITS = rf"(?:{_PREFIX})bits?"
# GB alone is left out: it is as often a volume as a rate.
_SHORT_RATE = r"[kmgt](?:(?-i:bs?)|b?e|ige?)?"
_PREFIX_MBPS = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}

_LENGTH_KM = {
    r"kms?|kilomet(?:er|re)s?": 1.0,
    r"m|met(?:er|re)s?": 1e-3,
    r"cm|centimet(?:er|re)s?": 1e-5,
    r"mi|miles?": 1.609344,
    r"ft|feet|foot": 0.0003048,
    r"in|inch(?:es)?": 0.0000254,
}
_POWER_W = {r"w|watts?": 1.0, r"kw|kilowatts?": 1e3}

_CARRIER = r"(?P<carrier>OC|STM)[- ]?(?P<level>\d{1,4})c?"
TIMES = r"\s*[x*\u00d7]\s*"
"""The sign between a number of channels and their rate, as in `2x10G`."""
_SPEED_IN_LABEL = re.compile(
    rf"(?:(?<![\d.])(?P<before>\d{{1,4}}){TIMES})?"
    rf"(?:(?:\b|(?<=x)){_CARRIER}|(?P<number>\d{{1,9}}(?:[.,]\d{{1,9}})?)\s?"
    rf"(?P<prefix>[kmgt])(?:(?:bits?|b){_A_SECOND}|bits?|b?e|bs?|ig(?:e|abits?)?|base)?)"
    rf"(?:{TIMES}(?P<after>\d{{1,4}}))?(?![a-z\d])",
    re.I,
)


def unit_mbps(text: str) -> float | None:
    """How many Mbit/s a unit of rate is. A capital B among small letters means bytes.

    >>> [unit_mbps(text) for text in ("Gb/s", "kbps", "MBITPERSEC", "MB/s", "bytes/s", "km")]
    [1000.0, 0.001, 1.0, 8.0, 8e-06, None]
    """
    text = text.strip()
    if re.fullmatch(f"{_BITS}|{_SHORT_RATE}", text, re.I):
        return _PREFIX_MBPS[text[0].lower()]
    if not (found := re.fullmatch(_FULL_RATE, text, re.I)):
        return None
    prefix, what = (found[1] or "").lower(), found[2]
    mbps = _PREFIX_MBPS[prefix[:1]]
    if prefix[1:] == "i":
        mbps = 1024 ** ("kmgt".index(prefix[0]) + 1) / 1e6
    in_bytes = what.lower().startswith(("byte", "octet")) or (what == "B" and not text.isupper())
    return mbps * 8 if in_bytes else mbps


def unit_km(text: str) -> float | None:
    return _look_up(text, _LENGTH_KM)


def unit_w(text: str) -> float | None:
    return _look_up(text, _POWER_W)


def _look_up(text: str, sizes: dict[str, float]) -> float | None:
    for spelling, size in sizes.items():
        if re.fullmatch(spelling, text.strip(), re.I):
            return size
    return None


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity, and its units. Sizes are in Mbit/s, km or W."""

    size_of: Callable[[str], float | None]
    in_headers: str
    """A regular expression for the units that a header may name."""

    def split(self, header: str) -> tuple[str, float | None]:
        """A header without its unit, and that unit's size.

        >>> LENGTH.split("Route length (miles)"), RATE.split("peakGbps"), RATE.split("load")
        (('Route length ()', 1.609344), ('peak', 1000.0), ('load', None))
        """
        starts_a_word = r"(?:(?<![^\W_])|(?<=[a-z]{2})(?=[A-Z])|(?=(?i:[kmgt]bps|km)$))"
        pattern = rf"(?:(?<![^\W_])(?i:in)[\s_]+)?{starts_a_word}((?i:{self.in_headers}))(?![^\W_])"
        found = list(re.finditer(pattern, header))
        if not found:
            return header, None
        last = found[-1]
        return header[: last.start()] + header[last.end() :], self.size_of(last[1])


_AT_THE_END = r"(?=[)\]]?$)"
RATE = Dimension(unit_mbps, f"{_FULL_RATE}|{_BITS}")
CAPACITY = Dimension(unit_mbps, f"{RATE.in_headers}|(?<=.){_SHORT_RATE}{_AT_THE_END}")
LENGTH = Dimension(
    unit_km,
    rf"kms?|(?:kilo|centi)?met(?:er|re)s?|miles?|feet|(?<=.)(?:c?m|mi|ft){_AT_THE_END}",
)
POWER = Dimension(unit_w, rf"kw|kilowatts?|(?<=.)(?:w|watts?){_AT_THE_END}")


def carrier_mbps(text: str) -> float | None:
    """The rate of a SONET or SDH carrier, such as `OC-48`."""
    found = re.fullmatch(_CARRIER, text, re.I)
    return _carrier_mbps(found) if found else None


def _carrier_mbps(found: re.Match[str]) -> float:
    oc_level = int(found["level"]) * (3 if found["carrier"].upper() == "STM" else 1)
    return round(51.84 * oc_level, 2)


def speed_in(label: str) -> float | None:
    """The rate that a free text mentions, in Mbit/s. On a map, even `GB/s` means bits.

    >>> [speed_in(text) for text in ("Peering, 2.5 Gbps", "OC-192c", "4x10 GB/s", "Dark Blue")]
    [2500.0, 9953.28, 40000.0, None]
    """
    mentions = list(_SPEED_IN_LABEL.finditer(label[:1000]))
    if not mentions:
        return None
    found = next((mention for mention in mentions if mention["carrier"]), mentions[0])
    if found["carrier"]:
        mbps = _carrier_mbps(found)
    else:
        number = re.sub(r",(?=\d{3}$)", "", found["number"]).replace(",", ".")
        mbps = float(number) * _PREFIX_MBPS[found["prefix"].lower()]
    return mbps * int(found["before"] or found["after"] or 1)
