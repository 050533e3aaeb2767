"""Bytes in: files, folders, archives, encodings and limits."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path, PurePath
from typing import IO, Any

from netmodel.errors import InputError
from netmodel.formats.reading import Reading

MAX_DOCUMENT_BYTES = 256 * 2**20
"""For a file that is read whole. Tables of traffic are streamed, and may be of any size."""
MAX_LINE = 4 * 2**20
MAX_EXPANSION, FREE_EXPANSION_BYTES = 300, 64 * 2**20
MAX_NESTING = 50

_HEAD_BYTES = 2**16
_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PACKINGS: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    rb"\x1f\x8b": lambda stream: gzip.GzipFile(fileobj=stream),
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.BZ2File,
    rb"\xfd7zXZ\x00": lzma.LZMAFile,
}
_UNPACK, _SAVE = "unpack it first", "save it as xlsx or CSV"
_FOREIGN = {
    rb"\x28\xb5\x2f\xfd": f"packed with Zstandard; {_UNPACK}",
    rb"7z\xbc\xaf": f"a 7z archive; {_UNPACK}",
    rb"Rar!\x1a": f"a RAR archive; {_UNPACK}",
    rb"%PDF-": "a PDF document; save its table as CSV",
    rb"PAR1\x15": "a Parquet file; save it as CSV",
    rb"\x93NUMPY": "a NumPy array (npy); save it with numpy.savetxt, one matrix to a row",
    rb"\x80[\x02-\x05]": "a Python pickle, which is not safe to open; save it as GraphML or CSV",
    rb"MATLAB \d|\x89HDF": "a MATLAB or HDF5 file; save it as CSV",
    rb"SQLite format": "an SQLite database; save its table as CSV",
}
_FOREIGN_ZIPS = {
    "META-INF/manifest.xml": f"an OpenDocument file (ods); {_SAVE}",
    "xl/workbook.bin": f"a binary workbook (xlsb); {_SAVE}",
    "Index/Document.iwa": f"a Numbers document; {_SAVE}",
}
_BROKEN = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")


@contextmanager
def blame(place: str) -> Iterator[None]:
    """Put a file name or a line in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


class _Allowance:
    """How much may yet be unpacked from one file."""

    def __init__(self, packed_bytes: float) -> None:
        self._left = FREE_EXPANSION_BYTES + MAX_EXPANSION * packed_bytes

    def spend(self, size: int) -> None:
        self._left -= size
        if self._left < 0:
            raise InputError(f"it unpacks to more than {MAX_EXPANSION} times its size, the limit")


class _Stream(io.RawIOBase):
    """A stream whose first bytes can be seen ahead, and whose faults are InputErrors."""

    def __init__(self, inner: IO[bytes] | io.BufferedIOBase, allowance: _Allowance) -> None:
        self._inner, self._allowance = inner, allowance
        self.head = self._unread = self._fetch(_HEAD_BYTES)

    def _fetch(self, size: int) -> bytes:
        try:
            data = self._inner.read(size)
        except _BROKEN as error:
            raise InputError(f"cannot unpack it: {error}") from None
        self._allowance.spend(len(data))
        return data

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data, self._unread = self._unread[: len(buffer)], self._unread[len(buffer) :]
        data = data or self._fetch(len(buffer))
        buffer[: len(data)] = data
        return len(data)


class Source:
    """One file. Unless `data` is taken first, it can be read once, before the next is opened."""

    def __init__(
        self, name: str, inner: IO[bytes], allowance: _Allowance, reading: Reading
    ) -> None:
        self.name, self._reading = name, reading
        with blame(name):
            stream = _Stream(inner, allowance)
            for sign, unpack in _PACKINGS.items():
                if re.match(sign, stream.head):
                    stream = _Stream(unpack(io.BufferedReader(stream)), allowance)
            for sign, what in _FOREIGN.items():
                if re.match(sign, stream.head):
                    raise InputError(f"it is {what}")
        self._head, self._stream = stream.head, io.BufferedReader(stream)

    @property
    def stem(self) -> str:
        return PurePath(self.name).name.partition(".")[0]

    @property
    def is_workbook(self) -> bool:
        return self._head.startswith((_ZIP, _XLS))

    @cached_property
    def encoding(self) -> str | None:
        """A byte-order mark outranks the user's word, and that outranks an XML declaration."""
        for mark, encoding in _MARKS:
            if self._head.startswith(mark):
                return encoding
        if b"\0" in self._head[:2]:
            return "utf-16-be" if self._head[0] == 0 else "utf-16-le"
        if self._reading.hints.encoding:
            return self._reading.hints.encoding
        declared = re.match(
            rb"\s*<\?xml[^>]*encoding=[\"'](ISO-8859-\d+|windows-125\d)", self._head, re.I
        )
        return declared[1].decode() if declared else None

    @cached_property
    def opening(self) -> str:
        """Enough of the text to know its format by."""
        with _decoding():
            return self._head.decode(self.encoding or "utf-8", "ignore").lstrip()

    @cached_property
    def data(self) -> bytes:
        data = self._stream.read(MAX_DOCUMENT_BYTES + 1)
        if len(data) > MAX_DOCUMENT_BYTES:
            raise InputError(f"it holds more than the limit of {MAX_DOCUMENT_BYTES:,} bytes")
        return data

    def text(self) -> str:
        with _decoding():
            return self._repaired(self.data.decode(self.encoding or "utf-8", "surrogateescape"))

    def lines(self) -> Iterator[str]:
        stream = io.BytesIO(self.data) if "data" in vars(self) else self._stream
        with _decoding():
            text = io.TextIOWrapper(stream, self.encoding or "utf-8", "surrogateescape")
            while line := text.readline(MAX_LINE):
                if len(line) == MAX_LINE:
                    raise InputError(f"a line is longer than the limit of {MAX_LINE:,} characters")
                yield self._repaired(line)

    def _repaired(self, text: str) -> str:
        if text.isascii() or not _UNDECODED.search(text):
            return text
        if self.encoding:
            raise InputError(
                f"it is not {self.encoding} throughout; name its encoding with --encoding"
            )
        self._reading.assume("text that is not UTF-8 is Windows-1252 (--encoding)")
        return _UNDECODED.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252"), text)


@contextmanager
def _decoding() -> Iterator[None]:
    try:
        yield
    except (UnicodeError, LookupError) as error:
        raise InputError(f"it cannot be read as text ({error}); see --encoding") from None


def sources(path: Path, reading: Reading) -> Iterator[Source]:
    """Yield the file, or each file of a folder or an archive, without unpacking to disk."""
    try:
        if path.is_dir():
            for child in sorted(path.rglob("*")):
                if child.is_file() and _is_content(child.relative_to(path)):
                    yield from sources(child, reading)
            return
        with path.open("rb") as stream:
            regular = path.is_file()  # A pipe can be read only once, so it is not probed.
            allowance = _Allowance(path.stat().st_size if regular else 2**30)
            for name, member in _members(path, stream) if regular else [(str(path), stream)]:
                yield Source(name, member, allowance, reading)
    except _BROKEN as error:
        cause = getattr(error, "strerror", None) or f"cannot unpack it: {error}"
        raise InputError(f"{path}: {cause}") from None


def _members(path: Path, stream: IO[bytes]) -> Iterator[tuple[str, IO[bytes]]]:
    if stream.read(len(_ZIP)) == _ZIP:
        with zipfile.ZipFile(stream) as bundle:
            for part, what in _FOREIGN_ZIPS.items():
                if part in bundle.namelist():
                    raise InputError(f"{path}: it is {what}")
            if "xl/workbook.xml" not in bundle.namelist():
                for entry in sorted(bundle.infolist(), key=lambda entry: entry.filename):
                    is_file = entry.filename and not entry.is_dir()  # A damaged one has no name.
                    if is_file and _is_content(PurePath(entry.filename)):
                        yield f"{path}/{entry.filename}", bundle.open(entry)
                return
    elif tarfile.is_tarfile(path):
        with tarfile.open(path) as archive:
            allowance = _Allowance(path.stat().st_size)
            while member := archive.next():
                vars(archive)["members"].clear()  # It would keep a record of every file.
                with blame(str(path)):
                    allowance.spend(member.size + tarfile.BLOCKSIZE)
                content = archive.extractfile(member) if member.isfile() else None
                if content and _is_content(PurePath(member.name)):
                    yield f"{path}/{member.name}", content
        return
    stream.seek(0)
    yield str(path), stream


def _is_content(path: PurePath) -> bool:
    """Pass over what file managers and publishers leave beside the data."""
    hidden = any(part.startswith((".", "__MACOSX", "~$")) for part in path.parts)
    return not hidden and not path.name.upper().startswith(("README", "LICENSE"))


def one_source(path: Path, reading: Reading) -> Source:
    found = sources(path, reading)
    if (first := next(found, None)) is None:
        raise InputError(f"{path}: it holds no file")
    with blame(first.name):
        first.data  # noqa: B018 (it must be read before the archive moves on)
    if second := next(found, None):
        raise InputError(f"{path}: expected one file, and found {first.name} and {second.name}")
    return first
