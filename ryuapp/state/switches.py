"""The state of a switch, and the table of its transitions. Only `Fabric` applies the table."""

from dataclasses import dataclass, field
from enum import Enum, auto

from ryuapp.openflow.features import Features
from ryuapp.openflow.messages import AddGroup, Change, DeleteGroup, DeleteRule, Port, SetRule
from ryuapp.openflow.rules import Group, Rules, Spread


class SwitchState(Enum):
    """Whether the controller can reach a switch, and knows what its tables hold."""

    DISCONNECTED = auto()
    READING = auto()
    """Its tables are being read back."""
    IN_SYNC = auto()
    SILENT = auto()
    """It is connected, but has left a request unanswered."""
    POWERED_OFF = auto()
    """The power hook has taken it away, or is about to, so its absence is expected."""
    POWERING_ON = auto()
    BOOTING = auto()


class SwitchEvent(Enum):
    """What can happen to a switch."""

    CONNECTED = auto()
    DISCONNECTED = auto()
    READ = auto()
    OUT_OF_SYNC = auto()
    """Its tables may not be what the controller takes them for."""
    TIMED_OUT = auto()
    POWER_OFF = auto()
    POWER_ON = auto()
    POWERED = auto()
    """The power hook has run."""
    BOOT_TIMED_OUT = auto()


_S, _E = SwitchState, SwitchEvent
_ANY_TIME = {
    _E.CONNECTED: _S.READING,
    _E.DISCONNECTED: _S.DISCONNECTED,
    _E.POWER_OFF: _S.POWERED_OFF,
}

TRANSITIONS: dict[SwitchState, dict[SwitchEvent, SwitchState]] = {
    _S.DISCONNECTED: _ANY_TIME,
    _S.READING: {_E.READ: _S.IN_SYNC, _E.TIMED_OUT: _S.SILENT, **_ANY_TIME},
    _S.IN_SYNC: {_E.OUT_OF_SYNC: _S.READING, _E.TIMED_OUT: _S.SILENT, **_ANY_TIME},
    _S.SILENT: {_E.READ: _S.IN_SYNC, **_ANY_TIME},
    _S.POWERED_OFF: {_E.POWER_ON: _S.POWERING_ON},
    _S.POWERING_ON: {_E.POWERED: _S.BOOTING, _E.POWER_OFF: _S.POWERED_OFF},
    _S.BOOTING: {_E.READ: _S.IN_SYNC, _E.BOOT_TIMED_OUT: _S.SILENT, _E.POWER_OFF: _S.POWERED_OFF},
}
"""By state and event, the next state. An event that a state has no row for changes nothing."""

OUT_OF_REACH = (_S.DISCONNECTED, _S.SILENT)
COMING_UP = (_S.POWERING_ON, _S.BOOTING)
TO_BE_READ = (_S.READING, _S.SILENT, _S.BOOTING)


@dataclass
class Quarantine:
    """Why routes avoid a switch that the controller can reach, and until when."""

    reason: str
    until: float


@dataclass
class Switch:
    """A switch's state, and its ports and tables as they were last known."""

    state: SwitchState = SwitchState.DISCONNECTED
    since: float = 0.0
    ports: dict[int, Port] = field(default_factory=dict)
    rules: Rules = field(default_factory=dict)
    groups: dict[int, Group] = field(default_factory=dict)
    features: Features = field(default_factory=Features)
    connected: bool = False
    is_new: bool = True
    """It has not been read on this connection."""
    quarantine: Quarantine | None = None
    """This is apart from the state, since it lasts through read-backs and new connections."""
    quarantines: int = 0
    refused_at: float = -float("inf")

    @property
    def can_reflect(self) -> bool:
        """Whether it can turn a probe around."""
        return self.features.has("setting eth_src") and self.features.has("matching eth_src")

    def record(self, change: Change) -> None:
        """Note a change that the switch has confirmed."""
        match change:
            case SetRule(match, action):
                self.rules[match] = action
            case DeleteRule(match):
                self.rules.pop(match, None)
            case AddGroup(number, group):
                self.groups[number] = group
            case DeleteGroup(number):
                self.groups.pop(number, None)
                for match in [m for m, action in self.rules.items() if action == Spread(number)]:
                    del self.rules[match]
