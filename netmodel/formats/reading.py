"""What the user tells the readers, and what they tell the user."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Literal

from netmodel.errors import InputError
from netmodel.formats.faults import places
from netmodel.network import Role
from netmodel.power import PowerModel


@dataclass
class Notes:
    """Assumptions fill what a file lacks. Warnings point at what looks wrong in it."""

    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def assume(self, text: str) -> None:
        if text not in self.assumptions:
            self.assumptions.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)


@dataclass(frozen=True)
class Hints:
    """Each overrides a rule for something that a file leaves open. None leaves it to the rule."""

    nodes: Path | None = None
    capacity_mbps: float | None = None
    length_km: float | None = None
    role: Role | None = None
    power_model: PowerModel | None = None
    split_trunks: bool = False
    capacity_unit_mbps: float | None = None
    traffic_unit_mbps: float | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    timezone: tzinfo | None = None
    start: datetime | None = None
    spacing_s: float | None = None
    link_rows: Literal["cable", "direction"] | None = None
    columns: tuple[tuple[str, str], ...] = ()
    """Pairs of a field and its header. An empty header says that no column holds the field."""
    sheets: tuple[str, ...] = ()


@dataclass
class Reading(Notes):
    """What every reader is handed: the user's hints, and the notes to add to."""

    hints: Hints = field(default_factory=Hints)
    expects_traffic: bool = False
    """A file of traffic comes after the network, so a `--sheet` may be meant for that."""
    columns_read: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each table, the header of each field."""
    tables_read: set[str] = field(default_factory=set)
    # What the tables had, and which `--column` and `--sheet` options they followed.
    headers_seen: dict[str, None] = field(default_factory=dict)
    fields_seen: set[str] = field(default_factory=set)
    sheets_seen: list[str] = field(default_factory=list)
    followed: set[tuple[str, str]] = field(default_factory=set)
    sheets_followed: set[str] = field(default_factory=set)

    def require_options_followed(self) -> None:
        """Refuse a `--column` or a `--sheet` that no table had. Call it after the last file."""
        for name in self.hints.sheets:
            if name not in self.sheets_followed:
                raise InputError(
                    f"--sheet {name!r} was not read: {_among('sheets', self.sheets_seen)}"
                )
        for name, header in self.hints.columns:
            if (name, header) in self.followed:
                continue
            if self.fields_seen and (not header or header in self.headers_seen):
                fields = ", ".join(sorted(self.fields_seen))
                raise InputError(
                    f"--column {name}={header}: that table has no field {name!r}; "
                    f"the fields are {fields}"
                )
            raise InputError(
                f"--column {name}={header}: no table has the header {header!r}; "
                f"{_among('headers', self.headers_seen)}"
            )

    def unit_mbps(self, kind: Literal["capacity", "traffic"]) -> float:
        """The unit of a rate that comes without one."""
        given = (
            self.hints.capacity_unit_mbps if kind == "capacity" else self.hints.traffic_unit_mbps
        )
        if given is None:
            self.assume(f"{kind} with no unit is in Mbit/s (--{kind}-unit)")
        return given or 1.0


def _among(kind: str, seen: Collection[str]) -> str:
    if not seen:
        return f"the files have no {kind}"
    return f"the {kind} are {places([repr(text) for text in seen], most=60)}"
