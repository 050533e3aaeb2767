"""`greenisp export`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from greenisp import output
from greenisp.commands import options as o
from greenisp.file_options import NO_FILE_OPTIONS, FileOptions
from netmodel.errors import InputError


def export(
    network: o.NetworkName,
    out: Annotated[
        Path, Option(metavar="DIR", help="The folder for network.json and traffic.csv.")
    ],
    traffic: o.TrafficPath = None,
    link_loads: o.LinkLoads = None,
    scale: o.Scale = None,
    load: o.Load = None,
    alpha: o.Alpha = None,
    seed: o.Seed = 0,
    as_json: o.Json = False,
    files: FileOptions = NO_FILE_OPTIONS,
) -> None:
    """Write a network and its traffic in the native formats."""
    from greenisp.inputs import read_inputs
    from netmodel.formats.csv_out import write_traffic
    from netmodel.formats.native import write_network

    paths = {"network": out / "network.json", "traffic": out / "traffic.csv"}
    for given in (Path(network), traffic, link_loads, files.nodes):
        if given and given.resolve() in (file.resolve() for file in paths.values()):
            raise InputError(
                f"the export would overwrite its own input {given}; choose another --out"
            )
    inputs = read_inputs(network, traffic, scale, load, alpha, seed, files, link_loads=link_loads)
    output.tell(inputs.notes)
    write_network(inputs.network, paths["network"])
    write_traffic(inputs.traffic, paths["traffic"])
    if as_json:
        output.print_json({kind: str(file) for kind, file in paths.items()}, inputs.notes)
    else:
        print(f"Wrote {paths['network']} and {paths['traffic']}")
