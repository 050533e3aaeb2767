"""Probing links with frames of full size, which the far switch reflects, as BFD's echo mode does.

One probe thus tests both directions, and needs nothing of the far switch's control channel.
"""

from collections import Counter, OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count

from ryuapp import timers
from ryuapp.discovery.lldp import Lldp
from ryuapp.openflow.messages import End, Orders, ReadPortCounters, SendFrame
from ryuapp.state.fabric import Fabric
from ryuapp.state.links import LinkEvent, LinkState
from ryuapp.state.tasks import Hurried, Replies, Script

_KEPT = 40
_LOST_IN_A_ROW = 3
_LOST_OF_KEPT = 5
"""A link is examined when either of these many probes are lost. The second is 6% each way."""

_PASSES_TO_RECOVER = 5
_MOST_DOUBLINGS = 6
_BUSY_PACKETS = 50
_DELIVERED_SHARE = 0.8


@dataclass
class _History:
    """Whether each recent probe of one link has come back, by its sequence number."""

    passed_at: float
    outcomes: OrderedDict[int, bool] = field(default_factory=OrderedDict)
    streak: int = 0
    """Probes that have passed in a row."""

    @property
    def is_suspect(self) -> bool:
        settled = list(self.outcomes.values())
        is_dead = len(settled) >= _LOST_IN_A_ROW and not any(settled[-_LOST_IN_A_ROW:])
        return is_dead or settled[:-1].count(False) >= _LOST_OF_KEPT


class LinkProber:
    """Each link is probed from its first end. The heartbeat sends the probes, and tallies them."""

    def __init__(self, fabric: Fabric, lldp: Lldp, mtu: int) -> None:
        self._fabric = fabric
        self._lldp = lldp
        self._mtu = mtu
        self._sequence = count(1)
        self._histories: dict[str, _History] = {}
        self._relapses: Counter[str] = Counter()

    def links_from(self, dpid: int) -> dict[str, int]:
        """The links that a switch probes now, with their ports."""
        fabric = self._fabric
        links = {}
        for link, port in fabric.port_map.links_at[dpid].items():
            if fabric.port_map.arc_at[dpid, port] % 2:
                continue
            if fabric.can_probe(link):
                links[link] = port
            else:
                self._histories.pop(link, None)
        return links

    def send(self, dpid: int, links: dict[str, int]) -> tuple[SendFrame, int]:
        """The packet-out for these links, and its sequence number."""
        sequence = next(self._sequence) % 2**32
        for link in links:
            history = self._histories.setdefault(link, _History(self._fabric.clock()))
            history.outcomes[sequence] = False
            if len(history.outcomes) > _KEPT:
                history.outcomes.popitem(last=False)
            self._fabric.probe_sent(link)
        frame = self._lldp.probe(dpid, sequence, self._mtu)
        return SendFrame(tuple(links.values()), frame), sequence

    def hear(self, end: End, sequence: int) -> None:
        """A probe has come back. A late one counts too, since a long queue is no loss."""
        link = self._fabric.port_map.link_at(end)
        history = self._histories.get(link or "")
        if link is None or history is None:
            return
        if sequence in history.outcomes:
            history.outcomes[sequence] = True
        history.passed_at = self._fabric.clock()
        history.streak += 1
        self._fabric.probe_passed(link)
        needed = _PASSES_TO_RECOVER * 2 ** min(self._relapses[link], _MOST_DOUBLINGS)
        if self._fabric.links[link].state is LinkState.LOSSY and history.streak >= needed:
            history.outcomes.clear()
            self._fabric.link_event(link, LinkEvent.PROBES_PASS)

    def missing(self, links: dict[str, int], sequence: int) -> list[str]:
        histories = self._histories
        return [
            k for k in links if k in histories and not histories[k].outcomes.get(sequence, True)
        ]

    def tally(self, links: dict[str, int], sequence: int) -> list[str]:
        """Return the links that lost this probe, and are still relied on."""
        lost = self.missing(links, sequence)
        for link in lost:
            self._histories[link].streak = 0
        return [link for link in lost if link not in self._fabric.failures.lossy]

    def is_suspect(self, link: str) -> bool:
        return link in self._histories and self._histories[link].is_suspect

    def condemn(self, link: str) -> None:
        """Each relapse doubles the number of probes that must pass before it is used again."""
        if link in self._fabric.links and link not in self._fabric.failures.lossy:
            self._relapses[link] += 1
            self._fabric.link_event(link, LinkEvent.FRAMES_LOST)
            if link in self._histories:
                self._histories[link].streak = 0

    def examine(self, link: str, audit: Callable[[int], None]) -> Script[None]:
        """Decide why probes are lost. A full queue, or a changed rule, is not the link's fault."""
        fabric = self._fabric
        ends = fabric.port_map.link_ends(link)
        for dpid, _ in ends:
            audit(dpid)
        orders: Orders = {dpid: [ReadPortCounters()] for dpid, _ in ends}
        before = yield Hurried(orders, accepts_gaps=True)
        yield timers.EXAMINATION_S
        after = before if len(before) < len(ends) else (yield Hurried(orders, accepts_gaps=True))
        if link not in fabric.links or not fabric.can_probe(link) or ends[0][0] not in after:
            return
        if not self.is_suspect(link):
            return
        history = self._histories[link]
        has_been_silent = fabric.clock() > history.passed_at + timers.CONGESTED_SILENCE_S
        if _is_congested(ends, before, after) and not has_been_silent:
            history.outcomes.clear()
        else:
            self.condemn(link)


def _is_congested(ends: list[End], before: Replies, after: Replies) -> bool:
    """Whether a link is busy, and each end receives about all that the other sends."""
    counts = []
    for dpid, port in ends:
        first, second = (
            r[dpid].port_counters.get(port) if dpid in r else None for r in (before, after)
        )
        if first is None or second is None:
            return False
        counts.append((second.tx_packets - first.tx_packets, second.rx_packets - first.rx_packets))
    (sent_out, received_back), (sent_back, received_out) = counts
    directions = (sent_out, received_out), (sent_back, received_back)
    if any(received < _DELIVERED_SHARE * sent - _LOST_OF_KEPT for sent, received in directions):
        return False
    return max(received_out, received_back) >= _BUSY_PACKETS
