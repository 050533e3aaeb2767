"""Conversations with switches, written as generators and driven by a clock that is passed in.

A task yields seconds to sleep, or orders to send. For orders it gets the replies back, or a
SwitchError is raised in it.
"""

from collections.abc import Generator, Iterator
from typing import TypeAlias, TypeVar

from netmodel.errors import GreenispError
from ryuapp.messages import Batch, Orders, Reply
from ryuapp.wiring import Wiring

PATIENCE_S = 10.0
"""How long a task waits without hearing from any of the switches that it asked."""

_T = TypeVar("_T")
Replies: TypeAlias = dict[int, Reply]
Script: TypeAlias = Generator[Orders | float, Replies, _T]


class SwitchError(GreenispError):
    """A switch refused a command, did not answer, or is gone."""


class Task:
    def __init__(self, script: Script[None], wiring: Wiring, tokens: Iterator[int]) -> None:
        self._script, self._wiring, self._tokens = script, wiring, tokens
        self._started = self.done = False
        self._waiting: dict[int, int] = {}  # token -> dpid
        self._replies: Replies = {}
        self._faults: list[str] = []
        self._until: float | None = 0.0

    def hear(self, reply: Reply) -> None:
        if (dpid := self._waiting.pop(reply.token, None)) is not None:
            self._replies[dpid] = reply
            self._faults += (f"{self._wiring.name(dpid)} answered {e}" for e in reply.errors[:1])
            self._until = None if self._waiting else 0.0

    def lose(self, dpid: int) -> None:
        for token in [token for token, asked in self._waiting.items() if asked == dpid]:
            self.hear(Reply(token))
        if dpid in self._replies:  # What it said on a connection that is gone may no longer hold.
            self._faults.append(f"the connection to {self._wiring.name(dpid)} broke")

    def advance(self, now: float) -> list[Batch]:
        """Run the script as far as it can go, and return what it wants sent."""
        if self._until is None:  # Sending takes time too, so patience starts after it.
            self._until = now + PATIENCE_S
        while not self.done and now >= self._until:
            try:
                wish = self._resume()
            except StopIteration:
                self.done = True
                break
            if not isinstance(wish, dict):
                self._until = now + wish
            elif wish:
                batches = [Batch(next(self._tokens), dpid, wish[dpid]) for dpid in wish]
                self._waiting = {batch.token: batch.dpid for batch in batches}
                self._until = None
                return batches
        return []

    def _resume(self) -> Orders | float:
        silent = [
            f"{self._wiring.name(dpid)} did not answer in time" for dpid in self._waiting.values()
        ]
        faults, replies = self._faults + silent, self._replies
        self._waiting, self._faults, self._replies = {}, [], {}
        if faults:
            more = f" (and {len(faults) - 1} more switches failed)" if faults[1:] else ""
            return self._script.throw(SwitchError(faults[0] + more))
        if self._started:
            return self._script.send(replies)
        self._started = True
        return next(self._script)
