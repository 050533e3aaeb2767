"""From a network's name and the traffic options to the values that commands work on."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from greenisp.file_options import NO_FILE_OPTIONS, FileOptions
from greenisp.hints import reading_with
from netmodel.errors import InputError
from netmodel.estimation import estimate
from netmodel.formats.draft import remodeled
from netmodel.formats.graphs.hub import is_in_hub, load_from_hub
from netmodel.formats.load import load_network, load_profile, load_traffic
from netmodel.formats.reading import Notes, Reading
from netmodel.formats.source import blame
from netmodel.formats.tables.link_loads import load_link_loads
from netmodel.link_loads import EstimatedTraffic
from netmodel.network import Network
from netmodel.paths import require_connected
from netmodel.power import PAPER
from netmodel.scenarios import builtin, is_builtin
from netmodel.scenarios.day import paper_day
from netmodel.scenarios.gravity import gravity, gravity_ends
from netmodel.traffic import Trace, Traffic
from netmodel.wording import listed
from optimizer.options import Options
from optimizer.routing.capacity import scale_for_load

_MOST_GRAVITY_CELLS = 1500**2
_LEAST_PLAUSIBLE_USE = 1e-3
"""Gbit/s that were read as Mbit/s always fall below this share of a router's capacity."""


@dataclass(frozen=True)
class Inputs:
    """A network and its traffic as they were read, with what had to be assumed."""

    network: Network
    traffic: Traffic | Trace
    alpha: float
    notes: Reading
    origin: str
    """The names of what was read, for people."""
    traffic_origin: str
    has_traffic: bool = True
    """False if none was given, and none was drawn in its place."""

    @property
    def first(self) -> Traffic:
        return self.traffic[0] if isinstance(self.traffic, Trace) else self.traffic

    @property
    def misfit(self) -> float | None:
        """By what share the busiest estimate misses its link loads. None for known traffic."""
        traffic = self.traffic
        busiest = traffic[traffic.busiest] if isinstance(traffic, Trace) else traffic
        return busiest.evidence.misfit if isinstance(busiest, EstimatedTraffic) else None

    def matrix(self) -> Traffic:
        """The one matrix to plan for."""
        if isinstance(self.traffic, Traffic):
            return self.traffic
        index = self.traffic.busiest
        when = self.traffic.times[index].isoformat()
        self.notes.assume(f"of {len(self.traffic)} matrices, the busiest is used ({when})")
        return self.traffic[index]

    def day(self, profile: Path | None) -> Trace:
        """The trace, or the lone matrix shaped by a profile."""
        if isinstance(self.traffic, Trace):
            if profile:
                raise InputError("--profile shapes a lone matrix, and this traffic is a trace")
            trace = self.traffic
        elif profile:
            trace = load_profile(profile, self.notes).shape(self.traffic)
            self.notes.require_options_followed()
        else:
            self.notes.assume("the matrix is the peak of a reconstruction of the paper's day")
            trace = paper_day().shape(self.traffic)
        trace.require_known()
        return trace


def read_network(
    name: str, alpha: float | None, seed: int, reading: Reading, *, with_traffic: bool
) -> tuple[Network, Traffic | Trace | None, float]:
    """The network, the traffic that comes with it, and the alpha to use."""
    traffic: Traffic | Trace | None
    usual_alpha = Options.alpha
    if is_builtin(name) and not Path(name).is_file():
        network, traffic, usual_alpha = builtin(name, seed)
        network = remodeled(network, reading)
    elif is_in_hub(name) and not Path(name).is_file():
        network, traffic = load_from_hub(name, reading)
    else:
        network, traffic = load_network(Path(name), reading, with_traffic=with_traffic)
    if reading.hints.split_trunks:
        model = reading.hints.power_model or PAPER
        reading.assume(
            f"trunks are split into equal channels of at most {model.channel_mbps:g} Mbit/s"
        )
        network = model.split_trunks(network)
    checked = Options(alpha=usual_alpha if alpha is None else alpha)
    return network, traffic, checked.alpha


def read_inputs(
    name: str,
    traffic_path: Path | None = None,
    scale: float | None = None,
    load: float | None = None,
    alpha: float | None = None,
    seed: int = 0,
    files: FileOptions = NO_FILE_OPTIONS,
    *,
    needs_traffic: bool = True,
    has_profile: bool = False,
    link_loads: Path | None = None,
) -> Inputs:
    """Read the network, read or invent its traffic, and scale that.

    Unless it `needs_traffic`, a large network that has none is left so. With `has_profile`, a
    `--column` or a `--sheet` may be meant for the profile that `Inputs.day` reads.
    """
    if scale is not None and load is not None:
        raise InputError("give --scale or --load, not both")
    if traffic_path and link_loads:
        raise InputError("give --traffic or --link-loads, not both")
    for option, factor in (("--scale", scale), ("--load", load)):
        if factor is not None and not 0 <= factor < math.inf:
            raise InputError(f"{option} must be 0 or more, not {factor}")
    reading = reading_with(files)
    reading.expects_traffic = bool(traffic_path or link_loads)
    network, traffic, alpha = read_network(
        name, alpha, seed, reading, with_traffic=not reading.expects_traffic
    )
    origin = name if is_builtin(name) else Path(name).name
    traffic_origin = "the network's own" if traffic else "gravity"
    if traffic_path:
        traffic = load_traffic(traffic_path, network, reading)
        traffic_origin = traffic_path.name
    if link_loads:
        loads = load_link_loads(link_loads, network, reading)
        with blame(str(link_loads)):
            network, traffic = estimate(network, loads, reading)
        traffic_origin = f"estimated from {link_loads.name}"
    if scale is not None:
        traffic_origin += f", times {scale:g}"
    if not has_profile:
        reading.require_options_followed()
    if reading.expects_traffic and traffic and scale is None and load is None:
        _doubt_unit(network, traffic, reading)
    with blame(name):
        if traffic is None and not needs_traffic and _is_too_large_to_draw(network, reading):
            return Inputs(network, Traffic.none(), alpha, reading, origin, "none", False)
        if traffic is None:
            network, traffic = _invent_traffic(network, alpha, seed, reading)
        inputs = Inputs(network, traffic, alpha, reading, origin, traffic_origin)
        require_connected(network, inputs.first.terminals(network))
    if load is not None:
        scale = scale_for_load(network, traffic, load, alpha)
        reading.assume(f"--load {load:g} multiplies the traffic by {scale:.6g}")
    return inputs if scale is None else replace(inputs, traffic=traffic.scaled(scale))


def _doubt_unit(network: Network, traffic: Traffic | Trace, notes: Notes) -> None:
    """Warn of traffic that is far too small for the links, or cannot fit on them."""
    matrix = traffic[traffic.busiest] if isinstance(traffic, Trace) else traffic
    attached_mbps = np.bincount(network.tails, network.arc_capacity_mbps, len(network.nodes))
    attached_mbps = attached_mbps[matrix.indices(network)]
    if not matrix.total_mbps or not attached_mbps.all():
        return
    used = np.maximum(matrix.mbps.sum(axis=0), matrix.mbps.sum(axis=1)) / attached_mbps
    if not _LEAST_PLAUSIBLE_USE <= used.max() <= 1:
        notes.warn(
            f"the traffic of the busiest router, {matrix.nodes[used.argmax()]}, is "
            f"{100 * used.max():,.3g}% of its links' capacity: are the units right? "
            "(--traffic-unit, --capacity-unit, --load)"
        )


def _is_too_large_to_draw(network: Network, notes: Notes) -> bool:
    """A gravity matrix takes memory and time with the square of the routers."""
    kept, ends = gravity_ends(network)
    if len(ends) * len(network.nodes) <= _MOST_GRAVITY_CELLS:
        return False
    notes.assume(
        f"there is no traffic (--traffic); planning would draw a gravity matrix over {len(ends):,} "
        "routers, which is too large to draw for a check"
    )
    _warn_of_parts(network, kept, notes)
    return True


def _invent_traffic(
    network: Network, alpha: float, seed: int, notes: Notes
) -> tuple[Network, Traffic]:
    kept, traffic = gravity(network, alpha, seed)
    notes.assume(
        f"there is no traffic (--traffic), so a gravity matrix over {len(traffic.nodes)} routers "
        f"is drawn with seed {seed}, and scaled until shortest paths reach alpha"
    )
    _warn_of_parts(network, kept, notes)
    return kept, traffic


def _warn_of_parts(network: Network, kept: Network, notes: Notes) -> None:
    apart = [new.id for old, new in zip(network.nodes, kept.nodes, strict=True) if old != new]
    if apart:
        names = listed(apart, 10)
        notes.warn(
            f"{len(apart)} routers have no path to the rest, get no traffic and stay on: {names}"
        )
