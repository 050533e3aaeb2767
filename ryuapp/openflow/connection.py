"""A switch's socket, as the framework gets it."""

import logging
import socket
import ssl
from typing import Any, Self

from ryuapp import timers


class Connection:
    """A socket that bears with the framework's habits."""

    def __init__(self, connection: Any) -> None:
        self._connection = connection

    @classmethod
    def open(cls, accepted: Any, address: Any, tls: ssl.SSLContext | None) -> Self | None:
        """None if the peer fails the TLS handshake."""
        if tls:
            try:
                accepted.settimeout(timers.TLS_HANDSHAKE_S)
                accepted = tls.wrap_socket(
                    accepted, server_side=True, do_handshake_on_connect=False
                )
                accepted.do_handshake()
            except OSError as error:
                logging.getLogger("greenisp").warning(
                    "refused %s, which failed TLS: %s", address, error
                )
                accepted.close()
                return None
        return cls(accepted)

    def setsockopt(self, *arguments: int) -> None:
        """It sets TCP_NODELAY on each connection, which a Unix socket refuses."""
        if self._connection.family != socket.AF_UNIX:
            self._connection.setsockopt(*arguments)

    def recv(self, size: int) -> bytes:
        """It takes every TLS error for a timeout, and would try a broken connection forever."""
        try:
            data: bytes = self._connection.recv(size)
        except ssl.SSLError as error:
            if "timed out" in str(error):
                raise
            return b""
        except ValueError:  # It reads on after it has shut a TLS connection down.
            return b""
        return data

    def __getattr__(self, name: str) -> Any:
        return getattr(self._connection, name)
