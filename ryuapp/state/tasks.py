"""Conversations with switches, written as generators and driven by a clock that is passed in.

A task yields seconds to sleep, or orders to send. For orders it gets the replies back, or a
SwitchError is raised in it.
"""

from collections.abc import Callable, Generator, Hashable
from dataclasses import dataclass, field
from itertools import count
from typing import TypeAlias, TypeVar

from netmodel.errors import GreenispError
from ryuapp import timers
from ryuapp.openflow.messages import Batch, Command, Orders, Reply
from ryuapp.state.fabric import Fabric
from ryuapp.state.switches import SwitchEvent

_TOKENS = count(1)  # A controller that takes over again may still hear replies to its old tasks.


@dataclass(frozen=True)
class Hurried:
    """Orders that wait only briefly for the last switches, so that none holds up the rest."""

    orders: Orders
    accepts_gaps: bool = False
    """The task gets whatever replies have come, errors and all, and nothing is raised in it."""


_T = TypeVar("_T")
Replies: TypeAlias = dict[int, Reply]
Script: TypeAlias = Generator[Orders | Hurried | float, Replies, _T]


class SwitchError(GreenispError):
    """A switch refused a command, did not answer, or is gone."""


class GoneError(SwitchError):
    """The connection that a command was sent on has ended."""


class RefusedError(SwitchError):
    """Every switch answered, and some with an error."""

    def __init__(self, text: str, replies: list[Reply]) -> None:
        super().__init__(text)
        self.replies = replies
        """Those with an error."""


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
    """None once it has sent or heard something. Its patience then starts at the next tick."""
    patience_s: float = 0.0
    accepts_gaps: bool = False
    waiting: dict[int, int] = field(default_factory=dict)
    """By token, the dpid that owes a reply."""
    replies: Replies = field(default_factory=dict)
    gone: list[int] = field(default_factory=list)


class Scheduler:
    """Runs tasks side by side. `crashed` is told of each that ends in an error."""

    def __init__(self, fabric: Fabric, crashed: Callable[[Hashable, Exception], None]) -> None:
        self._fabric = fabric
        self._crashed = crashed
        self._tasks: dict[Hashable, _Task] = {}
        self._askers: dict[int, _Task] = {}
        self._outbox: list[Batch] = []

    def ensure(self, name: Hashable, script: Script[None]) -> None:
        """Start a task, unless one of this name is still running."""
        if name not in self._tasks:
            task = self._tasks[name] = _Task(name, script)
            self._run(task)

    def send(self, dpid: int, *commands: Command) -> None:
        """Send commands that no one waits for."""
        if self._is_connected(dpid):
            self._outbox.append(Batch(None, dpid, list(commands)))

    def take_outbox(self) -> list[Batch]:
        batches, self._outbox = self._outbox, []
        return batches

    def hear(self, reply: Reply) -> None:
        """The task goes on at once, so that it sees the tables as they were at this reply."""
        if task := self._askers.pop(reply.token, None):
            del task.waiting[reply.token]
            task.replies[reply.dpid] = reply
            task.until = None if task.waiting else 0.0
            self._run(task)

    def lose(self, dpid: int) -> None:
        """A connection has ended. Even what was said on it may no longer hold."""
        for task in self._tasks.values():
            tokens = [token for token, asked in task.waiting.items() if asked == dpid]
            for token in tokens:
                del task.waiting[token]
                del self._askers[token]
            if tokens or dpid in task.replies:
                task.replies.pop(dpid, None)
                task.gone.append(dpid)
                task.until = None if task.waiting else 0.0

    def advance(self) -> None:
        """Run each task that is due as far as it can go."""
        now = self._fabric.clock()
        for task in list(self._tasks.values()):
            if task.until is None:  # Sending takes time too, so patience starts after it.
                task.until = now + task.patience_s
            elif now >= task.until and not self._is_excused(task):
                self._run(task)

    def _is_excused(self, task: _Task) -> bool:
        return bool(task.waiting) and not task.accepts_gaps and self._fabric.is_busy

    def _run(self, task: _Task) -> None:
        now = self._fabric.clock()
        try:
            while task.until is not None and now >= task.until:
                wish = self._resume(task)
                if isinstance(wish, dict | Hurried):
                    self._ask(task, wish)
                else:
                    task.until = now + wish
        except StopIteration:
            del self._tasks[task.name]
        except Exception as error:
            del self._tasks[task.name]
            self._crashed(task.name, error)

    def _ask(self, task: _Task, wish: Orders | Hurried) -> None:
        task.patience_s = self._fabric.hardware.switch_timeout_s
        task.accepts_gaps = False
        if isinstance(wish, Hurried):
            task.patience_s = min(task.patience_s, timers.HURRY_S)
            task.accepts_gaps = wish.accepts_gaps
            wish = wish.orders
        task.patience_s += timers.TIMEOUT_PER_COMMAND_S * sum(map(len, wish.values()))
        for dpid, commands in wish.items():
            if self._is_connected(dpid):
                token = next(_TOKENS)
                task.waiting[token] = dpid
                self._askers[token] = task
                self._outbox.append(Batch(token, dpid, commands))
            else:
                task.gone.append(dpid)
        task.until = None if task.waiting else 0.0

    def _resume(self, task: _Task) -> Orders | Hurried | float:
        if not task.started:
            task.started = True
            return next(task.script)
        error = None if task.accepts_gaps else self._error(task)
        replies = task.replies
        for token in task.waiting:
            del self._askers[token]
        task.waiting = {}
        task.replies = {}
        task.gone = []
        return task.script.throw(error) if error else task.script.send(replies)

    def _error(self, task: _Task) -> SwitchError | None:
        name = self._fabric.port_map.name
        for dpid in task.waiting.values():
            self._fabric.switch_event(dpid, SwitchEvent.TIMED_OUT)
        silent = set(task.waiting.values())
        for other in self._tasks.values():  # They need not each find that out for themselves.
            if other.waiting and silent.issuperset(other.waiting.values()):
                other.until = 0.0
        if task.gone:
            return GoneError(f"the connection to {name(task.gone[0])} broke")
        if task.waiting:
            return SwitchError(f"{name(min(task.waiting.values()))} did not answer in time")
        if refusals := [reply for reply in task.replies.values() if reply.errors]:
            first = refusals[0]
            return RefusedError(f"{name(first.dpid)} answered {first.errors[0]}", refusals)
        return None

    def _is_connected(self, dpid: int) -> bool:
        return dpid in self._fabric.switches and self._fabric.switches[dpid].connected
