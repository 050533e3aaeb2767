"""The native network and plan files."""

import json
from dataclasses import MISSING, fields
from ipaddress import IPv4Network
from pathlib import Path
from typing import Any

from msgspec import Struct

from netmodel.errors import InputError, suggest
from netmodel.formats.draft import (
    Amount,
    Draft,
    DraftEdge,
    DraftLink,
    DraftNode,
    Positive,
    complete,
    validated,
)
from netmodel.formats.notes import Notes
from netmodel.formats.source import Source, replacing
from netmodel.network import Edge, Link, Network, Node
from netmodel.plan import Plan, Routes

NETWORK_FORMAT = "greenisp-network/1"
PLAN_FORMAT = "greenisp-plan/1"
_PLAN_FIGURES = (
    "method",
    "status",
    "alpha",
    "power_w",
    "full_power_w",
    "saving",
    "lower_bound_w",
    "gap",
    "peak_utilization",
    "seconds",
    "timed_out",
)


def _parse(source: Source, expected: str) -> dict[str, Any]:
    try:
        document = json.loads(source.text(), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno} is not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply or holds an endless number") from None
    if not isinstance(document, dict):
        raise InputError(f"expected a JSON object in the format {expected}")
    if (found := document.get("format", expected)) != expected:
        raise InputError(f"its format is {found!r}, and this version reads {expected!r} here")
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries = dict(pairs)
    if len(entries) < len(pairs):
        keys = [key for key, _ in pairs]
        raise InputError(f"the key {max(keys, key=keys.count)!r} is given twice in one object")
    return entries


def read_network(source: Source, notes: Notes) -> Network:
    document = _parse(source, NETWORK_FORMAT)
    draft = validated(document, Draft)
    edges = [edge for node in document["nodes"] for edge in node.get("edge", ())]
    for entries, schema in (
        ([document], Draft),
        (document["nodes"], DraftNode),
        (document["links"], DraftLink),
        (edges, DraftEdge),
    ):
        known = schema.__struct_fields__
        for key in sorted({key for entry in entries for key in entry} - set(known)):
            notes.warn(f"{source.name}: the unknown key {key!r} is ignored{suggest(key, known)}")
    return complete(draft, source.stem, notes)


def write_network(network: Network, path: Path) -> None:
    def lines(devices: tuple[Node, ...] | tuple[Link, ...]) -> str:
        rows = (json.dumps(device, default=_plain, ensure_ascii=False) for device in devices)
        return ",".join(f"\n  {row}" for row in rows)

    with replacing(path) as out:
        out.write(f'{{"format": "{NETWORK_FORMAT}", "name": {json.dumps(network.name)},\n')
        out.write(f' "nodes": [{lines(network.nodes)}],\n "links": [{lines(network.links)}]}}\n')


def _plain(value: Node | Link | Edge | IPv4Network) -> object:
    """Leave out defaults, except those that a reader would fill with something else."""
    if isinstance(value, IPv4Network):
        return str(value)
    return {
        field.name: getattr(value, field.name)
        for field in fields(value)
        if field.default is MISSING
        or field.name in ("weight", "length_km")
        or getattr(value, field.name) != field.default
    }


class _PlanFile(Struct):
    power_w: Amount
    nodes_off: frozenset[str]
    links_off: frozenset[str]
    routes: dict[str, dict[str, dict[str, float]]]
    method: str = "unknown"
    alpha: Positive = 0.5
    peak_utilization: Amount = 0.0
    lower_bound_w: float | None = None
    seconds: Amount = 0.0
    timed_out: bool = False


def read_plan(source: Source, network: Network) -> Plan:
    """Read a plan as it is stated. Judging it is the verifier's job."""
    stated = validated(_parse(source, PLAN_FORMAT), _PlanFile)
    values = {name: getattr(stated, name) for name in stated.__struct_fields__}
    values["routes"] = Routes.from_tables(network, stated.routes)
    return Plan(full_power_w=network.full_power_w, **values)


def plan_summary(plan: Plan) -> dict[str, Any]:
    """The plan file without its routes."""
    return {
        "format": PLAN_FORMAT,
        **{key: getattr(plan, key) for key in _PLAN_FIGURES},
        "nodes_off": sorted(plan.nodes_off),
        "links_off": sorted(plan.links_off),
    }


def write_plan(plan: Plan, path: Path) -> None:
    """Write one target's routes at a time: all of them as dicts can take gigabytes."""
    routes = plan.routes
    with replacing(path) as out:
        out.write(json.dumps(plan_summary(plan)).removesuffix("}") + ',\n "routes": {')
        for row, target in enumerate(routes.targets):
            name = json.dumps(routes.network.nodes[target].id)
            out.write(f"{',' if row else ''}\n  {name}: {json.dumps(routes.table(row))}")
        out.write("}}\n")
