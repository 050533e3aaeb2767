"""The devices that routes must avoid."""

from typing import NamedTuple

from netmodel.wording import listed


class Failures(NamedTuple):
    """The devices that are neither working nor asleep."""

    links: frozenset[str] = frozenset()
    """Down or miscabled."""
    nodes: frozenset[str] = frozenset()
    """Out of reach."""
    lossy: frozenset[str] = frozenset()
    shut: frozenset[str] = frozenset()
    quarantined: frozenset[str] = frozenset()

    @property
    def all_links(self) -> frozenset[str]:
        return self.links | self.lossy | self.shut

    @property
    def all_nodes(self) -> frozenset[str]:
        return self.nodes | self.quarantined

    def __bool__(self) -> bool:
        return bool(self.all_links or self.all_nodes)

    def since(self, before: "Failures") -> str:
        """What has changed, in words."""
        changes = (
            ("router", self.nodes - before.nodes, "out of reach"),
            ("link", self.links - before.links, "down"),
            ("link", self.lossy - before.lossy, "losing frames"),
            ("link", self.shut - before.shut, "shut by the operator"),
            ("router", self.quarantined - before.quarantined, "faulty"),
            ("router", before.all_nodes - self.all_nodes, "back"),
            ("link", before.all_links - self.all_links, "back"),
        )
        return ", and ".join(_clause(kind, names, now) for kind, names, now in changes if names)


def _clause(kind: str, names: frozenset[str], now: str) -> str:
    if len(names) == 1:
        return f"{kind} {min(names)} is {now}"
    return f"{kind}s {listed(names)} are {now}"
