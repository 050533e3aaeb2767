"""The limit is a promise. These wait on a solver that never answers, and never on the clock."""

import os
import signal
import threading

import highspy
import pytest

import greenisp
from netmodel.errors import NoPlanError
from netmodel.scenarios import builtin
from optimizer.auto import planner
from optimizer.incumbent import PlanInterrupt
from optimizer.methods import plan
from optimizer.options import Options
from optimizer.paper.ilp import supervise
from optimizer.routing.capacity import all_on_balanced
from optimizer.routing.incremental import ShortestRouting
from optimizer.runtime import deadline
from tests.support.networks import a_to_z, diamond


def never_answering(*_):
    threading.Event().wait()
    yield


@pytest.fixture
def stuck_solver(monkeypatch):
    """Every solver hangs until the test is over. The event says that an LP has been started."""
    entered, over = threading.Event(), threading.Event()

    def run(_):
        entered.set()
        over.wait()

    monkeypatch.setattr(highspy.Highs, "run", run)
    monkeypatch.setattr(supervise, "_job", never_answering)
    yield entered
    over.set()


@pytest.fixture
def waits_s(monkeypatch):
    """How long each wait for such work was prepared to last."""
    waits = []

    class Finished(threading.Event):
        def wait(self, timeout=None):
            waits.append(timeout)
            return super().wait(timeout)

    class Task(deadline._Task):
        def __init__(self, function):
            super().__init__(function)
            self.finished = Finished()

    monkeypatch.setattr(deadline, "_Task", Task)
    return waits


@pytest.mark.parametrize(
    ("method", "protect"),
    [("auto", "none"), ("auto", "node"), ("opt-v1", "none"), ("opt-v3", "link"), ("mp-mp", "link")],
)
def test_a_solver_that_never_returns_still_leaves_a_plan(stuck_solver, waits_s, method, protect):
    network, traffic, _ = builtin("isp:2/2")
    result = plan(network, traffic.scaled(0.9), Options(method, time_limit_s=0.3, protect=protect))
    assert result.protect == protect
    assert greenisp.verify(network, traffic.scaled(0.9), result) <= 0.5
    assert 0 < max(waits_s) < 0.3 + 2


def test_with_no_plan_in_hand_it_says_that_time_ran_out(stuck_solver):
    with pytest.raises(NoPlanError, match="raise --time-limit"):
        plan(diamond(), a_to_z(80), Options(time_limit_s=0.1))
    assert stuck_solver.is_set()


def test_an_lp_outside_any_search_has_a_deadline_too(stuck_solver):
    with pytest.raises(NoPlanError, match="did not answer in time"):
        all_on_balanced(diamond(), a_to_z(80), Options(time_limit_s=0.1))


@pytest.fixture
def ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell may ignore it.
    yield lambda: os.kill(os.getpid(), signal.SIGINT)
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("protect", ["none", "link"])
def test_ctrl_c_gives_the_best_plan_so_far(monkeypatch, ctrl_c, protect):
    network, traffic, _ = builtin("isp:2/2")
    over = threading.Event()

    def interrupted(annealer, _):
        if not over.is_set():
            over.set()
            ctrl_c()
            threading.Event().wait(100)

    options = Options(time_limit_s=100, protect=protect)
    best = plan(network, traffic, options)
    monkeypatch.setattr(planner, "polish", interrupted)
    monkeypatch.setattr(deadline, "_EXIT_WAIT_S", 0)
    with pytest.raises(PlanInterrupt) as caught:
        plan(network, traffic, options)
    result = caught.value.plan
    assert result.protect == protect
    greenisp.verify(network, traffic, result)
    # Under protection it came during the first plan, which has none.
    assert result.power_w == (best.power_w if protect == "none" else network.full_power_w)


def test_ctrl_c_keeps_what_a_greedy_pass_has_put_to_sleep(monkeypatch):
    remove = ShortestRouting.remove

    def once(routing, links):
        if not routing.links_on.all():
            raise KeyboardInterrupt
        return remove(routing, links)

    monkeypatch.setattr(ShortestRouting, "remove", once)
    with pytest.raises(PlanInterrupt) as caught:
        plan(diamond(), a_to_z(10), Options("mp-mp"))
    assert caught.value.plan.nodes_off == {"dear"}
