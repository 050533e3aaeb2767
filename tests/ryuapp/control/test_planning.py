import os
import signal
from dataclasses import replace

import pytest

from netmodel.errors import NoPlanError
from netmodel.plan import Routes
from optimizer.online.policy import Request, decide
from optimizer.options import Options
from optimizer.routing.capacity import all_on_balanced
from optimizer.routing.rounding import as_installed
from ryuapp.control.planning import ProcessPlanner
from tests.support.networks import a_to_z, diamond
from tests.support.programs import descendants, wait_for


def request(mbps, headroom=0.15):
    current = all_on_balanced(diamond(), a_to_z(0), Options())
    return Request("test", a_to_z(mbps), current, 1.0, headroom)


@pytest.mark.parametrize(("share", "slots"), [(0.3, 5), (0.5, 8), (0.97, 16), (0.02, 0)])
def test_splits_are_rounded_to_sixteenths(share, slots):
    plan = request(0).current
    table = {"z": {"a": {"a-cheap": share, "a-dear": 1 - share}}}
    rounded = as_installed(replace(plan, routes=Routes.from_tables(diamond(), table)))
    expected = {"a-cheap": slots / 16, "a-dear": 1 - slots / 16}
    assert rounded.routes.table(0)["a"] == {link: s for link, s in expected.items() if s}


def test_a_plan_that_rounding_would_overload_is_not_enacted():
    # 50 of 51.2 Mbit/s fit on the short path, and sixteenths would put all of it there.
    decision = decide(request(51.2, headroom=0), Options())
    assert "over 50.00%" in decision.reason
    assert decision.plan.routes.tables()["z"]["a"] == {"a-cheap": 0.5, "a-dear": 0.5}


def test_the_planner_is_another_process_and_is_replaced_when_it_dies():
    others = descendants(os.getpid())
    planner = ProcessPlanner(Options("mp-mp"))
    try:
        (child,) = descendants(os.getpid()) - others
        os.kill(child, signal.SIGKILL)
        planner.submit(request(10))
        with pytest.raises(NoPlanError, match="ended by signal 9"):
            wait_for(planner.poll)
        planner.submit(request(10))
        assert wait_for(planner.poll).plan.nodes_off == {"dear"}
    finally:
        planner.close()
    assert descendants(os.getpid()) <= others
