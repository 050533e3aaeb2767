"""The public Python functions. They import late, since the command line loads this package too."""

import logging
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from netmodel.network import Network


def from_networkx(graph: Any) -> "Network":
    """Read a NetworkX graph, whose attributes have the names of a table's columns.

    What had to be assumed is logged as warnings of the logger `greenisp`.
    """
    from netmodel.formats.load import network_from_networkx
    from netmodel.formats.reading import Reading

    network = network_from_networkx(graph, reading := Reading())
    for text in reading.assumptions:
        logging.getLogger("greenisp").warning("assumed: %s", text)
    return network


def save_network(network: "Network", path: str | PathLike[str]) -> None:
    """Write a network file that every command reads."""
    from netmodel.formats.native import write_network

    write_network(network, Path(path))
