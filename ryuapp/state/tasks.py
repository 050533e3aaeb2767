"""Conversations with switches, written as generators and driven by a clock that is passed in.

A task yields seconds to sleep, or orders to send. For orders it gets the replies back, or a
SwitchError is raised in it.
"""

from collections.abc import Callable, Generator, Hashable, Iterable
from dataclasses import dataclass, field
from itertools import count
from typing import TypeAlias, TypeVar

from netmodel.errors import GreenispError
from ryuapp import timers
from ryuapp.openflow.messages import Batch, Command, Orders, Reply
from ryuapp.state.fabric import Fabric
from ryuapp.state.switches import SwitchEvent

_T = TypeVar("_T")
Replies: TypeAlias = dict[int, Reply]
Script: TypeAlias = Generator[Orders | float, Replies, _T]


class SwitchError(GreenispError):
    """A switch refused a command, did not answer, or is gone."""


class GoneError(SwitchError):
    """The connection that a command was sent on has ended."""


class Overtaken(Exception):
    """Something has happened that makes the work under way pointless."""


def wait(done: Callable[[], object], overtaken: Callable[[], object] = bool) -> Script[None]:
    """Sleep until a condition holds, or raise Overtaken as soon as the other does."""
    while not overtaken():
        if done():
            return
        yield timers.NEXT_TICK_S
    raise Overtaken


@dataclass(eq=False)
class _Task:
    """A script, and what it is waiting for."""

    name: Hashable
    script: Script[None]
    started: bool = False
    until: float | None = 0.0
    patience_s: float = 0.0
    waiting: dict[int, int] = field(default_factory=dict)
    """By token, the dpid that owes a reply."""
    replies: Replies = field(default_factory=dict)
    faults: list[SwitchError] = field(default_factory=list)


class Scheduler:
    """Runs tasks side by side. `crashed` is told of each that ends in an error."""

    def __init__(self, fabric: Fabric, crashed: Callable[[Hashable, Exception], None]) -> None:
        self._fabric, self._crashed = fabric, crashed
        self._tasks: dict[Hashable, _Task] = {}
        self._askers: dict[int, _Task] = {}
        self._tokens = count(1)

    def ensure(self, name: Hashable, script: Script[None]) -> None:
        """Start a task, unless one of this name is still running."""
        self._tasks.setdefault(name, _Task(name, script))

    def notice(self, dpid: int, command: Command) -> Batch:
        """A batch whose reply no one waits for."""
        return Batch(next(self._tokens), dpid, [command])

    def hear(self, reply: Reply) -> None:
        if task := self._askers.pop(reply.token, None):
            dpid = task.waiting.pop(reply.token)
            task.replies[dpid] = reply
            task.faults += (
                SwitchError(f"{self._name(dpid)} answered {e}") for e in reply.errors[:1]
            )
            task.until = None if task.waiting else 0.0

    def lose(self, dpid: int, tasks: Iterable[_Task] | None = None) -> None:
        for task in self._tasks.values() if tasks is None else tasks:
            for token in [token for token, asked in task.waiting.items() if asked == dpid]:
                self.hear(Reply(token))
            if dpid in task.replies:  # What it said on a connection that is gone may not hold.
                task.faults.append(GoneError(f"the connection to {self._name(dpid)} broke"))

    def advance(self, now: float) -> list[Batch]:
        """Run each script as far as it can go, and return what they want sent."""
        batches = []
        for task in list(self._tasks.values()):
            if task.until is None:  # Sending takes time too, so patience starts after it.
                task.until = now + task.patience_s
            try:
                while task.until is not None and now >= task.until:
                    wish = self._resume(task)
                    if isinstance(wish, dict):
                        batches += self._ask(task, wish)
                    else:
                        task.until = now + wish
            except StopIteration:
                del self._tasks[task.name]
            except Exception as error:
                del self._tasks[task.name]
                self._crashed(task.name, error)
        return batches

    def _ask(self, task: _Task, orders: Orders) -> list[Batch]:
        batches = [Batch(next(self._tokens), dpid, orders[dpid]) for dpid in orders]
        task.waiting = {batch.token: batch.dpid for batch in batches}
        self._askers |= dict.fromkeys(task.waiting, task)
        task.until = None if batches else 0.0
        sending_s = timers.TIMEOUT_PER_COMMAND_S * sum(map(len, orders.values()))
        task.patience_s = self._fabric.hardware.switch_timeout_s + sending_s
        gone = {dpid for dpid in orders if not self._fabric.switches[dpid].connected}
        for dpid in gone:
            self.lose(dpid, [task])
        return [batch for batch in batches if batch.dpid not in gone]

    def _resume(self, task: _Task) -> Orders | float:
        faults, replies = task.faults, task.replies
        for token, dpid in task.waiting.items():
            del self._askers[token]
            self._fabric.switch_event(dpid, SwitchEvent.TIMED_OUT)
            faults.append(SwitchError(f"{self._name(dpid)} did not answer in time"))
        task.waiting, task.faults, task.replies = {}, [], {}
        if faults:
            return task.script.throw(faults[0])
        if task.started:
            return task.script.send(replies)
        task.started = True
        return next(task.script)

    def _name(self, dpid: int) -> str:
        return self._fabric.port_map.name(dpid)
