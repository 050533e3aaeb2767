"""Loop-free ordering of a consistent update: when each switch may change its next hops.

A switch moves only when each of its new next hops already delivers, and when no packet could
come back to it over any hop that may still be in use. An old hop counts as in use until a pause
has let packets in flight and the switches' caches catch up.
"""

from collections.abc import Iterable, Iterator, Mapping, Set
from typing import NamedTuple, TypeAlias

NOWHERE = -1
"""The next hop over a link that is down."""

Hops: TypeAlias = Mapping[int, Set[int]]


class Turn(NamedTuple):
    """Rounds are parted by barriers. Phases are parted by a pause as well."""

    phase: int
    round: int


def turns(old: Hops, new: Hops, changing: Iterable[int], target: int) -> Iterator[tuple[int, Turn]]:
    """Give each changing switch its turn. `new` must be loop-free and lead to the target."""
    current = dict(old)
    pending = list(changing)
    in_use = dict(old)
    turn = Turn(0, 0)
    while pending:
        sound = delivering(current, target)
        waiting = []
        for node in pending:
            if new[node] <= sound and node not in reached(in_use, new[node]):
                in_use[node] = in_use.get(node, frozenset()) | new[node]
                current[node] = new[node]
                yield node, turn
            else:
                waiting.append(node)
        if len(waiting) < len(pending):
            turn = Turn(turn.phase, turn.round + 1)
        elif in_use != current:
            in_use, turn = dict(current), Turn(turn.phase + 1, 0)
        else:
            raise ValueError("the new routes do not lead to their target")
        pending = waiting


def delivering(hops: Hops, target: int) -> set[int]:
    """The switches from which every branch ends at the target."""
    before: dict[int, list[int]] = {}
    for node, nexts in hops.items():
        for after in nexts:
            before.setdefault(after, []).append(node)
    unsure = {node: len(nexts) for node, nexts in hops.items()}
    found = [target]
    for after in found:
        for node in before.get(after, ()):
            unsure[node] -= 1
            if unsure[node] == 0:
                found.append(node)
    return set(found)


def reached(hops: Hops, starts: Iterable[int]) -> set[int]:
    seen = set(starts)
    pending = list(seen)
    while pending:
        for after in hops.get(pending.pop(), ()):
            if after not in seen:
                seen.add(after)
                pending.append(after)
    return seen
