"""The phases of the control loop, and the alarms that interrupt it."""

import logging
from enum import Enum, auto
from typing import NamedTuple


class Phase(Enum):
    """What the control loop is doing.

    ```text
    STARTING -> ADOPTING -> STEADY <-> PLANNING -> ENACTING -> STEADY
    STEADY or PLANNING <-> REFRESHING
    at an alarm, any phase -> WAKING_ALL -> REROUTING -> STEADY, or STOPPED
    at an error, any phase -> BACKING_OFF -> WAKING_ALL, or GAVE_UP
    ```
    """

    STARTING = auto()
    """Waiting for the switches."""
    ADOPTING = auto()
    """Taking over the routes that an earlier controller left in the switches."""
    STEADY = auto()
    REFRESHING = auto()
    """Keeping the plan, and sending the rules for new hosts or those that a switch has lost."""
    PLANNING = auto()
    ENACTING = auto()
    WAKING_ALL = auto()
    """Waiting for every link to wake, on interim routes where those help."""
    REROUTING = auto()
    """Routing over everything that works."""
    BACKING_OFF = auto()
    STOPPED = auto()
    GAVE_UP = auto()
    """It was told to stop, and could not restore the routes."""


IDLE = (Phase.STEADY, Phase.PLANNING)
"""Nothing is being sent to the switches."""

SETTLED = (Phase.STEADY, Phase.REFRESHING, Phase.PLANNING, Phase.ENACTING, Phase.STOPPED)
"""The routes are in place, and no failure or surge is being dealt with."""

FINISHED = (Phase.STOPPED, Phase.GAVE_UP)


class Alarm(NamedTuple):
    """A reason to drop the work under way and wake everything."""

    text: str
    level: int = logging.WARNING


START = Alarm("starting", logging.INFO)
STOP = Alarm("stopping", logging.INFO)
