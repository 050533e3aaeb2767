"""The optional parts of OpenFlow 1.3 that a switch may lack, and how to read them off its replies.

The numbers are those of `ofp_group_features` and `ofp_table_features`.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ryuapp.openflow.rules import Action, Match, Readdress, Reflect

_TABLES = 3
_SELECT_TYPE, _FAILOVER_TYPE = 1 << 1, 1 << 3
_SELECT_WEIGHT, _SELECT_LIVENESS = 1 << 0, 1 << 1
_TABLE_HEADER_BYTES = 64
_INSTRUCTIONS, _APPLY_ACTIONS, _MATCH, _APPLY_SET_FIELD = 0, 6, 8, 14
_BASIC_CLASS = 0x8000

_FIELDS = {
    "in_port": 0,
    "eth_dst": 3,
    "eth_src": 4,
    "eth_type": 5,
    "ip_proto": 10,
    "ipv4_src": 11,
    "ipv4_dst": 12,
    "arp_op": 21,
    "arp_spa": 22,
    "arp_tpa": 23,
    "arp_sha": 24,
    "arp_tha": 25,
    "ipv6_src": 26,
    "icmpv6_type": 29,
    "ipv6_nd_target": 31,
}
_SET_FIELDS = ("eth_dst", "eth_src", "arp_op", "arp_spa", "arp_tpa", "arp_sha", "arp_tha")
_USED = {
    _INSTRUCTIONS: {4: "apply-actions"},
    _APPLY_ACTIONS: {0: "output", 24: "lowering the TTL"},
    _MATCH: {n: f"matching {name}" for name, n in _FIELDS.items() if name[-2:] != "ha"},
    _APPLY_SET_FIELD: {_FIELDS[name]: f"setting {name}" for name in _SET_FIELDS},
}
"""By the type of a table property, the entries that the controller uses, with their names."""

SELECT = "select groups"
FAILOVER = "fast-failover groups"
WEIGHTS = "bucket weights"
LIVENESS = "select groups that watch ports"


@dataclass(frozen=True)
class Features:
    """What a switch lacks, by name. Until it has been asked, it is taken to lack nothing."""

    lacking: frozenset[str] = frozenset()

    def has(self, name: str) -> bool:
        return name not in self.lacking

    def allows(self, match: Match, action: Action) -> bool:
        """Whether the switch has the fields that a rule matches and sets."""
        needed = [f"matching {name}" for name, _ in match.others]
        if isinstance(action, Reflect):
            needed += (f"setting {name}" for name, _ in action.changes)
        if isinstance(action, Readdress):
            needed.append("setting eth_dst")
        return self.lacking.isdisjoint(needed)

    def merged(self, other: "Features") -> "Features":
        return Features(self.lacking | other.lacking)

    def with_groups(self, types: int, capabilities: int) -> "Features":
        present = {
            SELECT: types & _SELECT_TYPE,
            FAILOVER: types & _FAILOVER_TYPE,
            WEIGHTS: capabilities & _SELECT_WEIGHT,
            LIVENESS: capabilities & _SELECT_LIVENESS,
        }
        return replace(self, lacking=self.lacking | {name for name in present if not present[name]})

    def with_table(self, table: bytes) -> "Features":
        """Take one table's entry of a features reply. Only the pipeline's tables matter."""
        if table[2] >= _TABLES:
            return self
        lacking = set(self.lacking)
        for kind, body in _properties(table):
            if kind in _USED:
                offered = set(_field_ids(body) if kind >= _MATCH else _type_ids(body))
                lacking.update(name for each, name in _USED[kind].items() if each not in offered)
        return Features(frozenset(lacking))


def _properties(table: bytes) -> Iterator[tuple[int, bytes]]:
    at = _TABLE_HEADER_BYTES
    while at + 4 <= len(table):
        kind, length = struct.unpack_from("!HH", table, at)
        yield kind, table[at + 4 : at + length]
        at += max(8, (length + 7) // 8 * 8)


def _type_ids(body: bytes) -> Iterator[int]:
    at = 0
    while at + 4 <= len(body):
        kind, length = struct.unpack_from("!HH", body, at)
        yield kind
        at += max(4, length)


def _field_ids(body: bytes) -> Iterator[int]:
    at = 0
    while at + 4 <= len(body):
        kind, field = struct.unpack_from("!HB", body, at)
        if kind == _BASIC_CLASS:
            yield field >> 1
        at += 8 if kind == 0xFFFF else 4  # An experimenter's field has its id after the header.
