"""Times as people spell them."""

import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime

from dateutil import parser, tz

from netmodel.errors import InputError
from netmodel.formats.reading import Reading

_NUMERIC_DATE = re.compile(r"(\d\d?)([./-])(\d\d?)\2\d{2,4}")
_DEFAULTS = datetime(2004, 1, 1), datetime(2008, 3, 3)
_ZONES = {"CET": 3600, "CEST": 7200, "EST": -18_000, "EDT": -14_400, "PST": -28_800, "PDT": -25_200}


class Times:
    """Reads the times of one file. All of them together may settle the order of day and month."""

    def __init__(self, reading: Reading, texts: Iterable[str] = ()) -> None:
        self._reading, self._day_first = reading, reading.hints.day_first
        for text in texts if self._day_first is None else ():
            if (date := _NUMERIC_DATE.match(text)) and max(int(date[1]), int(date[3])) > 12:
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

    def _parse(self, text: str) -> datetime:
        if re.fullmatch(r"[0-9]{9,10}(\.[0-9]+)?", text):
            self._reading.assume("times that are plain numbers are seconds since 1970")
            return datetime.fromtimestamp(float(text), UTC)
        with suppress(ValueError):
            return datetime.fromisoformat(re.sub(r"^(\d{8})-(\d{4})$", r"\1T\2", text))
        day_first = False
        if date := _NUMERIC_DATE.match(text):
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
                parser.parse(text[:100], default=d, dayfirst=day_first, tzinfos=_ZONES)
                for d in _DEFAULTS
            )
            if one == other:
                return datetime.fromisoformat(one.isoformat())
        raise InputError(f"{text!r} is not a date and time, as in 2024-03-01T14:30")
