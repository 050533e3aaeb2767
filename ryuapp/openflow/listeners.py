"""Opening the controller's listening sockets."""

import os
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import astuple, dataclass
from ipaddress import ip_address
from pathlib import Path

from netmodel.errors import InputError


@contextmanager
def listening(address: str, option: str) -> Iterator[socket.socket]:
    """Listen on HOST:PORT or unix:PATH. A second listener on the same address fails."""
    path = Path(address.removeprefix("unix:")) if address.startswith("unix:") else None
    try:
        listener = _unix(path) if path else _tcp(address, option)
    except OSError as error:
        reason = (error.strerror or str(error)).partition(" (while")[0]
        raise InputError(f"cannot listen on {address}: {reason}; choose another {option}") from None
    with listener:
        try:
            yield listener
        finally:
            if path:
                path.unlink(missing_ok=True)


def _tcp(address: str, option: str) -> socket.socket:
    host, _, port = address.rpartition(":")
    if not (host and port.isdecimal() and int(port) < 2**16):
        raise InputError(f"{option} should read HOST:PORT, as in 127.0.0.1:6653, not {address!r}")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    return socket.create_server((host.strip("[]"), int(port)), family=family, backlog=1024)


def _unix(path: Path) -> socket.socket:
    if path.is_socket():
        with socket.socket(socket.AF_UNIX) as probe, suppress(FileNotFoundError):
            try:
                probe.connect(str(path))
            except ConnectionRefusedError:  # Its controller was killed.
                path.unlink()
    return socket.create_server(str(path), family=socket.AF_UNIX, backlog=1024)


@dataclass(frozen=True)
class Tls:
    """The controller's certificate and key, and the authority that signs the switches'."""

    certificate: Path
    key: Path
    authority: Path

    def secure(self, context: ssl.SSLContext) -> ssl.SSLContext:
        def no_password() -> bytes:
            raise InputError(f"the key {self.key} is encrypted; give one with no passphrase")

        for path in astuple(self):
            if not os.access(path, os.R_OK) or path.is_dir():
                raise InputError(f"cannot read {path}")
        context.verify_mode = ssl.CERT_REQUIRED
        try:
            context.load_cert_chain(self.certificate, self.key, no_password)
        except ssl.SSLError:
            raise InputError(
                f"{self.certificate} and {self.key} are not a PEM certificate and its key"
            ) from None
        try:
            context.load_verify_locations(self.authority)
        except ssl.SSLError:
            raise InputError(f"{self.authority} holds no PEM certificate") from None
        return context


def is_local(address: object) -> bool:
    """Whether a socket's address is a Unix socket's, or on loopback."""
    if not isinstance(address, tuple):
        return True
    host = ip_address(address[0].partition("%")[0])
    return (getattr(host, "ipv4_mapped", None) or host).is_loopback


def peer_name(address: object) -> str:
    return str(address[0]) if isinstance(address, tuple) else "a Unix socket"


def address_of(listener: socket.socket) -> str:
    if listener.family == socket.AF_UNIX:
        return f"unix:{listener.getsockname()}"
    host, port = listener.getsockname()[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
