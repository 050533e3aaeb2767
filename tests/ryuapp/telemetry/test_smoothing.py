import numpy as np
import pytest
from hypothesis import given, settings

from netmodel.scenarios.isp import isp
from netmodel.traffic import Traffic
from ryuapp.telemetry.smoothing import Smoother
from tests.support.networks import seeds

POLL_S = 15
MBIT_PER_PACKET = 0.008


class Polls:
    """Poisson counts around given means, through one smoother. Estimates are in packets too."""

    def __init__(self, seed=0):
        self.smoother = Smoother()
        self.rng = np.random.default_rng(seed)

    def poll(self, mean, times=1, names=None):
        names = names or tuple(map(str, range(len(mean))))
        for _ in range(times):
            self.packets = self.rng.poisson(mean).astype(float)
            raw = Traffic(names, self.packets * MBIT_PER_PACKET / POLL_S)
            smooth = self.smoother.update(raw, self.packets, POLL_S)
        return smooth.mbps * POLL_S / MBIT_PER_PACKET


def alike(count, packets):
    return packets * (1 - np.eye(count))


def error(estimate, truth):
    return np.sqrt(np.mean((estimate / truth - 1) ** 2))


@pytest.mark.parametrize("packets", [0, 100_000])
def test_plentiful_or_uncounted_packets_pass_straight_through(packets):
    smoother, rng = Smoother(), np.random.default_rng(0)
    for _ in range(3):
        raw = Traffic(tuple("abcd"), rng.uniform(1, 9, (4, 4)) * (rng.random((4, 4)) < 0.6))
        smooth = smoother.update(raw, packets * raw.mbps, 1)
        assert smooth.mbps == pytest.approx(raw.mbps)


def test_scant_counts_give_each_terminals_traffic_far_better_than_one_poll():
    peak = isp()[1].mbps
    mean = peak * 3000 / peak.sum()
    polls = Polls()
    smooth = polls.poll(mean, times=6)
    for axis in (0, 1):
        truth = mean.sum(axis)
        assert error(smooth.sum(axis), truth) < 0.45 * error(polls.packets.sum(axis), truth)
        assert smooth.sum(axis)[0] == pytest.approx(truth[0], rel=0.1)  # The peering router.


def test_terminals_that_differ_are_not_made_alike():
    sizes = np.geomspace(1, 8, 30)
    mean = np.outer(sizes, sizes) * alike(30, 0.1)
    assert error(Polls().poll(mean, times=20).sum(1), mean.sum(1)) < 0.12


@pytest.mark.parametrize("factor", [0, 0.4, 2.6])
def test_a_change_of_the_total_is_followed_at_once(factor):
    polls, mean = Polls(), alike(40, 0.2)
    polls.poll(mean, times=10)
    assert polls.poll(mean * factor).sum() == pytest.approx(polls.packets.sum())


@pytest.mark.parametrize(
    ("place", "factor"), [(np.s_[3, :], 8), (np.s_[:, 3], 8), (np.s_[3, 5], 300), (np.s_[3, :], 0)]
)
def test_a_local_change_is_followed_at_once_and_stays_local(place, factor):
    polls, mean = Polls(), alike(40, 0.6)
    polls.poll(mean, times=10)
    mean[place] *= factor
    smooth = polls.poll(mean)
    assert smooth[place].sum() == pytest.approx(polls.packets[place].sum(), rel=0.1, abs=1)
    smooth[place] = mean[place] = 0
    assert smooth.sum() == pytest.approx(mean.sum(), rel=0.1)


def test_a_heavy_pair_keeps_its_own_size_of_packet():
    packets = alike(10, 5.0)
    packets[0, 1] = 300
    mbps = packets * 0.0005
    mbps[0, 1] = 300 * 0.012
    smooth = Smoother().update(Traffic(tuple("abcdefghij"), mbps), packets, 1)
    assert smooth.mbps == pytest.approx(mbps, rel=0.05)


def test_evidence_follows_its_router_when_others_come_and_go():
    polls, names = Polls(), tuple("abcdefgh")
    mean = alike(8, 3.0)
    mean[2] *= 2
    polls.poll(mean, times=30, names=names)
    # This poll alone would say that all are alike.
    raw = Traffic(("new", *names[:0:-1]), alike(8, 3.0) * MBIT_PER_PACKET / POLL_S)
    sent = polls.smoother.update(raw, alike(8, 3.0), POLL_S).mbps.sum(axis=1)
    assert sent[raw.nodes.index("c")] > 1.5 * np.median(sent)
    assert sent[0] == pytest.approx(np.median(sent), rel=0.3)


@given(seeds)
@settings(max_examples=40)
@pytest.mark.filterwarnings("error")
def test_any_series_gives_a_total_within_chance_of_the_count(seed):
    polls = Polls(seed)
    rng = polls.rng
    for _ in range(4):
        names = tuple(map(str, rng.permutation(7)[: rng.integers(1, 8)]))
        shape = len(names), len(names)
        mean = alike(len(names), rng.choice([0, 0.05, 3, 300])) * rng.exponential(size=shape) ** 2
        for _ in range(3):
            total = polls.poll(mean, names=names).sum()
            assert abs(np.sqrt(total) - np.sqrt(polls.packets.sum())) < 2.5


def test_no_routers_give_no_traffic():
    assert Smoother().update(Traffic.none(), np.zeros((0, 0)), 1).nodes == ()
