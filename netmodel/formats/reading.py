"""What the user tells the readers, and what they tell the user."""

from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Literal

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


@dataclass
class Reading(Notes):
    """What every reader is handed: the user's hints, and the notes to add to."""

    hints: Hints = field(default_factory=Hints)

    def unit_mbps(self, kind: Literal["capacity", "traffic"]) -> float:
        """The unit of a rate that comes without one."""
        given = (
            self.hints.capacity_unit_mbps if kind == "capacity" else self.hints.traffic_unit_mbps
        )
        if given is None:
            self.assume(f"{kind} with no unit is in Mbit/s (--{kind}-unit)")
        return given or 1.0
