"""The controller's saved state, kept in the switches as rules that no packet reaches.

A sleeping link carries no LLDP, and its ports look like ports that the operator has shut. So each
switch holds a note of what is behind each of its ports, below the rule that drops everything. Any
controller that reads the tables then knows the network, on whichever machine it runs.

The priorities are the version of this format. Another format must use others.
"""

from collections.abc import Iterator
from typing import NamedTuple

from ryuapp.openflow.messages import End
from ryuapp.openflow.rules import CLASSIFY, IPV4, IPV6, LLDP, Match, Rules, ToController, fields

_HOST, _LINK, _ASLEEP = 997, 998, 999
_FIRST_RELEASE_PRIORITY = 1001


class HostNote(NamedTuple):
    """A host, with one of its addresses."""

    port: int
    mac: str
    address: str | None


def link_note(port: int, far: End) -> Match:
    """The far end's dpid and port are 12 bytes, and so fill the two MACs of a match."""
    packed = far[0].to_bytes(8) + far[1].to_bytes(4)
    macs = fields(eth_dst=packed[:6].hex(":"), eth_src=packed[6:].hex(":"))
    return Match(CLASSIFY, _LINK, port, others=macs)


def asleep_note(port: int) -> Match:
    """It is written before the port goes down, and removed after the port is up."""
    return Match(CLASSIFY, _ASLEEP, port)


def host_note(note: HostNote) -> Match:
    port, mac, address = note
    if address is None:
        return Match(CLASSIFY, _HOST, port, others=fields(eth_src=mac))
    if ":" in address:
        return Match(CLASSIFY, _HOST, port, IPV6, others=fields(eth_src=mac, ipv6_src=address))
    return Match(CLASSIFY, _HOST, port, IPV4, others=fields(eth_src=mac, ipv4_src=address))


def noted_links(rules: Rules) -> Iterator[tuple[int, End]]:
    """Each port that was a link, with its far end."""
    for port, values in _notes(rules, _LINK):
        if values.keys() == {"eth_dst", "eth_src"}:
            packed = bytes.fromhex((values["eth_dst"] + values["eth_src"]).replace(":", ""))
            yield port, (int.from_bytes(packed[:8]), int.from_bytes(packed[8:]))


def noted_hosts(rules: Rules) -> Iterator[HostNote]:
    for port, values in _notes(rules, _HOST):
        if "eth_src" in values:
            yield HostNote(
                port, values["eth_src"], values.get("ipv4_src") or values.get("ipv6_src")
            )


def _notes(rules: Rules, priority: int) -> Iterator[tuple[int, dict[str, str]]]:
    for match in rules:
        if match.priority == priority and match.table == CLASSIFY and match.in_port is not None:
            yield match.in_port, {name: v for name, v in match.others if isinstance(v, str)}


def is_first_release_link(rules: Rules, port: int) -> bool:
    """Release 0.1.0 wrote no notes, but it had a rule for the LLDP of each link."""
    return rules.get(Match(CLASSIFY, _FIRST_RELEASE_PRIORITY, port, LLDP)) == ToController()
