"""Telling the two directions of one cable from two parallel cables.

Links that name both their ports are one cable if they join the same two. Of the others, a link and
its mirror image are one cable if the list is known to be directed, or if every link has one.
"""

import re
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Hashable

from netmodel.formats.draft import Document
from netmodel.formats.faults import places
from netmodel.formats.reading import Reading
from netmodel.wording import counted

_Pairs = list[tuple[int, int]]
"""Links that are one cable, by their places in the list. The earlier comes first."""

_OTHER_END = {
    "a": "b",
    "b": "a",
    "port_a": "port_b",
    "port_b": "port_a",
    "interface_a": "interface_b",
    "interface_b": "interface_a",
    "weight": "weight_back",
    "weight_back": "weight",
}


def cables(links: list[Document], reading: Reading, *, directed: bool) -> list[Document]:
    """Make one cable of the links that describe the same one, and say so."""
    stated = reading.hints.link_rows
    if stated == "cable":
        return links
    by_ports = _pair_by_ports(links)
    if by_ports:
        reading.assume(
            "links that join the same two ports are the two directions of one cable: "
            f"{len(links):,} links make {counted(len(links) - len(by_ports), 'cable')}"
        )
    paired = {index for pair in by_ports for index in pair}
    rest = [i for i, link in enumerate(links) if i not in paired and not _names_both_ports(link)]
    mirrored = _pair_mirrors(links, rest)
    alone = len(rest) - 2 * len(mirrored)
    if mirrored and alone and not (directed or stated):
        _warn_of_parallels(links, mirrored, alone, reading)
        mirrored = []
    elif mirrored:
        reading.assume(
            f"a link listed once per direction is one cable: {2 * len(mirrored):,} links make "
            f"{counted(len(mirrored), 'cable')} (--link-rows)"
        )
    if alone and (directed or stated):
        reading.assume(f"{alone} links with no equal link back are cables of their own")
    return _merged(links, by_ports + mirrored, reading)


def _warn_of_parallels(links: list[Document], mirrored: _Pairs, alone: int, notes: Reading) -> None:
    paired = {index for pair in mirrored for index in pair}
    odd = [f"{k['a']} to {k['b']}" for i, k in enumerate(links) if i not in paired]
    notes.warn(
        f"{2 * len(mirrored):,} links have a mirror image and {alone:,} have none ({places(odd)}), "
        "so each is read as a cable of its own; "
        "if a mirror image is the other direction, give --link-rows direction"
    )


def _port(link: Document, end: str) -> str | None:
    port = link.get(f"interface_{end}", link.get(f"port_{end}"))
    return None if port is None else str(port)


def _names_both_ports(link: Document) -> bool:
    return None not in (_port(link, "a"), _port(link, "b"))


def _kind_and_number(interface: str) -> tuple[str, str]:
    found = re.fullmatch(r"([a-z]*)[\s-]*(.*)", interface.casefold(), re.S)
    assert found
    return (found[1], found[2]) if found[2] else ("", found[1])


def same_interface(one: str, other: str) -> bool:
    """Whether two names, of which one may be shortened, mean one interface of a router.

    >>> same_interface("Te0/1", "TenGigE0/1"), same_interface("xe-0/0/1", "et-0/0/1")
    (True, False)
    """
    (kind, number), (other_kind, other_number) = _kind_and_number(one), _kind_and_number(other)
    short, long = sorted((kind, other_kind), key=len)
    return number == other_number and long.startswith(short) and (len(short) > 1 or short == long)


def _pair_by_ports(links: list[Document]) -> _Pairs:
    """Pair each link with an earlier one that has a port in common, and none that differs."""
    at_port: dict[tuple[str, str, str], list[int]] = defaultdict(list)
    pairs = []
    for index, link in enumerate(links):
        keys = [
            (link[end], link[_OTHER_END[end]], _kind_and_number(port)[1])
            for end in "ab"
            if (port := _port(link, end))
        ]
        earlier = (other for key in keys for other in at_port[key])
        first = next((other for other in earlier if _is_one_cable(links[other], link)), None)
        if first is not None:
            pairs.append((first, index))
        else:
            for key in keys:
                at_port[key].append(index)
    return pairs


def _is_one_cable(link: Document, other: Document) -> bool:
    """A lone column of ports may name a bundle, so one of the two must name both its ports."""
    if not (_names_both_ports(link) or _names_both_ports(other)):
        return False
    other = other if other["a"] == link["a"] else _reversed(other)
    ports = [(_port(link, end), _port(other, end)) for end in "ab"]
    return all(same_interface(one, two) for one, two in ports if one and two)


def _pair_mirrors(links: list[Document], among: list[int]) -> _Pairs:
    """Pair links with mirror images of equal capacity, the most alike first."""
    likenesses: list[Callable[[Document], Hashable]] = [
        lambda link: (link.get("capacity_mbps"), link.get("id") or id(link)),
        lambda link: (link.get("capacity_mbps"), link.get("length_km"), link.get("weight")),
        lambda link: (link.get("capacity_mbps"), link.get("length_km")),
        lambda link: link.get("capacity_mbps"),
    ]
    pairs: _Pairs = []
    for likeness in likenesses:
        waiting: dict[Hashable, deque[int]] = defaultdict(deque)
        for index in among:
            link = links[index]
            if mirrors := waiting[link["b"], link["a"], likeness(link)]:
                pairs.append((mirrors.popleft(), index))
            else:
                waiting[link["a"], link["b"], likeness(link)].append(index)
        among = sorted(index for queue in waiting.values() for index in queue)
    # An unknown capacity equals any other.
    known: dict[Hashable, deque[int]] = defaultdict(deque)
    for index in among:
        if links[index].get("capacity_mbps"):
            known[links[index]["a"], links[index]["b"]].append(index)
    for index in among:
        link = links[index]
        if not link.get("capacity_mbps") and (mirrors := known[link["b"], link["a"]]):
            other = mirrors.popleft()
            pairs.append((min(index, other), max(index, other)))
    return pairs


def _reversed(link: Document) -> Document:
    return {_OTHER_END.get(key, key): value for key, value in link.items()}


def _merged(links: list[Document], pairs: _Pairs, notes: Reading) -> list[Document]:
    """The first link of a pair stands for the cable. The second fills its gaps."""
    kept = dict(enumerate(links))
    unequal = []
    for first, second in pairs:
        link, other = kept[first], kept.pop(second)
        other = other if other["a"] == link["a"] else _reversed(other)
        cable = other | {key: value for key, value in link.items() if value is not None}
        if (
            "weight_back" in cable
            and cable.setdefault("weight", cable["weight_back"]) == cable["weight_back"]
        ):
            del cable["weight_back"]
        capacities = {k["capacity_mbps"] for k in (link, other) if k.get("capacity_mbps")}
        if len(capacities) > 1:
            cable["capacity_mbps"] = min(capacities)
            unequal.append(f"{link['a']} to {link['b']}")
        if other.get("always_on"):
            cable["always_on"] = True
        kept[first] = cable
    if unequal:
        notes.warn(f"a cable whose ends state two capacities has the smaller ({places(unequal)})")
    return list(kept.values())


def settle_shared_ports(links: list[Document], notes: Reading) -> None:
    """Warn of ports with several cables. Such a number cannot be an OpenFlow port, so is a name."""
    ends = [(link, end) for link in links for end in "ab" if _port(link, end)]
    uses = Counter((link[end], _port(link, end)) for link, end in ends)
    numbers = Counter((link[end], link.get(f"port_{end}")) for link, end in ends)
    shared = []
    for link, end in ends:
        number = link.get(f"port_{end}")
        if number and numbers[link[end], number] > 1:
            link.setdefault(f"interface_{end}", str(link.pop(f"port_{end}")))
            shared.append(f"{number} of {link[end]}")
        elif uses[link[end], _port(link, end)] > 1:
            shared.append(f"{_port(link, end)} of {link[end]}")
    if shared:
        notes.warn(f"some ports have more than one cable, and all are kept ({places(shared)})")
