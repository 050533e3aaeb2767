from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings

from netmodel.errors import InputError
from netmodel.scenarios.day import MIDNIGHT, Profile
from netmodel.verify import peak_utilization
from optimizer.online.fallback import fallback_plan
from optimizer.online.policy import Policy
from optimizer.online.simulation import Simulation, live
from optimizer.options import Options, PolicyOptions
from optimizer.routing.capacity import all_on_balanced
from tests.ryuapp.control.test_engine import lab
from tests.support.networks import a_to_z, diamond, random_case, seeds

OPTIONS = Options("mp-mp")
ASLEEP, AWAKE = 27, 79


def run(mbps, network=None, minutes=30, **rules):
    times = tuple(MIDNIGHT + timedelta(minutes=minutes * i) for i in range(len(mbps)))
    trace, network = Profile(times, tuple(mbps)).shape(a_to_z(1)), network or diamond()
    return Simulation(network, OPTIONS, list(live(network, trace, OPTIONS, PolicyOptions(**rules))))


def power(result):
    return [interval.power_w for interval in result.intervals]


def test_a_trend_wakes_devices_before_they_are_needed():
    rising = run([20, 20, 30, 40, 50, 60])
    assert power(rising) == [AWAKE, ASLEEP, ASLEEP, ASLEEP, AWAKE, AWAKE]
    assert rising.share_over_alpha == 0
    assert power(run([40] * 6))[1:] == [ASLEEP] * 5


def test_slow_devices_are_woken_earlier():
    mbps = [20, 20, 24, 28, 32, 36, 40, 44, 48, 52, 56]
    quick, slow = (run(mbps, lab(wake_s)) for wake_s in (0, 3600))
    assert power(slow).count(ASLEEP) < power(quick).count(ASLEEP)
    assert slow.share_over_alpha == 0


def test_traffic_waits_on_the_old_routes_while_devices_wake():
    quick, slow = (run([10, 10, 90, 90], lab(wake_s), minutes=1) for wake_s in (0, 30))
    assert "guard" in quick.intervals[3].reason
    assert quick.intervals[3].peak_utilization < 0.6
    assert slow.intervals[3].peak_utilization == pytest.approx(0.9)


def test_a_sudden_fall_is_believed_only_after_an_interval():
    assert power(run([45, 45, 1, 1, 1])) == [AWAKE] * 4 + [ASLEEP]


@given(seeds)
@settings(max_examples=2)
def test_no_device_changes_more_often_than_allowed(seed):
    mbps = np.random.default_rng(seed).choice([10, 10, 10, 12, 70], 96).tolist()
    assert 2 <= run(mbps).max_changes_per_device_day <= 4
    assert run(mbps, max_changes=40).max_changes_per_device_day > 4


def test_the_future_changes_nothing():
    past = [10, 20, 15, 45, 20]
    assert power(run([*past, 5, 5]))[:6] == power(run([*past, 95, 95]))[:6]


@given(seeds)
def test_relief_comes_near_the_best_routing_with_no_solver(seed):
    network, traffic = random_case(seed)
    best = all_on_balanced(network, traffic, OPTIONS).peak_utilization
    traffic = traffic.scaled(0.4 / (best or 1))
    assert peak_utilization(fallback_plan(network, traffic, OPTIONS, 0.45).routes, traffic) <= 0.53


def test_a_guard_below_alpha_is_refused():
    with pytest.raises(InputError, match="below alpha"):
        Policy(diamond(), OPTIONS, PolicyOptions(guard=0.4))
