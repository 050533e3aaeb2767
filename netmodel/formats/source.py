"""Bytes in and out: files, folders, archives, encodings and size limits."""

import codecs
import gzip
import os
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path, PurePath
from typing import IO

from netmodel.errors import InputError

MAX_BYTES = 2**30
"""The most that one file may hold once it is unpacked."""

_GZIP, _ZIP = b"\x1f\x8b", b"PK"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@dataclass(frozen=True)
class Source:
    """The content of one file, and the name to call it in messages."""

    name: str
    data: bytes

    @property
    def stem(self) -> str:
        return PurePath(self.name).name.partition(".")[0]

    @property
    def marked_encoding(self) -> str | None:
        """The encoding that the first bytes give away."""
        for mark, encoding in _MARKS:
            if self.data.startswith(mark):
                return encoding
        if b"\0" in self.data[:2]:
            return "utf-16-be" if self.data[0] == 0 else "utf-16-le"
        return None

    @property
    def first_character(self) -> str:
        return self.data[:4096].decode(self.marked_encoding or "utf-8", "ignore").lstrip()[:1]

    def text(self) -> str:
        try:
            return self.data.decode(self.marked_encoding or "utf-8")
        except UnicodeDecodeError as error:
            line = self.data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"line {line} is not {error.encoding} text; save it as UTF-8"
            ) from None


@contextmanager
def blame(place: str) -> Iterator[None]:
    """Put a file name or a line in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def sources(path: Path) -> Iterator[Source]:
    """Yield the file, or each file of a folder or an archive, without unpacking to disk."""
    try:
        if path.is_dir():
            for child in sorted(path.rglob("*")):
                if child.is_file() and _is_content(child.relative_to(path)):
                    yield from sources(child)
        elif not path.is_file():  # A pipe can be read only once, so it is not probed.
            with path.open("rb") as stream:
                yield _read(str(path), stream)
        else:
            with path.open("rb") as stream:
                yield from _members(path, stream)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except (EOFError, RuntimeError, tarfile.TarError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: cannot unpack it: {error}") from None


def _members(path: Path, stream: IO[bytes]) -> Iterator[Source]:
    magic = stream.read(2)
    stream.seek(0)
    if magic == _ZIP and zipfile.is_zipfile(path):
        with zipfile.ZipFile(stream) as bundle:
            for entry in bundle.infolist():
                if not entry.is_dir() and _is_content(PurePath(entry.filename)):
                    yield _read(f"{path}/{entry.filename}", bundle.open(entry))
    elif tarfile.is_tarfile(path):
        with tarfile.open(fileobj=stream) as archive:
            for member in archive:
                content = archive.extractfile(member) if member.isfile() else None
                if content and _is_content(PurePath(member.name)):
                    yield _read(f"{path}/{member.name}", content)
    else:
        yield _read(str(path), stream)


def _is_content(path: PurePath) -> bool:
    """Pass over what file managers and publishers leave beside the data."""
    hidden = any(part.startswith((".", "__MACOSX")) for part in path.parts)
    return not hidden and not path.name.upper().startswith(("README", "LICENSE"))


def _read(name: str, stream: IO[bytes]) -> Source:
    data = stream.read(MAX_BYTES + 1)
    if data.startswith(_GZIP):
        data = gzip.GzipFile(fileobj=BytesIO(data)).read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise InputError(f"{name}: it holds more than the limit of {MAX_BYTES:,} bytes")
    return Source(name, data)


def one_source(path: Path) -> Source:
    found = sources(path)
    first, second = next(found, None), next(found, None)
    if first is None or second is not None:
        raise InputError(f"{path}: expected one file, found {'several' if second else 'none'}")
    return first


def require_writable(path: Path) -> None:
    """Refuse a hopeless place for a result before the work for it is done."""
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
