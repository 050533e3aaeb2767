"""The attributes of routers and links, under the names that tables and graph files give them.

To teach the readers a new header, add it to a spelling here.
"""

import math
from collections.abc import Callable
from typing import Any, get_args

from netmodel.errors import InputError
from netmodel.formats.headers import Field, Fields
from netmodel.formats.units import CAPACITY, LENGTH, POWER
from netmodel.formats.values import Numbers, truth
from netmodel.network import Role

_NEAR = "a|source|src|from|origin|orig|local|near|ingress"
_FAR = "b|z|target|tgt|dst|dest|destination|to|remote|far|egress|neighbou?r|nbr|peer"
_FILLER = "(end|side|endpoint|termination)?"
ROUTER = "router|node|device|host|switch|system|sys|ne|equipment|parent|vertex"
_PLACE = "site|pop|city|location|town|station"
INTERFACE = "interface|intf|iface|int|if|ifname|ifdescr"


def _of_side(side: str, number: int, noun: str) -> str:
    """A thing at one end of a link, in either order: `A-End Router`, `router_a`, `Router 1`."""
    end = f"{_FILLER}({side}|{number}){_FILLER}"
    return f"{end}({noun})(name|id)?|({noun})(name|id)?{end}(name|id)?"


def _end(plain: str, side: str, number: int, last_resort: str) -> Field:
    return Field(
        plain,
        _of_side(side, number, ROUTER),
        f"(end|side|endpoint)?({side})(end|side)?|(end|side|endpoint){number}",
        f"{_FILLER}({side}){_FILLER}(name|id)",
        _of_side(side, number, _PLACE),
        last_resort,
    )


SOURCE = _end(
    "a|source|src|from|origin|node[a1]|enda|router[a1]|sourcenode|fromnode",
    _NEAR,
    1,
    f"({ROUTER})(name)?|u|i|o|s|start(node)?|init(node)?|von|da|origine?",
)
TARGET = _end(
    "b|target|dst|dest|destination|to|node[b2]|endb|router[b2]|targetnode|tonode",
    _FAR,
    2,
    "v|j|d|end(node)?|term(node)?|sink|nach",
)

_SHARED: Fields = {
    "power_w": Field("power|watts", "power(draw|consumption)|<unit>", dimension=POWER),
    "standby_w": Field("standby", "standbypower", dimension=POWER),
    "wake_s": Field("wakes|wake"),
    "always_on": Field("alwayson"),
}
_SPEED = "capacity|cap|bandwidth|bw|speed|rate|bitrate"
_WHOSE = "link|port|if|ifhigh|interface|line|circuit|trunk|bearer|max|total|installed"
_METRIC = "weight|metric|cost"
_IGP = "(igp|ospf|isis|routing|link)"
LINK: Fields = {
    "source": SOURCE,
    "target": TARGET,
    "id": Field("id", "linkid", "name", "link"),
    "capacity": Field(
        "(link)?capacity",
        "cap|bandwidth|bw|(link)?speed|rate|<unit>",
        f"({_WHOSE})?({_SPEED})",
        dimension=CAPACITY,
    ),
    "length_km": Field(
        "length|distance|dist|<unit>",
        "(link|route|cable|fib(er|re)|span|path|total)?(length|len|distance|dist)",
        "(route|fib(er|re)|span|cable|link|path)<unit>",
        dimension=LENGTH,
    ),
    "weight": Field(
        "weight",
        "metric",
        f"{_IGP}({_METRIC})",
        f"{_IGP}?({_METRIC})(ab|az|atob|atoz|forward)|forward{_IGP}?({_METRIC})",
        "cost",
    ),
    "weight_back": Field(
        f"{_IGP}?({_METRIC})(back|ba|za|btoa|ztoa|reverse)|(reverse|return){_IGP}?({_METRIC})"
    ),
    "port_a": Field("porta", _of_side(_NEAR, 1, "port(no|number)?"), "port"),
    "port_b": Field("portb", _of_side(_FAR, 2, "port(no|number)?")),
    # NetBox calls an interface `Termination A` in its exports, and `side_a_name` in its imports.
    "interface_a": Field(
        _of_side(_NEAR, 1, INTERFACE), "terminationa(name)?|aterminations?|sideaname", INTERFACE
    ),
    "interface_b": Field(
        _of_side(_FAR, 2, INTERFACE), "termination[bz](name)?|bterminations?|side[bz]name"
    ),
    **_SHARED,
}
NODE: Fields = {
    "id": Field("id", "nodeid", "name", "node|router", f"({ROUTER})(name|id)?", f"label|{_PLACE}"),
    "role": Field("role"),
    "transit": Field("transit"),
    "dpid": Field("dpid"),
    "longitude": Field("longitude|lon|long|lng"),
    "latitude": Field("latitude|lat"),
    **_SHARED,
}
NUMERIC = (
    "capacity",
    "length_km",
    "weight",
    "weight_back",
    "power_w",
    "standby_w",
    "wake_s",
    "longitude",
    "latitude",
)
NEVER_ZERO = ("capacity_mbps", "weight", "weight_back")
"""Exports write 0 where they do not know these."""

_MAX_PORT = 0xFFFFFF00


def typed(
    name: str, text: str, numbers: Numbers, bare_unit: Callable[[], float]
) -> tuple[str, Any]:
    """Turn a field's text into a key and a value of a draft.

    `bare_unit` is asked for the unit of a quantity that comes without one.
    """
    match name:
        case "capacity":
            return "capacity_mbps", _snapped(numbers.rate(text, name, bare_unit))
        case "length_km":
            return name, _snapped(numbers.quantity(text, "length", LENGTH, bare_unit))
        case "power_w" | "standby_w":
            return name, numbers.quantity(text, name, POWER, bare_unit)
        case "longitude" | "latitude":
            return name, numbers.signed(text, name)
        case _ if name in NUMERIC:
            return name, numbers.amount(text, name)
        case "always_on" | "transit":
            return name, truth(text, name)
        case "dpid":
            return name, whole(text, name)
        case "port_a" | "port_b":
            return _port(name, text)
        case "role":
            if text.lower() not in get_args(Role):
                raise InputError(f"the role {text!r} is none of {', '.join(get_args(Role))}")
            return name, text.lower()
    return name, str(text)


def _snapped(value: float) -> float:
    """Undo the error of converting a unit: 10000.000000000002 Mbit/s would need two channels."""
    rounded = round(value, 3)
    return rounded if abs(value - rounded) <= 2 * math.ulp(value) else value


def _port(name: str, text: str) -> tuple[str, int | str]:
    """A port that has no OpenFlow number is an interface's name."""
    try:
        number = whole(text, name)
    except InputError:
        number = 0
    if 1 <= number <= _MAX_PORT:
        return name, number
    return name.replace("port", "interface"), str(text)


def whole(text: str, what: str) -> int:
    try:
        return int(text, 16 if text.lower().startswith("0x") else 10)
    except ValueError:
        raise InputError(f"the {what} {text!r} is not a whole number") from None
