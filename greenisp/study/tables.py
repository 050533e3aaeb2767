"""The results that follow from a scenario alone, or from other results."""

from itertools import groupby

from greenisp.study.runs import STANDARD, Row, standard
from netmodel.measures import Energy, power_by_class_w
from netmodel.scenarios import builtin
from netmodel.tariff import Tariff
from netmodel.verify import arc_loads_mbps
from optimizer.options import Options

_LEVELS = ("access", "metro", "backbone", "core")


def link_loads(scenario: str, seed: int) -> list[Row]:
    """Each direction of each link with everything on. A link is classed by its lower end."""
    network, traffic, alpha = builtin(scenario, seed)
    routes = standard(network, traffic, Options(alpha=alpha, seed=seed)).routes
    used = arc_loads_mbps(routes, traffic) / network.arc_capacity_mbps
    rows = []
    for arc, utilization in enumerate(used.tolist()):
        ends = network.nodes[network.tails[arc]], network.nodes[network.heads[arc]]
        level = next(level for level in _LEVELS if level in (end.role for end in ends))
        link = network.links[arc // 2].id
        rows.append(
            {"class": level, "link": link, "source": ends[0].id, "utilization": utilization}
        )
    return sorted(rows, key=lambda row: (-_LEVELS.index(row["class"]), -row["utilization"]))


def power_shares(seed: int) -> list[Row]:
    network = builtin("isp", seed)[0]
    rows = []
    for name, watts in power_by_class_w(network, network.node_index, network.link_index).items():
        count = sum(node.role == name for node in network.nodes) or len(network.links)
        share = watts / network.full_power_w
        rows.append({"class": name, "count": count, "mean_power_w": watts / count, "share": share})
    return rows


def yearly_savings(day: list[Row]) -> list[Row]:
    """An hour with no plan counts as one with everything on."""
    full_power_w = next(row["full_power_w"] for row in day if row["method"] == STANDARD)
    planned = sorted(
        (row for row in day if row["method"] != STANDARD), key=lambda row: row["method"]
    )
    rows = []
    for method, group in groupby(planned, key=lambda row: row["method"]):
        hours = list(group)
        powers = (row.get("power_w", full_power_w) for row in hours)
        energy = Energy.of(((power_w, 86_400 / len(hours)) for power_w in powers), full_power_w)
        rows.append(
            {
                "method": method,
                "saving": energy.saving,
                "yearly_saved_gwh": energy.yearly_saved_kwh / 1e6,
                "yearly_saved_eur": energy.yearly_saved_kwh * Tariff.eur_per_kwh,
                "runs": len(hours),
                "runs_cut_short": sum(row["status"] != "done" for row in hours),
            }
        )
    return rows
