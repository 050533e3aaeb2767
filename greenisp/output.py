"""How results are worded. Results go to standard output, and all else to standard error."""

import json
import math
import sys
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # It would load NumPy for `--help`.
    from netmodel.delay import Detour
    from netmodel.formats.reading import Notes
    from netmodel.network import Network
    from netmodel.worst_case import WorstCase

MODELED = "Watts come from a power model, not from a meter."


def watts(power_w: float) -> str:
    return f"{power_w / 1e3:,.1f} kW" if power_w >= 1e4 else f"{power_w:,.0f} W"


def rate(mbps: float) -> str:
    return f"{mbps / 1e3:,.1f} Gbit/s" if mbps >= 1e4 else f"{mbps:,.1f} Mbit/s"


def saving(by_class: Mapping[str, float]) -> str:
    total, links = sum(by_class.values()), by_class.get("links", 0)
    return f"{total:.1%} (routers {total - links:.1%}, links {links:.1%})"


def protection(protect: str, cost_w: float, power_w: float, full_power_w: float) -> dict[str, str]:
    """The fact that states what protection costs, if there is any."""
    if protect == "none":
        return {}
    covered = "link" if protect == "link" else "router or link"
    bare = 1 - (power_w - cost_w) / full_power_w if full_power_w else 0.0
    text = f"against the loss of any one {covered}; it costs {watts(cost_w)}"
    return {"Protection": f"{text}, and without it the saving would be {bare:.1%}"}


def routing(name: str) -> dict[str, str]:
    """The fact that the routes are the IGP's, if they are."""
    return {"Routing": "ECMP, as OSPF or IS-IS would route"} if name == "ecmp" else {}


def added_delay(network: "Network", worst: "Detour | None") -> str:
    if not network.arc_delay_ms.any():
        return "unknown, since the links have no lengths"
    if worst is None:
        return "none, for any pair"
    return (
        f"at most {worst.added:.2f} ms: {worst.source} to {worst.target} goes from "
        f"{worst.before:.2f} to {worst.after:.2f} ms"
    )


def delay_limit(
    limit_ms: float | None, cost_w: float, power_w: float, full_power_w: float
) -> dict[str, str]:
    """The fact that states what the limit on added delay costs, if there is one."""
    if limit_ms is None:
        return {}
    free = 1 - (power_w - cost_w) / full_power_w if full_power_w else 0.0
    text = f"{limit_ms:g} ms; it costs {watts(cost_w)}"
    return {"Delay limit": f"{text}, and without it the saving would be {free:.1%}"}


def delay_json(worst: "Detour | None") -> dict[str, Any]:
    return {
        "worst_added_delay_ms": worst.added if worst else 0.0,
        "worst_delay_pair": [worst.source, worst.target] if worst else None,
    }


def estimate(misfit: float | None) -> dict[str, str]:
    """The fact that the traffic is an estimate, if it is, and how well that fits."""
    if misfit is None:
        return {}
    return {"Estimate": f"by tomogravity; it fits the link loads to within {misfit:.1%}"}


def worst_case(cases: "Sequence[WorstCase]") -> dict[str, str]:
    """The fact that states the worst case of one plan, or the highest of a series."""
    if not cases:
        return {}
    worst = max(cases, key=lambda case: case.utilization)
    # It is a ceiling, so it is rounded up.
    text = f"{math.ceil(worst.utilization * 1000 - 1e-3) / 1000:.1%} on {worst.link}, "
    text += "under any matrix that fits the loads"
    if not worst.is_exact:
        text += "; time ran out, so that is an upper bound"
    if not worst.is_all_measured:
        whole = [case.utilization for case in cases if case.is_all_measured]
        text += ". Some loads are missing"
        text += f"; where none is, {max(whole):.1%}" if whole else ", and may be anything"
    return {"Worst case": text}


def loads_json(misfit: float | None, cases: "Sequence[WorstCase]") -> dict[str, Any]:
    worst = max(cases, key=lambda case: case.utilization, default=None)
    return {
        "link_load_misfit": misfit,
        "worst_case_utilization": worst.utilization if worst else None,
        "worst_case_link": worst.link if worst else None,
        "worst_case_is_exact": worst.is_exact if worst else None,
    }


def warn_of_idle_limit(notes: "Notes", network: "Network", limit_ms: float | None) -> None:
    if limit_ms is not None and not network.arc_delay_ms.any():
        notes.warn("the links have no lengths, so --max-added-delay limits nothing")


def tell(notes: "Notes") -> None:
    for kind, texts in (("assumed", notes.assumptions), ("warning", notes.warnings)):
        for text in texts:
            print(f"{kind}: {text}", file=sys.stderr)


def warn(notes: "Notes", text: str) -> None:
    """Add a warning after the notes have been told."""
    notes.warn(text)
    print(f"warning: {text}", file=sys.stderr)


def print_facts(facts: Mapping[str, str]) -> None:
    width = max(map(len, facts))
    for name, value in facts.items():
        indented = value.replace("\n", "\n" + " " * (width + 2))
        print(f"{name:<{width}}  {indented}")


def print_json(result: Mapping[str, Any], notes: "Notes") -> None:
    whole = {**result, "assumptions": notes.assumptions, "warnings": notes.warnings}
    print(json.dumps(whole, default=datetime.isoformat, allow_nan=False))
