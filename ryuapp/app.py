"""The Ryu app: it lets switches in, and carries messages between them and the engine."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ryuapp import timers
from ryuapp.control.engine import Engine
from ryuapp.openflow.framework import (
    CONFIG_DISPATCHER,
    DEAD_DISPATCHER,
    HANDSHAKE_DISPATCHER,
    MAIN_DISPATCHER,
    App,
    EventBase,
    hub,
    ofp,
    ofp_event,
    set_ev_cls,
    start,
)
from ryuapp.openflow.listeners import is_local, peer_name
from ryuapp.openflow.messages import Batch, Connected, Disconnected, Event, TurnedAway
from ryuapp.openflow.session import Session

_MESSAGES = [
    ofp_event.EventOFPAggregateStatsReply,
    ofp_event.EventOFPBarrierReply,
    ofp_event.EventOFPErrorMsg,
    ofp_event.EventOFPFlowStatsReply,
    ofp_event.EventOFPGroupDescStatsReply,
    ofp_event.EventOFPGroupFeaturesStatsReply,
    ofp_event.EventOFPPacketIn,
    ofp_event.EventOFPPortDescStatsReply,
    ofp_event.EventOFPPortStatsReply,
    ofp_event.EventOFPPortStatus,
    ofp_event.EventOFPRoleReply,
    ofp_event.EventOFPTableFeaturesStatsReply,
]

_SHORT_BATCH = 8


class Tick(EventBase):
    """Time reaches the engine through the same queue as messages, so it needs no lock."""


@dataclass
class _Rival:
    """A second connection with a dpid that is in use: the same switch anew, or another switch."""

    datapath: Any
    since: float


class GreenIsp(App):
    """It holds one session for each dpid, and nothing else of the network."""

    OFP_VERSIONS = (ofp.OFP_VERSION,)

    _engine: Engine

    def __init__(self, *arguments: Any, **contexts: Any) -> None:
        super().__init__(*arguments, **contexts)
        self._sessions: dict[int, Session] = {}
        self._rivals: dict[int, _Rival] = {}
        self._tick_due = False
        self._trusts_peers = False
        self.crash: Exception | None = None
        """The framework would log an error in a handler and go on with half a state."""

    def drive(self, engine: Engine, *, trusts_peers: bool) -> None:
        """Start. Unless it `trusts_peers`, an unknown switch must connect from this machine."""
        self._engine = engine
        self._trusts_peers = trusts_peers
        start(self, self._keep_time)

    def _keep_time(self) -> None:
        while self.is_active:
            if not self._tick_due:
                self._tick_due = True
                self.send_event(self.name, Tick())
            hub.sleep(timers.TICK_S)

    @set_ev_cls(Tick)
    def _on_tick(self, _: Tick) -> None:
        self._tick_due = False
        for dpid, rival in list(self._rivals.items()):
            if time.monotonic() > rival.since + timers.RIVAL_S:
                self._replace(dpid)
        for session in self._sessions.values():
            session.flush()
        self._run(self._engine.tick)

    @set_ev_cls(ofp_event.EventOFPHello, HANDSHAKE_DISPATCHER)
    def _on_hello(self, event: Any) -> None:
        """The framework ends such a connection by itself, and tells no one why."""
        hello = event.msg
        offered = {v for each in getattr(hello, "elements", None) or () for v in each.versions}
        if ofp.OFP_VERSION not in (offered or range(hello.version + 1)):
            versions = ", ".join(
                f"1.{version - 1}" for version in sorted(offered or [hello.version])
            )
            self._pass_on(
                TurnedAway(
                    f"a switch at {peer_name(hello.datapath.address)} speaks only OpenFlow "
                    f"{versions}, and greenisp needs 1.3. For Open vSwitch, run: "
                    "ovs-vsctl set bridge BRIDGE protocols=OpenFlow13"
                )
            )

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def _on_features(self, event: Any) -> None:
        event.msg.datapath.is_auxiliary = bool(event.msg.auxiliary_id)

    @set_ev_cls(ofp_event.EventOFPStateChange, [MAIN_DISPATCHER, DEAD_DISPATCHER])
    def _on_state(self, event: Any) -> None:
        datapath = event.datapath
        dpid = datapath.id
        if event.state == DEAD_DISPATCHER:
            self._on_close(datapath)
        elif getattr(datapath, "is_auxiliary", False):
            _close(datapath)  # It has the dpid of the main connection, which will do.
        elif objection := self._objection(datapath):
            self._pass_on(TurnedAway(f"refused dpid {dpid} ({dpid:016x}), {objection}"))
            _close(datapath)
        elif dpid in self._sessions:
            self._challenge(datapath)
        else:
            self._admit(datapath)

    def _objection(self, datapath: Any) -> str | None:
        if not self._engine.accepts(datapath.id):
            return "which is not in the network file. Add it there, or give --accept-unknown"
        if (
            self._engine.is_described(datapath.id)
            or self._trusts_peers
            or is_local(datapath.address)
        ):
            return None
        peer = peer_name(datapath.address)
        return f"since it connects from {peer}. That takes TLS, a network file, or --accept-unknown"

    def _admit(self, datapath: Any) -> None:
        self._sessions[datapath.id] = Session(datapath)
        local = getattr(datapath, "ports", {}).get(ofp.OFPP_LOCAL)
        self._pass_on(Connected(datapath.id, local.name.decode(errors="replace") if local else ""))

    def _challenge(self, datapath: Any) -> None:
        """The first connection keeps its dpid if it answers, so a stray switch cannot evict it."""
        if earlier := self._rivals.get(datapath.id):
            _close(earlier.datapath)
        self._rivals[datapath.id] = _Rival(datapath, time.monotonic())
        self._sessions[datapath.id].ask_for_a_sign_of_life()

    def _replace(self, dpid: int) -> None:
        if old := self._sessions.get(dpid):
            _close(old.datapath)
        self._admit(self._rivals.pop(dpid).datapath)

    def _on_close(self, datapath: Any) -> None:
        dpid = datapath.id
        if dpid in self._rivals and self._rivals[dpid].datapath is datapath:
            del self._rivals[dpid]
        elif self._session(datapath):
            del self._sessions[dpid]
            self._pass_on(Disconnected(dpid))
            if dpid in self._rivals:
                self._replace(dpid)

    @set_ev_cls(_MESSAGES, MAIN_DISPATCHER)
    def _on_message(self, event: Any) -> None:
        if not (session := self._session(event.msg.datapath)):
            return

        def receive(now: float) -> list[Batch]:
            heard = session.receive(event.msg)
            return self._engine.handle(heard, now) if heard else []

        self._run(receive)
        dpid = session.datapath.id
        if dpid in self._rivals and session.has_shown_life:
            _close(self._rivals.pop(dpid).datapath)
            self._pass_on(
                TurnedAway(
                    f"two switches have dpid {dpid}, and the second was refused. Give it its own; "
                    "for Open vSwitch: ovs-vsctl set bridge BRIDGE other-config:datapath-id=HEX16"
                )
            )

    def _session(self, datapath: Any) -> Session | None:
        """An old and a new connection can share a dpid."""
        session = self._sessions.get(datapath.id)
        return session if session and session.datapath is datapath else None

    def _pass_on(self, event: Event) -> None:
        self._run(lambda now: self._engine.handle(event, now))

    def _run(self, step: Callable[[float], list[Batch]]) -> None:
        if self.crash:
            return
        try:
            for batch in step(time.monotonic()):
                self._sessions[batch.dpid].send(batch)
                if len(batch.commands) > _SHORT_BATCH:
                    hub.sleep(0)  # Switches drop a controller that leaves their echoes unanswered.
        except Exception as error:
            self.crash = error


def _close(datapath: Any) -> None:
    hub.spawn(datapath.close)  # Closing posts to the app's own queue, which may be full.
