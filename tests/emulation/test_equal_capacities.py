import pytest

from greenisp.emulated import with_equal_capacities
from greenisp.inputs import read_inputs
from optimizer.routing.capacity import scale_for_load


def test_a_network_for_discovery_has_one_capacity_and_the_same_load():
    inputs = with_equal_capacities(read_inputs("isp:1/2", load=0.8))
    assert len({link.capacity_mbps for link in inputs.network.links}) == 1
    factor = scale_for_load(inputs.network, inputs.traffic, 0.8, inputs.alpha)
    assert factor == pytest.approx(1, rel=0.01)
