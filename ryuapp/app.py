"""The Ryu app: it carries messages between the switches and the engine, and nothing else."""

import logging
import time
from collections.abc import Callable
from typing import Any

from ryuapp.control.engine import Engine
from ryuapp.openflow.framework import (
    CONFIG_DISPATCHER,
    DEAD_DISPATCHER,
    MAIN_DISPATCHER,
    App,
    EventBase,
    hub,
    ofp,
    ofp_event,
    set_ev_cls,
    start,
)
from ryuapp.openflow.messages import Batch, Connected, Disconnected, Event
from ryuapp.openflow.session import Session
from ryuapp.timers import TICK_S

log = logging.getLogger("greenisp")

_MESSAGES = [
    ofp_event.EventOFPBarrierReply,
    ofp_event.EventOFPErrorMsg,
    ofp_event.EventOFPFlowStatsReply,
    ofp_event.EventOFPGroupDescStatsReply,
    ofp_event.EventOFPPacketIn,
    ofp_event.EventOFPPortDescStatsReply,
    ofp_event.EventOFPPortStatus,
]


class Tick(EventBase):
    """Time reaches the engine through the same queue as messages, so it needs no lock."""


class GreenIsp(App):
    OFP_VERSIONS = (ofp.OFP_VERSION,)

    _engine: Engine

    def __init__(self, *arguments: Any, **contexts: Any) -> None:
        super().__init__(*arguments, **contexts)
        self._sessions: dict[int, Session] = {}
        self._refused: set[int] = set()
        self._tick_due = False
        self.crash: Exception | None = None
        """The framework would log an error in a handler and go on with half a state."""

    def drive(self, engine: Engine) -> None:
        """Start. Until now, events have waited in the queue."""
        self._engine = engine
        start(self, self._keep_time)

    def _keep_time(self) -> None:
        while self.is_active:
            if not self._tick_due:
                self._tick_due = True
                self.send_event(self.name, Tick())
            hub.sleep(TICK_S)

    @set_ev_cls(Tick)
    def _on_tick(self, _: Tick) -> None:
        self._tick_due = False
        self._run(self._engine.tick)

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def _on_features(self, event: Any) -> None:
        event.msg.datapath.is_auxiliary = bool(event.msg.auxiliary_id)

    @set_ev_cls(ofp_event.EventOFPStateChange, [MAIN_DISPATCHER, DEAD_DISPATCHER])
    def _on_state(self, event: Any) -> None:
        datapath, dpid = event.datapath, event.datapath.id
        if event.state == DEAD_DISPATCHER:
            if self._session(datapath):
                del self._sessions[dpid]
                self._pass_on(Disconnected(dpid))
        elif getattr(datapath, "is_auxiliary", False):
            hub.spawn(datapath.close)  # It has the dpid of the main connection, which will do.
        elif dpid in self._engine.port_map.node_of:
            replaced = self._sessions.get(dpid)
            self._sessions[dpid] = Session(datapath)
            self._pass_on(Connected(dpid))
            if replaced:
                log.warning("dpid %d connected twice; do two switches share it?", dpid)
                hub.spawn(replaced.datapath.close)
        else:
            if dpid not in self._refused:
                self._refused.add(dpid)
                log.warning("refused dpid %d (%016x), which is not in the network", dpid, dpid)
            hub.spawn(datapath.close)  # Closing posts to this queue, which may be full.

    @set_ev_cls(_MESSAGES, MAIN_DISPATCHER)
    def _on_message(self, event: Any) -> None:
        def receive(now: float) -> list[Batch]:
            session = self._session(event.msg.datapath)
            heard = session and session.receive(event.msg)
            return self._engine.handle(heard, now) if heard else []

        self._run(receive)

    def _session(self, datapath: Any) -> Session | None:
        """An old and a new connection can share a dpid."""
        session = self._sessions.get(datapath.id)
        return session if session and session.datapath is datapath else None

    def _pass_on(self, event: Event) -> None:
        self._run(lambda now: self._engine.handle(event, now))

    def _run(self, step: Callable[[float], list[Batch]]) -> None:
        try:
            for batch in [] if self.crash else step(time.monotonic()):
                self._sessions[batch.dpid].send(batch)
                hub.sleep(0)  # Switches drop a controller that leaves their echoes unanswered.
        except Exception as error:
            self.crash = error
