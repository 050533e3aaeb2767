"""greenisp: put the idle routers and links of an ISP to sleep.

The names in `__all__` are the public Python API. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from greenisp import shadowing

__version__ = "0.1.0"
__all__ = [
    "GreenispError",
    "InputError",
    "InvalidPlanError",
    "Link",
    "Network",
    "NoPlanError",
    "Node",
    "Options",
    "Plan",
    "PolicyOptions",
    "Simulation",
    "Trace",
    "Traffic",
    "__version__",
    "from_networkx",
    "load",
    "load_plan",
    "plan",
    "register_method",
    "route",
    "save_network",
    "save_plan",
    "simulate",
    "to_networkx",
    "verify",
    "worst_case_utilization",
]

if TYPE_CHECKING:
    from greenisp.api import (
        from_networkx,
        load,
        load_plan,
        plan,
        register_method,
        route,
        save_network,
        save_plan,
        simulate,
        to_networkx,
        verify,
        worst_case_utilization,
    )
    from netmodel.errors import GreenispError, InputError, InvalidPlanError, NoPlanError
    from netmodel.network import Link, Network, Node
    from netmodel.plan import Plan
    from netmodel.traffic import Trace, Traffic
    from optimizer.online.simulation import Simulation
    from optimizer.options import Options, PolicyOptions
else:

    def __getattr__(name: str) -> object:
        """Load NumPy and the solvers on first use, so that `greenisp --help` stays quick."""
        if name not in __all__:
            raise AttributeError(f"module 'greenisp' has no attribute {name!r}")
        if trouble := shadowing.find_hidden(shadowing.FOR_PLANNING):
            raise ImportError(trouble)
        for place in ("netmodel.errors", "netmodel.network", "greenisp.api"):
            module = import_module(place)
            if hasattr(module, name):
                break
        globals()[name] = getattr(module, name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
