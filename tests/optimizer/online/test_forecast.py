import numpy as np
import pytest

from netmodel.traffic import Traffic
from optimizer.online.forecast import Forecast
from tests.support.networks import a_to_z, diamond

INTERVAL_S = 1800
MEMORY_S = 8 * INTERVAL_S


def after(matrices, poll_s=900):
    forecast = Forecast(INTERVAL_S, MEMORY_S)
    forecast.scale_to(diamond())
    for poll, traffic in enumerate(matrices):
        forecast.add(traffic, poll * poll_s)
    return forecast


def mesh(a_to_b=10, c_to_d=10):
    mbps = np.full((4, 4), 10.0)
    mbps[0, 1], mbps[2, 3] = a_to_b, c_to_d
    return Traffic(tuple("abcd"), mbps)


@pytest.mark.parametrize("poll_s", [10, 300, 899, 901])
def test_a_ramp_is_a_trend_and_a_step_is_none(poll_s):
    times = np.arange(0, 3 * INTERVAL_S, poll_s)
    ramp = after((a_to_z(20 + time / 900) for time in times), poll_s)
    assert ramp.rise(INTERVAL_S) == pytest.approx(2 / (20 + times[-1] / 900))
    for step_at in range(1000, 5000, 700):
        rates = np.interp(times, [step_at, step_at + poll_s], [15, 40])
        assert after(map(a_to_z, rates), poll_s).rise(INTERVAL_S) == 0


def test_a_pair_that_rises_is_seen_though_the_total_stands_still():
    forecast = after(mesh(10 + 4 * poll, 30 - 4 * poll) for poll in range(5))
    assert forecast.rise(INTERVAL_S) == 0
    assert forecast.by_pair(INTERVAL_S).mbps == pytest.approx(mesh(34, 14).mbps)


def test_a_burst_is_remembered_for_a_while_and_never_expected():
    burst = [mesh(), mesh(), mesh(a_to_b=50)]
    lately, long_ago = (after(burst + [mesh()] * polls) for polls in (10, 17))
    assert lately.highs().mbps == pytest.approx(mesh(a_to_b=50).mbps)
    assert lately.by_pair(INTERVAL_S).mbps == pytest.approx(mesh().mbps)
    assert long_ago.highs().mbps == pytest.approx(mesh().mbps)


def test_a_general_peak_is_no_burst():
    forecast = after([mesh(), mesh(), mesh().scaled(3), *[mesh()] * 4])
    assert forecast.highs().mbps == pytest.approx(mesh().mbps)


@pytest.mark.parametrize(("rise_lasts", "expected"), [(12, 30), (1, 20)])
def test_yesterdays_rise_is_expected_today_unless_it_was_a_burst(rise_lasts, expected):
    day = [20] * 288
    day[96 : 96 + rise_lasts] = [30] * rise_lasts
    assert after(map(a_to_z, day[:95]), 300).by_pair(INTERVAL_S).total_mbps == 20
    next_day = after(map(a_to_z, day + day[:95]), 300)
    assert next_day.by_pair(INTERVAL_S).total_mbps == pytest.approx(expected)


def test_a_pairs_past_follows_it_when_routers_come_and_go():
    forecast = after(mesh(10 + 4 * poll) for poll in range(4))
    forecast.add(Traffic(("b", "new", "a"), [[0, 9, 10], [9, 0, 9], [26, 9, 0]]), 3600)
    assert forecast.by_pair(INTERVAL_S).mbps.tolist() == [[0, 9, 10], [9, 0, 9], [34, 9, 0]]
