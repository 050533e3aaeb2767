"""Built-in networks, each with its own peak traffic, and the day that shapes it."""

import re

from netmodel.errors import InputError
from netmodel.network import MAX_ROUTERS, Network
from netmodel.scenarios import isp, synthetic
from netmodel.traffic import Traffic

_COUNT = "([1-9][0-9]{0,8})"
_USAGE = {"isp": "isp:POPS/ACCESS", "synthetic": "synthetic:CORE/METRO/ACCESS[@MBPS]"}


def is_builtin(name: str) -> bool:
    return name.partition(":")[0] in _USAGE


def builtin(name: str, seed: int = 0) -> tuple[Network, Traffic, float]:
    """Build a named scenario: its network, its peak traffic, and the alpha it is made for.

    >>> len(builtin("isp:4/4")[0].nodes)
    41
    """
    if found := re.fullmatch(f"isp(?::{_COUNT}/{_COUNT})?", name):
        pops, access = map(int, found.groups()) if found[1] else (26, 10)
        _require_modest(name, 9 + pops * (4 + access))
        return *isp.isp(pops, access, seed), isp.ALPHA
    if found := re.fullmatch(
        rf"synthetic:{_COUNT}/{_COUNT}/{_COUNT}(?:@(\d{{1,9}}(?:\.\d+)?))?", name
    ):
        core, metro, access = map(int, found.groups()[:3])
        _require_modest(name, core + metro + access)
        unit_mbps = float(found[4] or synthetic.UNIT_MBPS)
        return *synthetic.synthetic(core, metro, access, seed, unit_mbps), synthetic.ALPHA
    raise InputError(
        f"{name!r} should read {_USAGE[name.partition(':')[0]]}, with positive numbers"
    )


def _require_modest(name: str, routers: int) -> None:
    if routers > MAX_ROUTERS:
        raise InputError(f"{name} has {routers:,} routers; the limit is {MAX_ROUTERS:,}")
