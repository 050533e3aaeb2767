from dataclasses import replace

import pytest

from netmodel.errors import InvalidPlanError
from netmodel.plan import Plan, Routes
from netmodel.verify import verify
from tests.support.networks import a_to_z, diamond

TO_Z = {"a": {"a-cheap": 1}, "cheap": {"cheap-z": 1}}
TO_A = {"z": {"cheap-z": 1}, "cheap": {"a-cheap": 1}}
DEAR_LINKS = frozenset({"a-dear", "dear-z"})


def judge(network=None, mbps=40, to_z=TO_Z, to_a=TO_A, **changes):
    network = network or diamond()
    routes = Routes.from_tables(network, {"z": to_z, "a": to_a})
    plan = Plan("hand", 0.5, frozenset({"dear"}), DEAR_LINKS, routes, 27, 79, 0)
    return verify(network, a_to_z(mbps), replace(plan, **changes))


def with_node(index, **changes):
    nodes = list(diamond().nodes)
    nodes[index] = replace(nodes[index], **changes)
    return replace(diamond(), nodes=tuple(nodes))


def test_a_valid_plan_gives_its_peak():
    assert judge() == pytest.approx(0.4)


def test_splits_share_the_load():
    to_z = TO_Z | {"a": {"a-cheap": 0.25, "a-dear": 0.75}, "dear": {"dear-z": 1}}
    all_on = {"nodes_off": frozenset(), "links_off": frozenset(), "power_w": 79}
    assert judge(to_z=to_z, **all_on) == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"mbps": 50.1}, r"a-cheap \(a to cheap\) is at 50.10%"),
        ({"to_a": {}}, "'z' has no whole route on the way to 'a'"),
        ({"to_z": {"a": {"a-cheap": 1}}}, "'cheap' has no whole route"),
        ({"to_z": TO_Z | {"a": {"a-cheap": 0.9}}}, "'a' has no whole route"),
        ({"to_z": TO_Z | {"a": {"a-cheap": float("nan")}}}, "no whole route"),
        ({"to_z": TO_Z | {"cheap": {"a-cheap": 0.5, "cheap-z": 0.5}}}, "in a loop"),
        ({"to_z": TO_Z | {"cheap": {"a-cheap": -1, "cheap-z": 2}}}, "not positive"),
        ({"to_z": {"a": {"a-dear": 1}, "dear": {"dear-z": 1}}}, "uses a sleeping link"),
        ({"to_z": {"a": {"cheap-z": 1}}}, "not its own link"),
        ({"power_w": 26}, "draws 27 W"),
        ({"lower_bound_w": 28}, "bound is above"),
        ({"nodes_off": frozenset({"dear", "a"})}, "'a' must stay on"),
        ({"nodes_off": frozenset({"nobody"})}, "unknown device 'nobody'"),
        ({"links_off": frozenset({"a-dear"})}, "'dear-z' is on at a router that is off"),
        ({"network": diamond().keeping_on(["a-dear"])}, "'a-dear' must stay on"),
        ({"network": with_node(3, always_on=True)}, "'dear' must stay on"),
        ({"network": with_node(2, transit=False)}, "'cheap' may not carry transit"),
    ],
)
def test_each_fault_is_named(changes, fault):
    with pytest.raises(InvalidPlanError, match=fault):
        judge(**changes)
