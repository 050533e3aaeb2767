"""What a kilowatt hour costs."""

import math
from dataclasses import dataclass

from netmodel.errors import InputError


@dataclass(frozen=True)
class Tariff:
    """The price and the carbon intensity of electricity, which turn energy into money and CO2."""

    eur_per_kwh: float = 0.092
    """The paper's."""
    co2_g_per_kwh: float = 300.0
    """A round assumption, since grids differ by a factor of ten and more."""

    def __post_init__(self) -> None:
        for name, value in (("--price", self.eur_per_kwh), ("--carbon", self.co2_g_per_kwh)):
            if not 0 <= value < math.inf:
                raise InputError(f"{name} must be 0 or more, not {value}")
