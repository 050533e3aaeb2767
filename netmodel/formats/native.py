"""The native files of networks, plans and power models."""

import json
from dataclasses import MISSING, fields, replace
from ipaddress import IPv4Network
from pathlib import Path
from typing import Any, Literal

from msgspec import Struct

from netmodel.errors import suggest
from netmodel.formats.draft import (
    Amount,
    Document,
    Draft,
    DraftEdge,
    DraftLink,
    DraftNode,
    Positive,
    validated,
)
from netmodel.formats.reading import Notes
from netmodel.formats.source import Source
from netmodel.formats.structured import parse
from netmodel.formats.writing import replacing
from netmodel.network import Edge, Link, Network, Node, Role
from netmodel.plan import Plan, Routes
from netmodel.power import PAPER, PowerModel

NETWORK_FORMAT = "greenisp-network/1"
PLAN_FORMAT = "greenisp-plan/1"
POWER_FORMAT = "greenisp-power/1"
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
    "protect",
    "unprotected_power_w",
    "routing",
    "max_added_delay_ms",
    "unlimited_power_w",
    "worst_added_delay_ms",
)


def network_from(document: Document, name: str, notes: Notes) -> Document:
    """Check a parsed network file, and warn of the keys that mean nothing."""
    validated(document, Draft)
    edges = [edge for node in document["nodes"] for edge in node.get("edge", ())]
    for entries, schema in (
        ([document], Draft),
        (document["nodes"], DraftNode),
        (document["links"], DraftLink),
        (edges, DraftEdge),
    ):
        known = schema.__struct_fields__
        for key in sorted({key for entry in entries for key in entry} - set(known)):
            notes.warn(f"{name}: the unknown key {key!r} is ignored{suggest(key, known)}")
    return document


def write_network(network: Network, path: Path) -> None:
    with replacing(path) as out:
        out.write(network_text(network))


def network_text(network: Network) -> str:
    """A network file, with a line for each device."""

    def lines(devices: tuple[Node, ...] | tuple[Link, ...]) -> str:
        rows = (json.dumps(device, default=plain, ensure_ascii=False) for device in devices)
        return ",".join(f"\n  {row}" for row in rows)

    return (
        f'{{"format": "{NETWORK_FORMAT}", "name": {json.dumps(network.name)},\n'
        f' "nodes": [{lines(network.nodes)}],\n "links": [{lines(network.links)}]}}\n'
    )


def plain(value: Node | Link | Edge | IPv4Network) -> object:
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
    """The schema of a plan file. Figures that follow from these, such as `gap`, are not read."""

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
    protect: Literal["none", "link", "node"] = "none"
    unprotected_power_w: Amount | None = None
    routing: Literal["split", "ecmp"] = "split"
    max_added_delay_ms: Amount | None = None
    unlimited_power_w: Amount | None = None
    worst_added_delay_ms: Amount | None = None


def read_plan(source: Source, network: Network) -> Plan:
    """Read a plan as it is stated. Judging it is the verifier's job."""
    stated = validated(parse(source, PLAN_FORMAT), _PlanFile)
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


class _PowerFile(Struct, forbid_unknown_fields=True):
    """The schema of a power model's file. What it leaves out is the paper's."""

    format: str = POWER_FORMAT
    router_w: dict[Role, Amount] | None = None
    channel_mbps: Positive | None = None
    channel_w: Amount | None = None
    regenerator_w: Amount | None = None
    regenerator_km: Positive | None = None
    router_standby_w: Amount | None = None
    channel_standby_w: Amount | None = None
    router_wake_s: Amount | None = None
    link_wake_s: Amount | None = None


def read_power_model(source: Source, notes: Notes) -> PowerModel:
    stated = validated(parse(source, POWER_FORMAT), _PowerFile)
    values = {name: getattr(stated, name) for name in stated.__struct_fields__[1:]}
    lacking = [name for name, value in values.items() if value is None and getattr(PAPER, name)]
    lacking += (
        f"router_w.{role}"
        for role in PAPER.router_w
        if role not in (stated.router_w or PAPER.router_w)
    )
    if lacking:
        notes.assume(f"the power model takes from the paper's: {', '.join(lacking)}")
    values["router_w"] = {**PAPER.router_w, **(stated.router_w or {})}
    return replace(PAPER, name=source.stem, **{k: v for k, v in values.items() if v is not None})
