"""Making a `Status` at each tick, for the HTTP thread to read."""

from collections import deque
from copy import copy
from dataclasses import replace

from ryuapp.control.election import Election
from ryuapp.control.master import Master
from ryuapp.settings import Settings
from ryuapp.state.event_log import EventLog
from ryuapp.state.shown import shown_states
from ryuapp.web.status import Sample, Status

_HISTORY = 8640  # A day, at the usual polling period.


class Snapshots:
    """What is slow to work out is carried over from the last snapshot until it changes."""

    def __init__(self, settings: Settings, events: EventLog) -> None:
        self._settings = settings
        self._events = events
        self._last: Status | None = None
        self._history: deque[Sample] = deque(maxlen=_HISTORY)
        self._states_of: object = None
        self._hosts_of: object = None

    def take(self, master: Master, election: Election, now: float) -> Status:
        fabric, control, poller = master.fabric, master.control, master.poller
        network = fabric.port_map.network
        last = self._last or Status(network, self._settings, control.guard)
        elapsed_s = now - last.now if last.now else 0.0
        status = replace(
            last,
            network=network,
            topology=last.topology + 1 if network is not last.network else last.topology,
            now=now,
            ready=control.is_ready,
            is_standby=not election.is_master,
            switches_connected=len(election.connected),
            hosts=len(fabric.hosts.by_mac),
            energy_saved_j=last.energy_saved_j + last.saved_w * elapsed_s,
            measurement=poller.measurement,
            utilization=poller.utilization,
            expected_utilization=poller.expected_utilization,
            polled_at=poller.polled_at,
            decided_at=control.decided_at,
            plan=control.plan,
            totals=copy(self._events.totals),
            alerts=dict(self._events.alerts),
            decisions=tuple(self._events.entries),
        )
        states_of = (
            fabric.port_map,
            fabric.asleep - fabric.live,
            set(fabric.waking),
            fabric.failures,
        )
        if (states_of, status.is_standby) != self._states_of:
            self._states_of = states_of, status.is_standby
            status = status.with_states(*(({}, {}) if status.is_standby else shown_states(fabric)))
        if (fabric.port_map, fabric.destinations) != self._hosts_of:
            self._hosts_of = fabric.port_map, fabric.destinations
            status = replace(status, network_file=fabric.destinations.as_edges_of(fabric.port_map))
        is_news = status.measurement is not last.measurement or status.power_w != last.power_w
        if status.topology != last.topology and network.full_power_w != last.network.full_power_w:
            self._history.clear()  # Beside another network's full power, it would show a saving.
            status = replace(status, history=())
        if is_news and control.has_routed:
            self._history.append(status.sample())
            status = replace(status, history=tuple(self._history))
        self._last = status
        return status
