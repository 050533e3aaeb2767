"""greenisp: put the idle routers and links of an ISP to sleep.

The names here are the public Python API. Every other module is internal.
"""

from greenisp.api import from_networkx, save_network

__all__ = ["__version__", "from_networkx", "save_network"]
__version__ = "0.1.0"
