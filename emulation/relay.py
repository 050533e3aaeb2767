"""A control channel that can fall silent without closing, as when a management link fails."""

import socket
import threading
from contextlib import suppress
from pathlib import Path


class Relay:
    """A proxy from one Unix socket to another. While `passing` is clear, it holds everything.

    It then also holds the news that one side has hung up, as a dead path would.
    """

    def __init__(self, listen: Path, controller: Path) -> None:
        self.passing = threading.Event()
        self.passing.set()
        self._controller = controller
        self._listener = socket.socket(socket.AF_UNIX)
        self._listener.bind(str(listen))
        self._listener.listen()
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self) -> None:
        while True:
            switch, _ = self._listener.accept()
            threading.Thread(target=self._serve, args=[switch], daemon=True).start()

    def _serve(self, switch: socket.socket) -> None:
        self.passing.wait()
        with switch, socket.socket(socket.AF_UNIX) as controller, suppress(OSError):
            controller.connect(str(self._controller))
            back = threading.Thread(target=self._copy, args=[controller, switch], daemon=True)
            back.start()
            self._copy(switch, controller)
            back.join()

    def _copy(self, source: socket.socket, target: socket.socket) -> None:
        with suppress(OSError):
            while data := source.recv(65536):
                self.passing.wait()
                target.sendall(data)
        self.passing.wait()
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)
