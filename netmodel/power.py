"""The paper's power model (its Table I and equation 20). Watts are modeled, never metered."""

from math import ceil

from netmodel.network import Role

ROUTER_W: dict[Role, float] = {
    "core": 10_000.0,
    "backbone": 3_000.0,
    "metro": 1_000.0,
    "access": 2_000.0,
    "peering": 0.0,  # It belongs to the other network.
}
LINE_CARD_W = 100.0
REGENERATOR_W = 1_000.0
REGENERATOR_SPACING_KM = 70.0
CHANNEL_MBPS = 10_000.0


def link_power_w(
    capacity_mbps: float, length_km: float, channel_mbps: float = CHANNEL_MBPS
) -> float:
    """A trunk draws, for each channel, one line card and a regenerator every 70 km.

    >>> link_power_w(50_000, 600)
    40500.0
    """
    regenerators = length_km // REGENERATOR_SPACING_KM
    return (regenerators * REGENERATOR_W + LINE_CARD_W) * ceil(capacity_mbps / channel_mbps)
