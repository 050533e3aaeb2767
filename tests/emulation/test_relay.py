import socket
import tempfile
from pathlib import Path

import pytest

from emulation.relay import Relay


def test_a_muted_channel_holds_data_and_hangups_until_it_passes_again():
    with (
        tempfile.TemporaryDirectory() as folder,
        socket.create_server(f"{folder}/controller", family=socket.AF_UNIX) as server,
        socket.socket(socket.AF_UNIX) as switch,
    ):
        relay = Relay(Path(folder, "relay"), Path(folder, "controller"))
        switch.connect(f"{folder}/relay")
        with server.accept()[0] as controller:
            controller.sendall(b"hello")
            assert switch.recv(9) == b"hello"

            relay.passing.clear()
            switch.sendall(b"late")
            switch.close()
            controller.settimeout(0.2)
            with pytest.raises(TimeoutError):
                controller.recv(9)

            relay.passing.set()
            controller.settimeout(30)
            assert [controller.recv(9), controller.recv(9)] == [b"late", b""]
