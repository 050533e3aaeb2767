"""Times as people spell them."""

import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from dateutil import parser, tz

from netmodel.errors import InputError
from netmodel.formats.reading import Reading

_NUMERIC_DATE = re.compile(r"(?<![\d./:-])(\d\d?)([./-])(\d\d?)\2\d{2,4}")
_DEFAULTS = datetime(2004, 1, 1), datetime(2008, 3, 3)
_ZONES = {"CET": 3600, "CEST": 7200, "EST": -18_000, "EDT": -14_400, "PST": -28_800, "PDT": -25_200}
_MONTHS = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?"
    "|nov(ember)?|dec(ember)?"
)
_ANY_DATE = re.compile(
    r"(?<![\d./-])(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3(\d\d|\d{4}))(?![\d./])"
    rf"|\b({_MONTHS})\.?[ -]\d|\d[ -]?({_MONTHS})[ ,-]*\d"
    r"|^(19|20)\d\d[01]\d[0-3]\d([-T_ ]?\d{4}(\d\d)?Z?)?$|^1\d{9}(\d{3}|\.\d+)?$",
    re.I,
)
FIRST_ROW = datetime(2004, 3, 1, tzinfo=UTC)
"""The start of Zhang's Abilene traces, which is given to any rows that have no times."""
_ROW_SPACING_S = 300.0


def looks_like_date(text: str) -> bool:
    return bool(_ANY_DATE.search(text[:100]))


def looks_like_time(text: str) -> bool:
    """Whether a cell holds a date, a time of day, or both."""
    return looks_like_date(text) or bool(
        re.search(r"(?<![\w:])\d\d?:\d\d(:\d\d)?(?![\d:])", text[:100])
    )


def time_of_row(number: float, reading: Reading) -> datetime:
    """The time of a matrix that has only a number, counted from 0."""
    start = reading.hints.start or FIRST_ROW
    spacing_s = reading.hints.spacing_s or _ROW_SPACING_S
    reading.assume(
        f"the matrices are {spacing_s:g} seconds apart (--spacing) "
        f"from {start.isoformat()} (--start)"
    )
    try:
        return start + timedelta(seconds=number * spacing_s)
    except OverflowError:
        raise InputError(f"matrix {number:g} would be beyond the year 9999") from None


class Times:
    """Reads the times of one file. All of them together may settle the order of day and month."""

    def __init__(self, reading: Reading, texts: Iterable[str] = ()) -> None:
        self._reading, self._day_first = reading, reading.hints.day_first
        for text in texts if self._day_first is None else ():
            if (date := _NUMERIC_DATE.search(text)) and max(int(date[1]), int(date[3])) > 12:
                self._day_first = int(date[1]) > 12

    def moment(self, text: str, *, again: bool = False) -> datetime:
        """`again` is for a time met a second time, as in the hour when clocks go back."""
        time, zone = self._parse(text), self._reading.hints.timezone
        if not 1900 <= time.year <= 2200:
            raise InputError(f"the time {text!r} is not between the years 1900 and 2200")
        if again and not (time.tzinfo is None and zone and tz.datetime_ambiguous(time, zone)):
            raise InputError(
                f"the matrix of {text!r} is given twice; if clocks went back, give --timezone"
            )
        if time.tzinfo:
            return time
        if zone is None:
            self._reading.assume("times with no zone are UTC (--timezone)")
        local = time.replace(tzinfo=zone or UTC, fold=again)
        return datetime.fromisoformat(
            local.isoformat()
        )  # Within one zone, Python ignores the fold.

    def may_come_twice(self, text: str) -> bool:
        """Whether it may be in the hour when clocks go back, with either order of day and month."""
        if (zone := self._reading.hints.timezone) is None:
            return False
        for day_first in (True, False):
            with suppress(InputError):
                hints = replace(self._reading.hints, day_first=day_first)
                time = Times(Reading(hints=hints))._parse(text)
                if time.tzinfo is None and tz.datetime_ambiguous(time, zone):
                    return True
        return False

    def _parse(self, text: str) -> datetime:
        if re.fullmatch(r"[0-9]{1,7}(\.[0-9]+)?", text):
            if self._reading.hints.spacing_s is None:
                raise InputError(
                    "the times are plain numbers; say how many seconds 1 is with --spacing, "
                    "and when 0 is with --start"
                )
            return time_of_row(float(text), self._reading)
        if re.fullmatch(r"1[0-9]{12}([0-9]{3}){0,2}", text):
            self._reading.assume(
                "times that are plain numbers count from 1970, in parts of seconds"
            )
            return datetime.fromtimestamp(int(text[:13]) / 1000, UTC)
        if re.fullmatch(r"[0-9]{9,10}(\.[0-9]+)?", text):
            self._reading.assume("times that are plain numbers are seconds since 1970")
            return datetime.fromtimestamp(float(text), UTC)
        with suppress(ValueError):
            return datetime.fromisoformat(re.sub(r"^(\d{8})-(\d{4})$", r"\1T\2", text))
        if span := re.fullmatch(r"(.*\d:\d\d)\s+(?:-|\u2013|to)\s+.*\d:\d\d", text[:100]):
            return self._parse(span[1])  # dateutil would take its end for a zone.
        # dateutil reads GMT+1 as POSIX does, as west. JavaScript and people mean east.
        plain = re.sub(r"\s*(?:GMT|UTC)\s*(?=[-+]\d)", " ", text[:100], flags=re.I)
        plain = re.sub(r"(?<=\d)\s*\([^()\d]{6,}\)$", "", plain) if plain != text else plain
        day_first = False
        if date := _NUMERIC_DATE.search(text):
            if self._day_first is None and date[2] != "." and int(date[1]) != int(date[3]):
                raise InputError(
                    f"in {text!r}, either the day or the month is first; give --date-order"
                )
            if self._day_first is None and date[2] == ".":
                self._reading.assume("dates with dots have the day first (--date-order)")
            day_first = self._day_first is not False
            if int(date[3 if day_first else 1]) > 12:
                raise InputError(f"the date {text!r} does not have the order of the others")
        with (
            suppress(ValueError, ArithmeticError, UserWarning, parser.UnknownTimezoneWarning),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("error")
            # The parser fills what is missing, so two defaults show whether anything was.
            one, other = (
                parser.parse(plain, default=d, dayfirst=day_first, tzinfos=_ZONES)
                for d in _DEFAULTS
            )
            if one == other:
                return datetime.fromisoformat(one.isoformat())
        raise InputError(f"{text!r} is not a date and time, as in 2024-03-01T14:30")
