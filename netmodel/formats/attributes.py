"""The attributes of routers and links, under the names that tables and graph files give them."""

from collections.abc import Callable, Mapping
from typing import Any

from netmodel.errors import InputError
from netmodel.formats.table import Synonyms
from netmodel.formats.values import Numbers, truth

SOURCE = "a source src from origin nodea node1 enda routera router1 sourcenode fromnode"
TARGET = "b target dst dest destination to nodeb node2 endb routerb router2 targetnode tonode"

_SHARED = {
    "power_w": "powerw power watts",
    "standby_w": "standbyw standby",
    "wake_s": "wakes wake",
    "always_on": "alwayson",
}
LINK: Synonyms = {
    "source": SOURCE,
    "target": TARGET,
    "id": "id link linkid name",
    "capacity": "capacity linkcapacity cap bandwidth bw speed linkspeed rate",
    "length_km": "lengthkm length km distance distancekm dist",
    "weight": "weight metric cost",
    "port_a": "porta",
    "port_b": "portb",
    "interface_a": "interfacea",
    "interface_b": "interfaceb",
    "weight_back": "weightback",
    **_SHARED,
}
NODE: Synonyms = {
    "id": "id name node router nodeid",
    "role": "role",
    "transit": "transit",
    "dpid": "dpid",
    "longitude": "longitude lon long lng",
    "latitude": "latitude lat",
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


def typed(
    texts: Mapping[str, str], numbers: Numbers, bare_unit_mbps: Callable[[], float]
) -> dict[str, Any]:
    """Turn texts, by meaning, into the keys and values of a draft."""
    values: dict[str, Any] = {}
    for name, text in texts.items():
        match name:
            case "capacity":
                values["capacity_mbps"] = numbers.rate(text, name, bare_unit_mbps)
            case "longitude" | "latitude":
                values[name] = numbers.signed(text, name)
            case "length_km":
                values[name] = numbers.amount(text.removesuffix("km").rstrip(), "length")
            case _ if name in NUMERIC:
                values[name] = numbers.amount(text, name)
            case "always_on" | "transit":
                values[name] = truth(text, name)
            case "dpid" | "port_a" | "port_b" | "port":
                values[name] = _whole(text, name)
            case "role":
                values[name] = text.lower()
            case _:
                values[name] = text
    return values


def _whole(text: str, what: str) -> int:
    try:
        return int(text, 16 if text.lower().startswith("0x") else 10)
    except ValueError:
        raise InputError(f"the {what} {text!r} is not a whole number") from None
