"""A second copy of which links sleep, in a file, for when the switches lose their notes."""

import json
import logging
import os
import re
from pathlib import Path
from typing import Literal

import msgspec

from netmodel.errors import InputError
from netmodel.formats.writing import replacing

log = logging.getLogger("greenisp")


class SavedPort(msgspec.Struct, frozen=True):
    """A port that the controller has disabled. Its MAC tells it from another network's."""

    dpid: int
    port: int
    mac: str


SavedLink = tuple[SavedPort, SavedPort]


class _StateFile(msgspec.Struct):
    """The format `greenisp-state/1`."""

    format: Literal["greenisp-state/1"]
    asleep: list[SavedLink]


def default_path(listen: str) -> Path:
    """Each OpenFlow address has a file of its own, since each may serve another network."""
    folder = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
    return Path(folder, "greenisp", re.sub(r"[^\w.]+", "-", listen)[-100:] + ".json")


class SavedState:
    """The file is never needed, so trouble with it is a warning. With no path, nothing is kept."""

    def __init__(self, path: Path | None = None) -> None:
        self._path = path
        self.asleep: list[SavedLink] = []

    def load(self) -> None:
        if self._path is None:
            return
        try:
            self.asleep = msgspec.json.decode(self._path.read_bytes(), type=_StateFile).asleep
        except FileNotFoundError:
            pass
        except (OSError, msgspec.DecodeError) as error:
            # It may be a later release's, or another file altogether, so it is not overwritten.
            log.warning("%s is left alone, and no state is saved there: %s", self._path, error)
            self._path = None

    def save(self, asleep: list[SavedLink]) -> None:
        if asleep == self.asleep:
            return
        self.asleep = asleep
        if self._path is None:
            return
        document = msgspec.to_builtins(_StateFile("greenisp-state/1", asleep))
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(self._path) as out:
                out.write(json.dumps(document) + "\n")
        except (OSError, InputError) as error:
            log.warning("no state is saved, so only the switches know what sleeps: %s", error)
            self._path = None
