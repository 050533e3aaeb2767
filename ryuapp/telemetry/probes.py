"""Probing links with frames of full size, which the far switch reflects, as BFD's echo mode does.

One probe thus tests both directions, and needs nothing of the far switch's control channel.
"""

import math
import operator
from collections import Counter, OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count

from ryuapp import timers
from ryuapp.discovery.lldp import Lldp
from ryuapp.openflow.messages import End, Orders, PortCounters, ReadPortCounters, SendFrame
from ryuapp.state.fabric import Fabric
from ryuapp.state.links import LinkEvent, LinkState
from ryuapp.state.tasks import Hurried, Replies, Script

_KEPT = 40
_LOST_IN_A_ROW = 3
_LOST_OF_KEPT = 5
"""A link is examined when either of these many probes are lost. The second is 6% each way."""

_PASSES_TO_RECOVER = 5
_MOST_DOUBLINGS = 6
_BUSY_PACKETS = 10
_DELIVERED_SHARE = 0.8
_FULL_SHARE = 0.8


@dataclass
class _History:
    """One link's recent probes, by their sequence numbers."""

    passed_at: float
    outcomes: OrderedDict[int, float | None] = field(default_factory=OrderedDict)
    """When each was sent, or None once it has come back."""
    streak: int = 0
    """Probes that have passed in a row."""
    round_trip_s: float = 0.0
    least_round_trip_s: float = math.inf

    @property
    def is_dead(self) -> bool:
        latest = list(self.outcomes.values())[-_LOST_IN_A_ROW:]
        return len(latest) == _LOST_IN_A_ROW and None not in latest

    @property
    def is_suspect(self) -> bool:
        settled = list(self.outcomes.values())[:-1]
        return self.is_dead or len(settled) - settled.count(None) >= _LOST_OF_KEPT

    def keep_latest(self, count: int) -> None:
        while len(self.outcomes) > count:
            self.outcomes.popitem(last=False)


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
            history.outcomes[sequence] = self._fabric.clock()
            history.keep_latest(_KEPT)
            self._fabric.probe_sent(link)
        frame = self._lldp.probe(dpid, sequence, self._mtu)
        return SendFrame(tuple(links.values()), frame), sequence

    def hear(self, end: End, sequence: int) -> None:
        """A probe has come back. A late one counts too, since a long queue is no loss."""
        link = self._fabric.port_map.link_at(end)
        history = self._histories.get(link or "")
        if link is None or history is None:
            return
        history.passed_at = self._fabric.clock()
        if (sent_at := history.outcomes.get(sequence)) is not None:
            history.outcomes[sequence] = None
            history.round_trip_s = history.passed_at - sent_at
            history.least_round_trip_s = min(history.least_round_trip_s, history.round_trip_s)
        history.streak += 1
        self._fabric.probe_passed(link)
        needed = _PASSES_TO_RECOVER * 2 ** min(self._relapses[link], _MOST_DOUBLINGS)
        if self._fabric.links[link].state is LinkState.LOSSY and history.streak >= needed:
            history.outcomes.clear()
            self._fabric.link_event(link, LinkEvent.PROBES_PASS)

    def missing(self, links: dict[str, int], sequence: int) -> list[str]:
        histories = ((link, self._histories.get(link)) for link in links)
        return [k for k, each in histories if each and each.outcomes.get(sequence) is not None]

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

    def retry_unprobed(self) -> None:
        """With --no-lldp, only traffic can show that a link has been repaired."""
        fabric = self._fabric
        for link in fabric.links_in(LinkState.LOSSY):
            pause_s = timers.UNPROBED_RETRY_S * 2 ** min(self._relapses[link] - 1, _MOST_DOUBLINGS)
            is_due = fabric.clock() > fabric.links[link].since + pause_s
            if is_due and fabric.is_confirmed(link) and not fabric.can_probe(link):
                fabric.link_event(link, LinkEvent.PROBES_PASS)

    def examine(self, link: str, audit: Callable[[int], None]) -> Script[None]:
        """Decide why probes are lost. A full queue, or a changed rule, is not the link's fault."""
        fabric = self._fabric
        ends = fabric.port_map.link_ends(link)
        for dpid, _ in ends:
            audit(dpid)
        orders: Orders = {dpid: [ReadPortCounters()] for dpid, _ in ends}
        before = yield Hurried(orders, accepts_gaps=True)
        began = fabric.clock()
        yield timers.EXAMINATION_S
        after = before
        if len(before) == len(ends):  # A switch that has hung is not waited for twice.
            after = yield Hurried(orders, accepts_gaps=True)
        if link not in fabric.links or not fabric.can_probe(link) or ends[0][0] not in after:
            return
        if not self.is_suspect(link) or fabric.is_busy:
            return
        mbps = _busy_bytes(ends, before, after) * 8 / (fabric.clock() - began) / 1e6
        if mbps and self._may_be_queued(link, mbps):
            self._histories[link].keep_latest(_LOST_IN_A_ROW + 1)
        else:
            self.condemn(link)

    def _may_be_queued(self, link: str, mbps: float) -> bool:
        """Whether a full queue explains the lost probes of a link that delivers this much."""
        network = self._fabric.port_map.network
        history = self._histories[link]
        silence_s = self._fabric.clock() - history.passed_at
        if mbps > _FULL_SHARE * network.links[network.link_index[link]].capacity_mbps:
            return silence_s < timers.FULL_LINK_SILENCE_S
        # The link may be slower than it is taken to be, as a shaped one is.
        if history.is_dead:
            return silence_s < timers.BUSY_LINK_SILENCE_S
        return history.round_trip_s > history.least_round_trip_s + timers.QUEUING_S


def _busy_bytes(ends: list[End], before: Replies, after: Replies) -> float:
    """What a link delivered in its busier direction. 0 if it is quiet, or loses what is sent."""
    changes = []
    for dpid, port in ends:
        readings = [each[dpid].port_counters.get(port) for each in (before, after) if dpid in each]
        if len(readings) < 2 or not (readings[0] and readings[1]):
            return 0.0
        changes.append(PortCounters(*map(operator.sub, readings[1], readings[0])))
    for sender, receiver in (changes, changes[::-1]):
        if receiver.rx_packets < _DELIVERED_SHARE * sender.tx_packets - _LOST_OF_KEPT:
            return 0.0
    return max((each.rx_bytes for each in changes if each.rx_packets >= _BUSY_PACKETS), default=0.0)
