"""Writing results, so that a file appears whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from netmodel.errors import InputError


def require_writable(*paths: Path | None) -> None:
    """Refuse hopeless places for results before the work for them is done."""
    given = [path for path in paths if path]
    if len({path.resolve() for path in given}) < len(given):
        raise InputError(f"two results cannot both go to {given[0]}")
    for path in given:
        _require_place(path)


def _require_place(path: Path) -> None:
    nearest = next(place for place in (path, *path.resolve().parents) if place.exists())
    if (
        path.is_dir()
        or not os.access(nearest, os.W_OK)
        or not (nearest == path or nearest.is_dir())
    ):
        raise InputError(f"cannot write {path}: {nearest} is not a place for it")


@contextmanager
def replacing(path: Path) -> Iterator[IO[str]]:
    """Write a text file that appears whole or not at all."""
    try:
        if path.exists() and not path.is_file():  # A device or a pipe cannot be replaced.
            with path.open("w", encoding="utf-8", newline="") as stream:
                yield stream
            return
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
        try:
            with draft.open("w", encoding="utf-8", newline="") as stream:
                yield stream
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
