"""The options that settle what files leave open, for the commands and for `greenisp.load` alike.

A field added to `FileOptions` becomes a flag of every command that reads a network, and a keyword
of `greenisp.load`. `greenisp.hints` hands its value to the readers.
"""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated


class RoleName(StrEnum):
    """The roles that may be given to routers that state none."""

    core = "core"
    backbone = "backbone"
    metro = "metro"
    access = "access"


class Decimal(StrEnum):
    """The decimal mark of a table."""

    point = "point"
    comma = "comma"


class DateOrder(StrEnum):
    """Whether the day or the month comes first in a date."""

    dmy = "dmy"
    mdy = "mdy"


class LinkRows(StrEnum):
    """What one row of a table of links stands for."""

    cable = "cable"
    direction = "direction"


@dataclass(frozen=True)
class Help:
    """How `--help` describes an option, and what it calls the option's value."""

    text: str
    metavar: str | None = None


@dataclass(frozen=True)
class FileOptions:
    """What the user says about the input files. None leaves it to the readers."""

    nodes: Annotated[Path | None, Help("A table of routers, for a table of links.", "FILE")] = None
    power_model: Annotated[str | None, Help("paper (the default), modern, or a file.", "MODEL")] = (
        None
    )
    split_trunks: Annotated[bool, Help("Let a trunk's channels sleep one by one.")] = False
    capacity: Annotated[str | None, Help("For links that state none, such as 10G.", "RATE")] = None
    length_km: Annotated[float | None, Help("For links with no length or coordinates.", "KM")] = (
        None
    )
    role: Annotated[RoleName | None, Help("For routers that state none.")] = None
    capacity_unit: Annotated[str | None, Help("For bare capacities, such as Gbit/s.", "UNIT")] = (
        None
    )
    traffic_unit: Annotated[str | None, Help("For bare demands, such as kbit/s.", "UNIT")] = None
    encoding: Annotated[str | None, Help("For text that is not UTF-8, such as cp1250.", "NAME")] = (
        None
    )
    decimal: Annotated[Decimal | None, Help("The decimal mark in tables.")] = None
    date_order: Annotated[DateOrder | None, Help("For dates such as 01/02/2024.")] = None
    timezone: Annotated[
        str | None, Help("For times with no zone, such as Europe/Rome.", "ZONE")
    ] = None
    start: Annotated[str | None, Help("Of the first matrix, where rows have no times.", "TIME")] = (
        None
    )
    spacing: Annotated[float | None, Help("Between matrices that have no times.", "SECONDS")] = None
    column: Annotated[
        list[str] | None,
        Help("Which column holds a field, as in 'from=A End'. It repeats.", "FIELD=HEADER"),
    ] = None
    sheet: Annotated[list[str] | None, Help("Which sheet of a workbook. It repeats.", "NAME")] = (
        None
    )
    link_rows: Annotated[
        LinkRows | None, Help("Whether each row is a cable, or one direction of a cable.")
    ] = None


NO_FILE_OPTIONS = FileOptions()
