"""The devices that routes must avoid."""

from typing import NamedTuple

from netmodel.wording import listed


class Failures(NamedTuple):
    """Links that are down or miscabled, and routers out of reach, that should not be."""

    links: frozenset[str] = frozenset()
    nodes: frozenset[str] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.links or self.nodes)

    def since(self, before: "Failures") -> str:
        """What has changed, in words."""
        changes = (
            ("router", self.nodes - before.nodes, "out of reach"),
            ("link", self.links - before.links, "down"),
            ("router", before.nodes - self.nodes, "back"),
            ("link", before.links - self.links, "back"),
        )
        return ", and ".join(_clause(kind, names, now) for kind, names, now in changes if names)


def _clause(kind: str, names: frozenset[str], now: str) -> str:
    if len(names) == 1:
        return f"{kind} {min(names)} is {now}"
    return f"{kind}s {listed(names)} are {now}"
