"""A simulation as a list of things to do: what to shut, what to bring up, and when."""

from collections.abc import Iterator
from datetime import datetime

from netmodel.network import Network
from optimizer.online.simulation import Simulation

COLUMNS = ("time", "kind", "id", "action", "a", "interface_a", "b", "interface_b")


def changes(result: Simulation) -> Iterator[dict[str, str]]:
    """A row for each change, starting from everything on.

    The changes of one moment are in a safe order: capacity is added before any is taken away.
    """
    network = result.network
    nodes_before: frozenset[str] = frozenset()
    links_before: frozenset[str] = frozenset()
    for interval in result.intervals:
        nodes_off, links_off = interval.names_asleep(network)
        for kind, action, names in (
            ("node", "wake", nodes_before - nodes_off),
            ("link", "wake", links_before - links_off),
            ("link", "sleep", links_off - links_before),
            ("node", "sleep", nodes_off - nodes_before),
        ):
            for name in sorted(names):
                yield _row(network, interval.time, kind, name, action)
        nodes_before, links_before = nodes_off, links_off


def _row(network: Network, time: datetime, kind: str, name: str, action: str) -> dict[str, str]:
    ends = ("", "", "", "")
    if kind == "link":
        link = network.links[network.link_index[name]]
        ends = (link.a, link.interface_a or "", link.b, link.interface_b or "")
    return dict(zip(COLUMNS, (time.isoformat(), kind, name, action, *ends), strict=True))
