"""From a network's name and the traffic options to the values that commands work on."""

import math
from dataclasses import dataclass
from pathlib import Path

from netmodel.errors import InputError
from netmodel.formats.load import load_network, load_profile, load_traffic
from netmodel.formats.notes import Notes
from netmodel.network import Network
from netmodel.paths import require_connected
from netmodel.scenarios import builtin, is_builtin
from netmodel.scenarios.day import paper_day
from netmodel.traffic import Trace, Traffic
from optimizer.capacity import scale_for_load
from optimizer.options import Options


@dataclass(frozen=True)
class Inputs:
    network: Network
    traffic: Traffic | Trace | None
    alpha: float
    notes: Notes

    def matrix(self) -> Traffic:
        """The one matrix to plan for."""
        if isinstance(self.traffic, Trace):
            index = self.traffic.busiest
            when = self.traffic.times[index].isoformat()
            self.notes.assume(f"of {len(self.traffic)} matrices, the busiest is used ({when})")
            return self.traffic[index]
        if self.traffic is None:
            self.notes.assume(
                "with no --traffic there is none, and terminals need only be connected"
            )
        return self.traffic or Traffic.none()

    def day(self, profile: Path | None) -> Trace:
        """The trace, or the lone matrix shaped by a profile."""
        if self.traffic is None:
            raise InputError(f"{self.network.name} brings no traffic; give some with --traffic")
        if not self.traffic.mbps.any() or (
            isinstance(self.traffic, Trace) and not self.traffic.known.any()
        ):
            raise InputError("the traffic is empty, so there is nothing to replay")
        if isinstance(self.traffic, Trace):
            if profile:
                raise InputError("--profile shapes a lone matrix, and this traffic is a trace")
            return self.traffic
        if profile is None:
            self.notes.assume("the matrix is the peak of a reconstruction of the paper's day")
        return (load_profile(profile, self.notes) if profile else paper_day()).shape(self.traffic)


def read_inputs(
    name: str,
    traffic_path: Path | None = None,
    scale: float | None = None,
    load: float | None = None,
    alpha: float | None = None,
    seed: int = 0,
) -> Inputs:
    if scale is not None and load is not None:
        raise InputError("give --scale or --load, not both")
    for option, factor in (("--scale", scale), ("--load", load)):
        if factor is not None and not 0 <= factor < math.inf:
            raise InputError(f"{option} must be 0 or more, not {factor}")
    notes = Notes()
    traffic: Traffic | Trace | None
    if is_builtin(name) and not Path(name).is_file():
        network, traffic, usual_alpha = builtin(name, seed)
    else:
        network, traffic = load_network(Path(name), notes, with_traffic=traffic_path is None)
        usual_alpha = Options.alpha
    alpha = Options(alpha=usual_alpha if alpha is None else alpha).alpha
    if traffic_path:
        traffic = load_traffic(traffic_path, network, notes)
    first = traffic[0] if isinstance(traffic, Trace) else traffic or Traffic.none()
    require_connected(network, first.terminals(network))
    if load is not None:
        scale = scale_for_load(network, traffic or first, load, alpha)
        notes.assume(f"--load {load:g} multiplies the traffic by {scale:.6g}")
    if traffic and scale is not None:
        traffic = traffic.scaled(scale)
    return Inputs(network, traffic, alpha, notes)
