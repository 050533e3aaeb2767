"""One method on one scenario, and the journal that lets an interrupted study resume."""

import json
import os
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from greenisp import __version__
from netmodel.errors import InputError, NoPlanError
from netmodel.measures import energy_per_bit_j, network_load, saving_by_class
from netmodel.network import Network
from netmodel.paths import all_on_forest, forest_routes
from netmodel.plan import Plan
from netmodel.scenarios import builtin
from netmodel.traffic import Traffic
from optimizer.methods import plan
from optimizer.options import Options
from optimizer.problem import Problem

STANDARD = "standard"
"""In place of a method: everything on, with shortest paths."""

Row = dict[str, Any]

_KEY_OPTIONS = ("method", "alpha", "time_limit_s", "gap", "solver", "seed")


@dataclass(frozen=True)
class Run:
    """One plan to make: a built-in network, the share of its peak traffic, and the options."""

    scenario: str
    factor: float
    options: Options

    @property
    def key(self) -> str:
        # Only these options name a run, so that a journal outlives the adding of others.
        options = {name: getattr(self.options, name) for name in _KEY_OPTIONS}
        as_floats = json.loads(json.dumps(vars(self) | {"options": options}), parse_int=float)
        return json.dumps([__version__, as_floats])


def standard(network: Network, traffic: Traffic, options: Options) -> Plan:
    """The paper's baseline: everything on, and shortest paths with ties drawn from the seed."""
    problem = Problem(network, traffic, options)
    forest = all_on_forest(network, problem.terminals, options.seed)
    routes = forest_routes(network, problem.terminals, forest)
    return problem.plan(problem.everything, routes, np.ones(len(network.nodes), dtype=bool))


def perform(run: Run) -> Row:
    """`status` is `done`, `time limit` for a run that was cut short, or why there is no plan."""
    network, peak, _ = builtin(run.scenario, run.options.seed)
    traffic = peak.scaled(run.factor)
    method = standard if run.options.method == STANDARD else plan
    cpu_before_s = _cpu_s()
    try:
        result = method(network, traffic, run.options)
    except (InputError, NoPlanError) as error:
        return {"status": str(error)}
    return {
        "status": "time limit" if result.timed_out else "done",
        "power_w": result.power_w,
        "full_power_w": result.full_power_w,
        "saving": result.saving,
        "gap": result.gap,
        "seconds": result.seconds,
        "cpu_seconds": _cpu_s() - cpu_before_s,
        "network_load": network_load(traffic, result),
        "energy_per_bit_j": energy_per_bit_j(result.power_w, traffic.total_mbps),
        **{f"saving_{name}": part for name, part in saving_by_class(result).items()},
    }


def _cpu_s() -> float:
    """Of this process and its ended workers. Beside the seconds, it shows a starved run."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


class Journal:
    """A line for each finished run. A line that an interruption tore is passed over."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._rows: dict[str, Row] = {}
        for line in path.read_bytes().splitlines() if path.exists() else ():
            with suppress(ValueError, TypeError):
                key, row = json.loads(line)
                self._rows[key] = row

    def __contains__(self, run: Run) -> bool:
        return run.key in self._rows

    def __getitem__(self, run: Run) -> Row:
        return self._rows[run.key]

    def add(self, run: Run, row: Row) -> None:
        self._rows[run.key] = row
        with self._path.open("a", encoding="utf-8") as out:
            out.write("\n" + json.dumps([run.key, row]))
