"""All that a program written against the first release may rely on.

Later releases may add to any of it. Nothing here may be removed, renamed or reordered.
"""

ERRORS = "InputError InvalidPlanError NoPlanError"

# The arguments before the star can be given by position, so their order counts.
SIGNATURES = {
    "load": "network traffic * scale load alpha seed",
    "from_networkx": "graph",
    "plan": "network traffic options",
    "verify": "network traffic plan alpha",
    "simulate": "network traffic options policy",
    "register_method": "name method",
    "route": "network traffic options links_off",
    "save_network": "network path",
    "save_plan": "plan path",
    "load_plan": "path network",
    "Options": "method alpha time_limit_s gap solver seed protect",
    "PolicyOptions": "interval_s min_dwell_s headroom guard max_changes",
    "Network": "name nodes links",
    "Node": "id role power_w always_on transit wake_s dpid edge longitude latitude standby_w",
    "Link": "id a b capacity_mbps power_w weight length_km always_on wake_s port_a port_b "
    "standby_w",
    "Traffic": "nodes mbps",
}

ATTRIBUTES = {
    "Options": SIGNATURES["Options"],
    "PolicyOptions": SIGNATURES["PolicyOptions"],
    "Network": "name nodes links full_power_w",
    "Node": SIGNATURES["Node"],
    "Link": SIGNATURES["Link"],
    "Traffic": "nodes mbps total_mbps scaled",
    "Trace": "times nodes scaled __len__ __getitem__",
    "Plan": "method status alpha power_w full_power_w saving lower_bound_w gap peak_utilization "
    "seconds timed_out protect unprotected_power_w nodes_off links_off routes.tables "
    "protection_cost_w",
    "Simulation": "saving saving_by_class peak_utilization share_over_alpha "
    "max_changes_per_device_day energy.kwh energy.full_kwh intervals",
}
INTERVAL_ATTRIBUTES = "time seconds power_w offered_mbps peak_utilization nodes_asleep links_asleep"

FILE_OPTIONS = {
    "nodes": None,
    "power_model": "modern",
    "split_trunks": False,
    "capacity": "10G",
    "length_km": 10,
    "role": "access",
    "capacity_unit": "Gbit/s",
    "traffic_unit": "kbit/s",
    "encoding": "utf-8",
    "decimal": "point",
    "date_order": "dmy",
    "timezone": "Europe/Rome",
    "start": "2024-01-01T00:00",
}

_FILES = " ".join(name.replace("_", "-") for name in FILE_OPTIONS)
_TRAFFIC = "traffic scale load alpha"
_PLANNING = "protect method solver time-limit gap seed"
_POLICY = "interval min-dwell headroom guard max-changes"
_SWITCHES = "listen power-hook wait tls-cert tls-key tls-ca"
FLAGS = {
    "demo": "steps step-seconds http report json",
    "emulate": f"{_TRAFFIC} {_PLANNING} {_POLICY} {_FILES} profile steps step-seconds packet-rate "
    "scenario poll http report price carbon json",
    "controller": f"{_PLANNING} {_POLICY} {_SWITCHES} {_FILES} http poll alpha dry-run lldp "
    "no-lldp json",
    "wake": f"{_SWITCHES} {_FILES} seed json",
    "plan": f"{_TRAFFIC} {_PLANNING} {_FILES} out report price carbon json",
    "simulate": f"{_TRAFFIC} {_PLANNING} {_POLICY} {_FILES} profile policy report price carbon "
    "jobs dask csv json",
    "check": f"{_TRAFFIC} {_FILES} seed plan json",
    "export": f"{_TRAFFIC} {_FILES} out seed json",
    "reproduce": "out quick only pair-mbps solver time-limit gap seed jobs dask json",
}

METHODS = (
    "auto opt-v0 opt-v1 opt-v2 opt-v3 steiner r-r r-lf r-mp ll-r ll-lf ll-mp lf-r lf-lf lf-mp "
    "mp-r mp-lf mp-mp"
)

# Each maps the key of a nested object, or "" for the outer one, to the keys inside it.
_NOTES = "assumptions warnings"
_PLAN_FIGURES = (
    "format method status alpha power_w full_power_w saving lower_bound_w gap peak_utilization "
    "seconds timed_out protect unprotected_power_w nodes_off links_off"
)
_CLASSES = "core peering backbone metro access links"
STEP_COLUMNS = (
    "time seconds offered_mbps power_w saving lower_bound_w peak_utilization network_load "
    "energy_per_bit_j nodes_asleep links_asleep timed_out reason"
)
JSON_KEYS = {
    "plan file": {"": f"{_PLAN_FIGURES} routes"},
    "plan": {
        "": f"{_PLAN_FIGURES} {_NOTES} network_load energy_per_bit_j protection_cost_w",
        "saving_by_class": _CLASSES,
    },
    "simulate": {
        "": f"{_NOTES} energy_kwh full_energy_kwh hours saving protect protection_cost_kwh "
        "daily_kwh yearly_saved_kwh yearly_saved_eur yearly_saved_co2_kg peak_utilization "
        "share_over_alpha max_changes_per_device_day",
        "saving_by_class": _CLASSES,
        "steps": STEP_COLUMNS,
    },
    "check": {
        "": f"{_NOTES} nodes links terminals full_power_w matrices total_mbps",
        "plan": "power_w peak_utilization",
    },
    "export": {"": f"{_NOTES} network traffic"},
    "reproduce": {"": f"{_NOTES} out exhibits runs resumed cut_short"},
    "emulate": {
        "": f"{_NOTES} packets_sent packets_lost packets_duplicated packets_misdelivered "
        "reconfigurations saving peak_utilization full_power_w peak_packets_per_s",
        "events": "at_s event packets_lost outage_s overload_s",
        "steps": "time offered_mbps measured_mbps power_w mean_power_w peak_utilization "
        "nodes_asleep links_asleep protection_cost_w",
    },
    "controller": {"": "openflow http"},
    "wake": {"": "nodes links"},
    "/api/state": {
        "": "network ready dry_run protect alpha guard switches_connected power_w full_power_w "
        "energy_saved_j peak_utilization reconfigurations failed_transitions guard_trips "
        "task_crashes solve_s transition_s alerts nodes links utilization healthy page",
        "measurement": "total_mbps window_s age_s",
        "plan": "method power_w gap protection_cost_w nodes_off links_off",
        "decisions": "age_s text level",
    },
    "/api/history": {"": "time power_w total_mbps peak_utilization age_s"},
}

ROUTES = "/ /metrics /api/state /api/history /healthz /plotly.js"

METRICS = (
    "power_watts full_power_watts planned_power_watts protection_cost_watts "
    "energy_saved_joules_total nodes links link_utilization_ratio alpha_ratio guard_ratio "
    "traffic_bytes_per_second measurement_age_seconds solve_duration_seconds plan_gap_ratio "
    "transition_duration_seconds reconfigurations_total failed_transitions_total "
    "guard_trips_total task_crashes_total switches switches_connected alert"
)
STATES = "on asleep waking failed"
ALERTS = "cabling failure hook overload partition planner task transition unmeasured"


def missing_keys(name, document):
    """The keys that the first release wrote in this kind of JSON, and that the document lacks."""
    missing = []
    for outer, keys in JSON_KEYS[name].items():
        inner = document[outer] if outer else document
        if isinstance(inner, list):
            inner = inner[0]
        missing += [f"{outer}.{key}" for key in keys.split() if key not in inner]
    return missing
