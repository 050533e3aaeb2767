"""What `check` shows of its inputs, so that a wrong reading is plain at a glance."""

from datetime import timedelta
from typing import Any

import numpy as np

from greenisp import output
from greenisp.inputs import Inputs
from netmodel.network import Link
from netmodel.traffic import Trace, Traffic

_SHOWN = 3


def figures(inputs: Inputs) -> dict[str, Any]:
    """The keys of `check --json`."""
    network, traffic = inputs.network, inputs.traffic
    busiest = traffic[traffic.busiest] if isinstance(traffic, Trace) else traffic
    result: dict[str, Any] = {
        "nodes": len(network.nodes),
        "links": len(network.links),
        "terminals": len(inputs.first.terminals(network)),
        "full_power_w": network.full_power_w,
        "capacity_mbps": sum(link.capacity_mbps for link in network.links),
        "length_km": sum(link.length_km for link in network.links),
        "columns": inputs.notes.columns_read,
        "matrices": 1 if inputs.has_traffic else 0,
        "total_mbps": inputs.first.total_mbps,
        "heaviest_demands": _heaviest(busiest),
    }
    if isinstance(traffic, Trace):
        result["matrices"] = len(traffic)
        result["first_time"] = traffic.times[0]
        result["last_time"] = traffic.times[-1]
    return result


def _heaviest(traffic: Traffic) -> list[dict[str, Any]]:
    # The heaviest demands lie in the rows with the highest maxima, which spares sorting them all.
    rows = np.argsort(-traffic.mbps.max(axis=1, initial=0), kind="stable")[:_SHOWN]
    demands = [
        (float(traffic.mbps[row, column]), traffic.nodes[row], traffic.nodes[column])
        for row in rows
        for column in np.flatnonzero(traffic.mbps[row])
    ]
    demands.sort(key=lambda demand: -demand[0])
    return [{"source": a, "target": b, "mbps": mbps} for mbps, a, b in demands[:_SHOWN]]


def facts(inputs: Inputs, result: dict[str, Any]) -> dict[str, list[str]]:
    """The same for people, as lines under each label."""
    network = inputs.network
    lines = {
        "Network": [network.name],
        "Columns": [
            ", ".join(f"{name}={header}" for name, header in columns.items())
            for columns in inputs.notes.columns_read.values()
        ],
        "Routers": [f"{len(network.nodes)}, of which {result['terminals']} are terminals"],
        "Links": [str(len(network.links))],
        "In all": [f"{_rate(result['capacity_mbps'])} and {result['length_km']:,.0f} km"],
        "First links": [_described(link) for link in network.links[:_SHOWN]],
        "Modeled power": [output.watts(network.full_power_w)],
        "Traffic": _traffic(inputs),
        "Top demands": [
            f"{demand['source']} to {demand['target']}: {_rate(demand['mbps'])}"
            for demand in result["heaviest_demands"]
        ],
    }
    return {label: texts for label, texts in lines.items() if texts}


def _described(link: Link) -> str:
    ends = []
    for router, interface, port in (
        (link.a, link.interface_a, link.port_a),
        (link.b, link.interface_b, link.port_b),
    ):
        ends.append(f"{router} [{interface or port}]" if interface or port else router)
    back = "" if link.weight_back is None else f" ({link.weight_back:g} back)"
    figures = f"{_rate(link.capacity_mbps)}, {link.length_km:,g} km, weight {link.weight:g}{back}"
    return f"{ends[0]} to {ends[1]}: {figures}"


def _traffic(inputs: Inputs) -> list[str]:
    trace = inputs.traffic
    if not inputs.has_traffic:
        return ["none"]
    if not isinstance(trace, Trace):
        remark = ", drawn at random" if inputs.traffic_origin.startswith("gravity") else ""
        return [f"one matrix of {_rate(trace.total_mbps)}{remark}"]
    step = timedelta(seconds=float(np.median(trace.seconds)))
    busiest = trace.busiest
    busiest_time = trace.times[busiest].isoformat()
    return [
        f"{len(trace)} matrices from {trace.times[0].isoformat()} to {trace.times[-1].isoformat()}",
        f"one every {step}; the first is {_rate(inputs.first.total_mbps)}",
        f"the busiest is {_rate(trace.totals_mbps[busiest])}, at {busiest_time}",
    ]


def _rate(mbps: float) -> str:
    """A rate that is far too small must not be rounded to 0.0."""
    return output.rate(mbps) if mbps >= 1 or not mbps else f"{mbps * 1000:.3g} kbit/s"
