"""From the texts of the file options to hints for the readers."""

import math
from typing import Literal
from zoneinfo import ZoneInfo

from greenisp.file_options import Decimal, FileOptions
from netmodel.errors import InputError
from netmodel.formats.load import load_power_model
from netmodel.formats.reading import Hints, Reading
from netmodel.formats.source import blame
from netmodel.formats.times import Times
from netmodel.formats.units import unit_mbps
from netmodel.formats.values import PLAIN

_DECIMAL_MARKS: dict[Decimal, Literal[".", ","]] = {Decimal.point: ".", Decimal.comma: ","}


def reading_with(files: FileOptions) -> Reading:
    """A fresh reading, whose hints are the checked values of the options."""
    if files.length_km is not None and not 0 <= files.length_km < math.inf:
        raise InputError(f"--length-km must be 0 or more, not {files.length_km}")
    if files.spacing is not None and not 1e-3 <= files.spacing < math.inf:
        raise InputError(f"--spacing must be a millisecond or more, not {files.spacing}")
    reading = Reading()
    with blame("--start"):
        start = Times(reading).moment(files.start) if files.start else None
    reading.hints = Hints(
        nodes=files.nodes,
        capacity_mbps=_capacity_mbps(files.capacity),
        length_km=files.length_km,
        role=files.role.value if files.role else None,
        power_model=load_power_model(files.power_model, reading) if files.power_model else None,
        split_trunks=files.split_trunks,
        capacity_unit_mbps=_unit(files.capacity_unit, "--capacity-unit"),
        traffic_unit_mbps=_unit(files.traffic_unit, "--traffic-unit"),
        encoding=files.encoding,
        decimal=_DECIMAL_MARKS[files.decimal] if files.decimal else None,
        day_first=None if files.date_order is None else files.date_order == "dmy",
        timezone=_zone(files.timezone),
        start=start,
        spacing_s=files.spacing,
        link_rows=files.link_rows.value if files.link_rows else None,
        columns=tuple(map(_column, files.column or ())),
        sheets=tuple(files.sheet or ()),
    )
    return reading


def _column(text: str) -> tuple[str, str]:
    name, equals, header = text.partition("=")
    if not (name.strip() and equals):
        raise InputError(f"--column should read FIELD=HEADER, as in 'from=A End', not {text!r}")
    return name.strip().lower(), header.strip()


def _capacity_mbps(text: str | None) -> float | None:
    if text is None:
        return None
    mbps = PLAIN.rate(text, "--capacity", lambda: 1.0)
    if not mbps:
        raise InputError("--capacity must be above 0")
    return mbps


def _unit(text: str | None, option: str) -> float | None:
    if text is not None and unit_mbps(text) is None:
        raise InputError(
            f"{option} should be a unit such as kbit/s, Mbit/s or Gbit/s, not {text!r}"
        )
    return unit_mbps(text or "")


def _zone(name: str | None) -> ZoneInfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        raise InputError(f"--timezone should be a name such as Europe/Rome, not {name!r}") from None
