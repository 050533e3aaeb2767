"""greenisp's networks as Mininet topologies. Only this public module loads Mininet.

In a script:

    from greenisp.topo import NetworkTopo
    net = Mininet(NetworkTopo("isp:4/4"), controller=RemoteController)

This file is also what `mn --custom` takes, with `--topo greenisp,isp:4/4`.
"""

import math
import os

from emulation import layout
from emulation.topology import WiredTopo
from greenisp import InputError, Network, Trace, load

__all__ = ["NetworkTopo", "topos"]


class NetworkTopo(WiredTopo):
    """A switch `s<N>` for the Nth router, and a host `h<N>` at each terminal.

    `network` is a built-in name, a file or a `Network`. A file's own dpids, ports and edges are
    replaced. The hosts share the subnet 198.18.0.0/15, where `h<N>` has the Nth address.

    `scale` multiplies the capacities, and gives them to the links as `bw` for Mininet's `TCLink`.

    The attribute `network` is what was built, with its dpids, ports and hosts. Saved with
    `save_network`, it tells the controller the routers' names, capacities and watts.
    """

    network: Network

    def __init__(
        self, network: "Network | str | os.PathLike[str]" = "isp:4/4", scale: float | None = None
    ) -> None:
        if isinstance(network, Network):
            terminals = layout.declared_terminals(network)
        else:
            network, traffic = load(network)
            matrix = traffic[0] if isinstance(traffic, Trace) else traffic
            terminals = matrix.terminals(network)
        network = layout.wired(network, terminals, flat=True)
        if scale is not None:
            if not (isinstance(scale, int | float) and 0 < scale < math.inf):
                raise InputError(f"scale must be a number above 0, not {scale!r}")
            network = layout.scaled(network, scale)
        super().__init__(network, with_bandwidth=scale is not None)


topos = {"greenisp": NetworkTopo}
"""The name under which `mn --custom` looks for topologies."""
