"""Holding a plan to all that it claims: its routes and alpha, its routing, delay and protection."""

from netmodel.delay import verify_delay
from netmodel.network import Network
from netmodel.plan import Plan
from netmodel.traffic import Traffic
from netmodel.verify import verify
from netmodel.verify_ecmp import verify_ecmp, verify_reconvergence
from netmodel.verify_protection import verify_protection


def verify_claims(
    network: Network, traffic: Traffic, plan: Plan, alpha: float | None = None
) -> float:
    """Return the plan's peak link utilization, or raise InvalidPlanError with the first fault."""
    peak = verify(network, traffic, plan, alpha)
    if plan.max_added_delay_ms is not None:
        verify_delay(plan.routes, traffic, plan.max_added_delay_ms)
    if plan.routing == "ecmp":
        verify_ecmp(network, traffic, plan)
        verify_reconvergence(network, traffic, plan)
    else:
        verify_protection(network, traffic, plan)
    return peak
