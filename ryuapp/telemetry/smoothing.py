"""Smoothing the traffic matrix by how much evidence there is for each entry.

A poll that counts a few packets for a pair says little of its rate, and a plan made for such noise
keeps on what chance made busy. Counts are taken to be Poisson. They are pooled over the last polls
until a test finds a change, and shrunk toward a gravity model by empirical Bayes (the
gamma-Poisson model), which learns from the counts themselves how alike the terminals are.
"""

import numpy as np

from netmodel.arrays import Floats, Mask
from netmodel.traffic import Traffic

PLENTY = 400
"""So many packets give a rate to within 5%, which needs no smoothing."""

_SIGMAS = 4.0
"""How far a count must be from what was expected, to be more than chance among thousands."""

_TOTAL_SIGMAS = 3.0
_KEPT = 0.9
"""The share of the pooled evidence that outlives each poll."""

_LEAST_GAIN = 0.3
_FITTING_ROUNDS = 4


class Smoother:
    """Turns each poll's raw matrix into the best estimate of the rates behind it."""

    def __init__(self) -> None:
        self._nodes: tuple[str, ...] = ()
        # The evidence for each pair: so many packets and megabits in so many seconds.
        self._packets = np.zeros((0, 0))
        self._megabits = np.zeros((0, 0))
        self._seconds = np.zeros((0, 0))
        # The last estimate.
        self._packets_per_s = np.zeros((0, 0))
        self._mbps = np.zeros((0, 0))

    def update(self, traffic: Traffic, packets: Floats, seconds: float) -> Traffic:
        """Take one poll: its matrix, the packets behind each entry, and how long it lasted.

        An entry with a rate and no packets is from a switch that counts none, and is taken as is.
        """
        self._align(traffic.nodes)
        raw = traffic.mbps
        is_exact = (packets >= PLENTY) | ((packets == 0) & (raw > 0))
        is_pooled = ~is_exact
        np.fill_diagonal(is_pooled, False)

        expected = self._packets_per_s * seconds
        is_steady = _steady(packets, expected, is_pooled & (self._seconds > 0))
        gain = _gain(packets[is_steady].sum(), expected[is_steady].sum())
        self._age(packets * is_steady, expected * is_steady, is_steady, gain)
        self._packets += packets * is_pooled
        self._megabits += raw * seconds * is_pooled
        self._seconds += seconds * is_pooled

        packets_per_s, mbps = _estimate(self._packets, self._megabits, self._seconds)
        # The total has the most evidence of all, so it is followed the most closely.
        lag_mbps = (1 - gain) * (self._mbps - raw)[is_steady].sum()
        mbps *= _ratio(raw[is_pooled].sum() + lag_mbps, mbps.sum())
        self._packets_per_s = packets_per_s
        self._mbps = np.where(is_exact, raw, mbps)
        return Traffic(traffic.nodes, self._mbps)

    def _align(self, nodes: tuple[str, ...]) -> None:
        """Keep what is known of the routers that are still there."""
        if nodes == self._nodes:
            return
        place = {name: index for index, name in enumerate(self._nodes)}
        rows = np.array([place.get(name, -1) for name in nodes], dtype=np.intp)

        def moved(matrix: Floats) -> Floats:
            return np.pad(matrix, (0, 1))[np.ix_(rows, rows)]  # A new router gets the padding.

        self._nodes = nodes
        self._packets = moved(self._packets)
        self._megabits = moved(self._megabits)
        self._seconds = moved(self._seconds)
        self._packets_per_s = moved(self._packets_per_s)
        self._mbps = moved(self._mbps)

    def _age(self, packets: Floats, expected: Floats, is_steady: Mask, gain: float) -> None:
        """Forget the pairs that changed, and bring the others to today's level.

        When all traffic rises, who sends to whom stays known: the same packets then count as
        having come in less time.
        """
        level = 1 + gain * (_ratio(packets.sum(), expected.sum()) - 1)
        if not level:
            is_steady = np.zeros_like(is_steady)
        growth = np.full(packets.shape, level or 1.0)
        for axis in (0, 1):
            seen = packets.sum(axis, keepdims=True)
            foreseen = (expected * growth).sum(axis, keepdims=True)
            growth *= np.where(seen >= PLENTY, _ratio(seen, foreseen), 1.0)
        kept = is_steady * np.minimum(_KEPT, PLENTY / (self._packets + 1))
        self._packets *= kept
        self._megabits *= kept
        self._seconds *= kept / growth


def _ratio(top: Floats | float, bottom: Floats | float) -> Floats:
    """The quotient, or 1 where there is nothing to divide by."""
    return np.asarray(np.divide(top, bottom, out=np.ones(np.shape(top)), where=bottom > 0))


def _differs(packets: Floats | float, expected: Floats | float, sigmas: float = _SIGMAS) -> Mask:
    """Whether counts are beyond chance. Anscombe's transform gives each a variance of 1."""
    return np.asarray(2 * np.abs(np.sqrt(packets + 3 / 8) - np.sqrt(expected + 3 / 8)) > sigmas)


def _gain(packets: float, expected: float) -> float:
    """How much of the way from the last total to the new one to go."""
    if _differs(packets, expected, _TOTAL_SIGMAS):
        return 1.0
    return float(np.clip(packets / PLENTY, _LEAST_GAIN, 1))


def _steady(packets: Floats, expected: Floats, is_known: Mask) -> Mask:
    """The pairs that changed only with the total: not alone, nor with their row or column."""
    is_steady = is_known
    for _ in range(2):  # The first round keeps a local surge from passing for a general one.
        foreseen = expected * _ratio(packets[is_steady].sum(), expected[is_steady].sum())
        is_steady = is_known & ~_differs(packets, foreseen)
        seen = packets * is_steady
        foreseen *= is_steady
        for axis in (0, 1):
            is_steady &= ~_differs(seen.sum(axis, keepdims=True), foreseen.sum(axis, keepdims=True))
    return is_steady


def _estimate(packets: Floats, megabits: Floats, seconds: Floats) -> tuple[Floats, Floats]:
    """Each pair's packets a second and Mbit/s, between its own evidence and the gravity model."""
    is_typical = seconds > 0
    model = _gravity(packets, seconds)
    is_unlike = _differs(packets, model * seconds)
    if is_unlike.any():  # One heavy pair must not make its whole row and column look heavy.
        is_typical &= ~is_unlike
        model = _gravity(packets * is_typical, seconds * is_typical)
    own = _credibility(packets, model * seconds, is_typical)
    own_per_s = own / np.where(seconds > 0, seconds, np.inf)
    borrowed = (1 - own) * model
    packet_megabits = _ratio(megabits[is_typical].sum(), packets[is_typical].sum())
    return packets * own_per_s + borrowed, megabits * own_per_s + borrowed * packet_megabits


def _gravity(packets: Floats, seconds: Floats) -> Floats:
    """Rates that are the product of a size for the source and one for the target.

    The sizes are fitted in turns (iterative proportional fitting), each drawn toward its like.
    """
    sent, received = packets.sum(axis=1), packets.sum(axis=0)
    targets = received
    for _ in range(_FITTING_ROUNDS):
        sources = _sizes(sent, seconds @ targets)
        targets = _sizes(received, sources @ seconds)
    return np.outer(sources, targets)


def _sizes(packets: Floats, exposure: Floats) -> Floats:
    """Each terminal's packets for its exposure, shrunk toward those of the typical terminals."""
    is_seen = exposure > 0
    if not is_seen.any():
        return np.zeros(len(packets))
    sizes = _ratio(packets, exposure) * is_seen
    is_typical = is_seen & ~_differs(packets, np.median(sizes[is_seen]) * exposure)
    usual = _ratio(packets[is_typical].sum(), exposure[is_typical].sum())
    own = _credibility(packets, usual * exposure, is_typical)
    return np.asarray(own * sizes + (1 - own) * usual)


def _credibility(packets: Floats, expected: Floats, is_typical: Mask) -> Floats:
    """The weight of each count against the model: 1 for those that are not typical of it.

    What the typical counts scatter by, beyond Poisson's variance, is how much their true rates do.
    """
    seen, foreseen = packets[is_typical], expected[is_typical]
    excess = max(0.0, float(np.square(seen - foreseen).sum() - seen.sum()))
    signal = expected * _ratio(excess, np.square(foreseen).sum())
    return np.where(is_typical, signal / (1 + signal), 1.0)
