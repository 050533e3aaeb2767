"""Reconciliation: reading back what the switches really hold, so that the difference is repaired.

There are three checks. A read-back follows each new connection or error. Each heartbeat compares
the number of rules, which finds those that have vanished. An audit now and then compares the whole
tables, which finds those that were changed in place.
"""

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from ipaddress import IPv4Network

from netmodel.network import Edge
from ryuapp import timers
from ryuapp.discovery.topology import Topology
from ryuapp.forwarding.pipeline import BASE_RULES, delivered_prefixes, noted_gateways
from ryuapp.openflow import messages as m
from ryuapp.openflow.features import Features
from ryuapp.openflow.rules import CLASSIFY, COUNT, ROUTE, Drop, Match
from ryuapp.settings import Settings
from ryuapp.state.event_log import Alert, EventLog
from ryuapp.state.fabric import Fabric
from ryuapp.state.switches import SwitchEvent
from ryuapp.state.tasks import GoneError, RefusedError, Script, SwitchError

_ASKED_AT_ONCE = 32
"""How many switches are asked for their table features as they connect. The rest follow slowly."""

_CANARIES = [Match(table, priority=996) for table in (CLASSIFY, COUNT, ROUTE)]
"""Rules that change nothing, to try whether a switch takes rules again."""

_READ: list[m.Command] = [m.ReadPorts(), m.ReadGroups(), m.ReadRules(), m.CountRules()]


class Reconciler:
    """Keeps the fabric's copy of the tables true. The control loop then sends what is missing."""

    def __init__(
        self,
        settings: Settings,
        fabric: Fabric,
        events: EventLog,
        topology: Topology,
        on_drift: Callable[[str], None],
    ) -> None:
        self._settings = settings
        self._fabric = fabric
        self._events = events
        self._topology = topology
        self._on_drift = on_drift
        self._asked_for_features: set[int] = set()
        self._uncounted: dict[int, int] = {}
        """By dpid, how far the switch's own count was from the rules that it listed."""
        self._audit_at: dict[int, float] = {}
        self._features_at = -math.inf

    def read_back(self, dpid: int) -> Script[None]:
        """Read a switch, and give it the base rules. Each switch has this as a task of its own."""
        fabric = self._fabric
        switch = fabric.switches[dpid]
        commands = list(_READ)
        if switch.is_new:
            commands += [m.ReportExpiredTtl(), m.ReadGroupFeatures()]
            self._asked_for_features.discard(dpid)
            if len(self._asked_for_features) < _ASKED_AT_ONCE:
                self._asked_for_features.add(dpid)
                commands.append(m.ReadTableFeatures())
        try:
            reply = (yield {dpid: commands})[dpid]
            fabric.adopt(reply)
            self._uncounted[dpid] = (reply.rule_count or len(reply.rules)) - len(reply.rules)
            self._schedule_audit(dpid)
            if switch.is_new:
                self._take_features(dpid, reply.features)
                yield from self._topology.take_notes(dpid)
                self._restore_routing_notes(dpid)
            yield from self._install_base_rules(dpid)
        except GoneError:
            return
        except SwitchError as error:
            fabric.switch_event(dpid, SwitchEvent.TIMED_OUT)
            self._events.tell(f"cannot read a switch: {error}", logging.WARNING)
            yield timers.RETRY_S
        else:
            fabric.mark_read(dpid)
            self._topology.follow_ports(dpid)

    def _take_features(self, dpid: int, features: Features) -> None:
        self._fabric.switches[dpid].features = features
        if features.lacking:
            name = self._fabric.port_map.name(dpid)
            lacking = ", ".join(sorted(features.lacking))
            self._events.tell_once(f"switch {name} lacks {lacking}", logging.WARNING)

    def _restore_routing_notes(self, dpid: int) -> None:
        """Keep the gateway's answers. `wake` with no file must also keep the prefixes it finds."""
        hosts = self._fabric.hosts
        rules = self._fabric.switches[dpid].rules
        if self._settings.only_wake and not self._topology.has_file:
            for prefix, delivery in delivered_prefixes(rules):
                edge = Edge(delivery.port, IPv4Network(prefix), delivery.mac)
                hosts.describe((dpid, delivery.port), edge)
        for mac, asked, sender in noted_gateways(rules):
            if hosts.is_gateway and mac in hosts.by_mac:
                hosts.note_gateway(hosts.by_mac[mac], asked, sender)

    def _install_base_rules(self, dpid: int) -> Script[None]:
        switch = self._fabric.switches[dpid]
        while not switch.quarantine:
            missing: list[m.Command] = [
                m.SetRule(match, action)
                for match, action in BASE_RULES.items()
                if switch.rules.get(match) != action and switch.features.allows(match, action)
            ]
            if not missing:
                return
            try:
                yield {dpid: missing}
            except RefusedError as error:
                self._fabric.refused_rules(dpid, error.replies[0].errors[0])

    def check_count(self, reply: m.Reply) -> None:
        """Take a heartbeat's answer to `CountRules`."""
        if reply.rule_count is None or reply.dpid not in self._fabric.in_sync:
            return
        expected = len(self._fabric.switches[reply.dpid].rules) + self._uncounted[reply.dpid]
        if reply.rule_count != expected:
            self._drifted(reply.dpid, f"holds {reply.rule_count} rules in place of {expected}")

    def due_for_audit(self) -> list[int]:
        now = self._fabric.clock()
        return [dpid for dpid in self._fabric.in_sync if now >= self._audit_at[dpid]]

    def audit_soon(self, dpid: int) -> None:
        self._audit_at[dpid] = -math.inf

    def _schedule_audit(self, dpid: int) -> None:
        switches = self._fabric.switches
        rules = sum(len(switch.rules) for switch in switches.values())
        period_s = max(timers.AUDIT_S, rules / timers.AUDITED_RULES_PER_S)
        self._audit_at[dpid] = timers.next_slot(self._fabric.clock(), period_s, dpid)

    def audit(self, dpid: int) -> Script[None]:
        fabric = self._fabric
        switch = fabric.switches[dpid]
        self._schedule_audit(dpid)
        commands = list(_READ)
        if dpid not in self._asked_for_features and fabric.clock() > self._features_at:
            self._features_at = fabric.clock() + timers.FEATURES_PAUSE_S
            self._asked_for_features.add(dpid)
            commands.append(m.ReadTableFeatures())
        with suppress(SwitchError):  # The heartbeat deals with a switch that does not answer.
            reply = (yield {dpid: commands})[dpid]
            if dpid not in fabric.in_sync:
                return
            self._take_features(dpid, switch.features.merged(reply.features))
            fabric.hosts.see_counters(dpid, reply.sent_bytes)
            if reply.rules != switch.rules or reply.groups != switch.groups:
                self._drifted(dpid, "has rules or groups that someone else has changed")
            elif switch.quarantine and fabric.clock() > switch.quarantine.until:
                yield from self._try_again(dpid)

    def _drifted(self, dpid: int, how: str) -> None:
        text = f"switch {self._fabric.port_map.name(dpid)} {how}"
        self._events.totals.table_repairs += 1
        if Alert.RULES in self._events.alerts:
            self._events.tell(f"{text}; they are restored", logging.WARNING)
        self._events.alert_briefly(Alert.RULES, f"{text}; they are restored")
        self._fabric.doubt([dpid])
        self._on_drift(text)

    def _try_again(self, dpid: int) -> Script[None]:
        """End a quarantine if the switch takes a rule in each table."""
        is_well = True
        try:
            yield {dpid: [m.SetRule(match, Drop()) for match in _CANARIES]}
        except RefusedError:
            is_well = False
        yield {dpid: [m.DeleteRule(match) for match in _CANARIES]}
        self._fabric.end_quarantine(dpid, is_well=is_well)
        if is_well:
            self._fabric.doubt([dpid])  # It may still lack the base rules.
