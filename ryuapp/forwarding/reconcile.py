"""Reconciliation: reading back what a switch really holds, so that only differences are sent."""

import logging

from ryuapp import timers
from ryuapp.openflow.messages import ReadGroups, ReadPorts, ReadRules
from ryuapp.state.event_log import EventLog
from ryuapp.state.fabric import Fabric
from ryuapp.state.switches import SwitchEvent
from ryuapp.state.tasks import GoneError, Script, SwitchError


def read_back(fabric: Fabric, events: EventLog, dpid: int) -> Script[None]:
    """Read a switch's ports, groups and rules. Each switch has its own task, and holds up none."""
    try:
        replies = yield {dpid: [ReadPorts(), ReadGroups(), ReadRules()]}
    except GoneError:
        return
    except SwitchError as error:
        fabric.switch_event(dpid, SwitchEvent.TIMED_OUT)
        events.tell(f"cannot read a switch: {error}", logging.WARNING)
        yield timers.RETRY_S
    else:
        fabric.adopt(dpid, replies[dpid])
