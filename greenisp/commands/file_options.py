"""The options that settle what files leave open. Every command that reads a network has them."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option


class RoleName(StrEnum):
    core = "core"
    backbone = "backbone"
    metro = "metro"
    access = "access"


class Decimal(StrEnum):
    point = "point"
    comma = "comma"


class DateOrder(StrEnum):
    dmy = "dmy"
    mdy = "mdy"


def _text(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text)


@dataclass(frozen=True)
class FileOptions:
    nodes: Annotated[Path | None, _text("FILE", "A table of routers, for a table of links.")] = None
    power_model: Annotated[
        str | None, _text("MODEL", "paper (the default), modern, or a file.")
    ] = None
    split_trunks: Annotated[
        bool, Option("--split-trunks", help="Let a trunk's channels sleep one by one.")
    ] = False
    capacity: Annotated[str | None, _text("RATE", "For links that state none, such as 10G.")] = None
    length_km: Annotated[float | None, _text("KM", "For links with no length or coordinates.")] = (
        None
    )
    role: Annotated[RoleName | None, Option(help="For routers that state none.")] = None
    capacity_unit: Annotated[str | None, _text("UNIT", "For bare capacities, such as Gbit/s.")] = (
        None
    )
    traffic_unit: Annotated[str | None, _text("UNIT", "For bare demands, such as kbit/s.")] = None
    encoding: Annotated[
        str | None, _text("NAME", "For text that is not UTF-8, such as cp1250.")
    ] = None
    decimal: Annotated[Decimal | None, Option(help="The decimal mark in tables.")] = None
    date_order: Annotated[DateOrder | None, Option(help="For dates such as 01/02/2024.")] = None
    timezone: Annotated[
        str | None, _text("ZONE", "For times with no zone, such as Europe/Rome.")
    ] = None
    start: Annotated[str | None, _text("TIME", "Of the first of Zhang's rows.")] = None


NO_FILE_OPTIONS = FileOptions()


def with_file_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each field as an option, in place of the command's parameter `files`."""
    if "files" not in inspect.signature(command).parameters:
        return command
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "files"]
    added = inspect.signature(FileOptions).parameters

    @wraps(command)
    def run(**arguments: Any) -> None:
        files = FileOptions(**{name: arguments.pop(name) for name in added})
        command(**arguments, files=files)

    parameters = [*own, *added.values()]
    run.__dict__["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
