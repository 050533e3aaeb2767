"""The state of a link, and the table of its transitions.

To add a state, give it a member of `LinkState`, its rows in `TRANSITIONS`, and its name for users
in `SHOWN_AS`. Routes avoid every state that is shown as failed. A new name for users also goes in
`Shown`, `LINK_STATES` and the map's style sheet and legend, and routes avoid it only if
`Fabric.failures` lists it. Only `Fabric` applies the table. Other modules send it events.
"""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Literal, TypeAlias

Shown: TypeAlias = Literal["on", "asleep", "waking", "failed", "shut"]
"""A device's state as the pages and the metrics name it."""

NODE_STATES: tuple[Shown, ...] = ("on", "asleep", "waking", "failed")
LINK_STATES: tuple[Shown, ...] = (*NODE_STATES, "shut")


class LinkState(Enum):
    """What a link is, and so whether routes may use it."""

    UNSEEN = auto()
    """No switch has yet reported it up."""
    ON = auto()
    ASLEEP = auto()
    """It enters this state before its ports go down, since the far end of a link that goes to
    sleep reports just what it would for a cut."""
    WAKING = auto()
    UNWOKEN = auto()
    """It did not come up in time. Its ports stay enabled, so that a repair shows."""
    DOWN = auto()
    HELD_DOWN = auto()
    """It is up again, and waits out the hold-down timer in case it flaps."""
    MISCABLED = auto()
    """LLDP shows that it does not lead where the network file says."""
    LOSSY = auto()
    """It has a carrier, and loses frames. Routes use it only where there is no other way."""
    SHUT = auto()
    """The operator has disabled one of its ports, and only the operator enables it again."""


class LinkEvent(Enum):
    """What can happen to a link."""

    PLUGGED_IN = auto()
    """Discovery has found it, and it has yet to pass a probe."""
    START_ENDED = auto()
    """The controller has stopped waiting for the links that it knew at its start."""
    CARRIER_UP = auto()
    CARRIER_LOST = auto()
    HOLD_DOWN_OVER = auto()
    SLEEP = auto()
    FOUND_ASLEEP = auto()
    """An earlier controller left it asleep."""
    WAKE = auto()
    WOKEN = auto()
    WAKE_TIMED_OUT = auto()
    CABLING_WRONG = auto()
    CABLING_RIGHT = auto()
    FRAMES_LOST = auto()
    PROBES_PASS = auto()
    SHUT = auto()
    ENABLED = auto()


_S, _E = LinkState, LinkEvent
_WHILE_AWAKE = {_E.SLEEP: _S.ASLEEP, _E.FOUND_ASLEEP: _S.ASLEEP, _E.SHUT: _S.SHUT}
_WHILE_UP = {_E.CARRIER_LOST: _S.DOWN, _E.CABLING_WRONG: _S.MISCABLED, **_WHILE_AWAKE}

TRANSITIONS: dict[LinkState, dict[LinkEvent, LinkState]] = {
    _S.UNSEEN: {
        _E.CARRIER_UP: _S.ON,
        _E.PLUGGED_IN: _S.WAKING,
        _E.START_ENDED: _S.DOWN,
        **_WHILE_AWAKE,
    },
    _S.ON: {_E.FRAMES_LOST: _S.LOSSY, **_WHILE_UP},
    _S.ASLEEP: {_E.WAKE: _S.WAKING},
    _S.WAKING: {
        _E.WOKEN: _S.ON,
        _E.WAKE_TIMED_OUT: _S.UNWOKEN,
        _E.FRAMES_LOST: _S.LOSSY,
        _E.SLEEP: _S.ASLEEP,
    },
    _S.UNWOKEN: {_E.CARRIER_UP: _S.HELD_DOWN, **_WHILE_AWAKE},
    _S.DOWN: {_E.CARRIER_UP: _S.HELD_DOWN, **_WHILE_AWAKE},
    _S.HELD_DOWN: {_E.HOLD_DOWN_OVER: _S.ON, _E.FRAMES_LOST: _S.LOSSY, **_WHILE_UP},
    _S.MISCABLED: {_E.CABLING_RIGHT: _S.HELD_DOWN, **_WHILE_UP},
    _S.LOSSY: {_E.PROBES_PASS: _S.ON, **_WHILE_UP},
    _S.SHUT: {_E.ENABLED: _S.DOWN, _E.FOUND_ASLEEP: _S.ASLEEP},
}
"""By state and event, the next state. An event that a state has no row for changes nothing."""

SHOWN_AS: dict[LinkState, Shown] = {
    _S.UNSEEN: "failed",
    _S.ON: "on",
    _S.ASLEEP: "asleep",
    _S.WAKING: "waking",
    _S.UNWOKEN: "failed",
    _S.DOWN: "failed",
    _S.HELD_DOWN: "failed",
    _S.MISCABLED: "failed",
    _S.LOSSY: "failed",
    _S.SHUT: "shut",
}

FAILED = tuple(state for state, shown in SHOWN_AS.items() if shown == "failed")


@dataclass
class LinkStatus:
    """A link's state, and what its timers need."""

    state: LinkState = LinkState.UNSEEN
    since: float = 0.0
    due_at: float = 0.0
    """While it wakes, when it should be up."""
    unanswered: set[int] = field(default_factory=set)
    """While it wakes, the switches that have yet to answer. Until they do, it is not late."""
    is_proven: bool = False
    """A probe has crossed it both ways since its carrier came up."""
    probes_sent: int = 0
    """They show in the ports' counters, and are no traffic."""
