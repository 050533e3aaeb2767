"""`greenisp export`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from greenisp import output
from greenisp.commands import options as o
from netmodel.errors import InputError


def export(
    network: o.NetworkName,
    out: Annotated[
        Path, Option(metavar="DIR", help="The folder for network.json and traffic.csv.")
    ],
    traffic: o.TrafficPath = None,
    scale: o.Scale = None,
    load: o.Load = None,
    alpha: o.Alpha = None,
    seed: o.Seed = 0,
    as_json: o.Json = False,
) -> None:
    """Write a network and its traffic in the native formats."""
    from greenisp.inputs import read_inputs
    from netmodel.formats.native_csv import write_traffic
    from netmodel.formats.native_json import write_network
    from netmodel.traffic import Traffic

    files = {"network": out / "network.json", "traffic": out / "traffic.csv"}
    for given in (Path(network), traffic):
        if given and given.resolve() in (file.resolve() for file in files.values()):
            raise InputError(
                f"the export would overwrite its own input {given}; choose another --out"
            )
    inputs = read_inputs(network, traffic, scale, load, alpha, seed)
    output.tell(inputs.notes)
    write_network(inputs.network, files["network"])
    write_traffic(inputs.traffic or Traffic.none(), files["traffic"])
    if as_json:
        output.print_json({kind: str(file) for kind, file in files.items()}, inputs.notes)
    else:
        print(f"Wrote {files['network']} and {files['traffic']}")
