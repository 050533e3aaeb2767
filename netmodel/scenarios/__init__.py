"""Built-in networks, each with its own peak traffic, and the day that shapes it."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from netmodel.errors import InputError
from netmodel.network import Network
from netmodel.scenarios.isp import isp
from netmodel.scenarios.synthetic import synthetic
from netmodel.traffic import Traffic

MAX_ROUTERS = 10_000


@dataclass(frozen=True)
class _Family:
    usage: str
    default: str | None
    alpha: float
    routers: Callable[..., int]
    build: Callable[..., tuple[Network, Traffic]]


_FAMILIES = {
    "isp": _Family("isp:POPS/ACCESS", "26/10", 0.5, lambda p, a: 9 + p * (4 + a), isp),
    "synthetic": _Family("synthetic:CORE/METRO/ACCESS", None, 1.0, lambda *n: sum(n), synthetic),
}


def is_builtin(name: str) -> bool:
    return name.partition(":")[0] in _FAMILIES


def builtin(name: str, seed: int = 0) -> tuple[Network, Traffic, float]:
    """Build a named scenario: its network, its peak traffic, and the alpha it is made for.

    >>> len(builtin("isp:4/4")[0].nodes)
    41
    """
    family_name, colon, sizes = name.partition(":")
    family = _FAMILIES[family_name]
    if not colon and family.default:
        sizes = family.default
    numbers = sizes.split("/")
    if len(numbers) != family.usage.count("/") + 1 or not all(
        re.fullmatch(r"[1-9][0-9]{0,8}", number) for number in numbers
    ):
        raise InputError(f"{name!r} should read {family.usage}, with positive whole numbers")
    counts = [int(number) for number in numbers]
    if (routers := family.routers(*counts)) > MAX_ROUTERS:
        raise InputError(f"{name} has {routers:,} routers; the limit is {MAX_ROUTERS:,}")
    return *family.build(*counts, seed=seed), family.alpha
