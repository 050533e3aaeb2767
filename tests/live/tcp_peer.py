"""One end of a TCP transfer whose pace, in Mbit/s, is read from a file. A pace of 0 ends it."""

import hashlib
import os
import socket
import sys
import time
from pathlib import Path

ADDRESS = "198.18.2.2", 5001
LONGEST_S = 150

if __name__ == "__main__":
    digest, size = hashlib.sha256(), 0
    socket.setdefaulttimeout(LONGEST_S)
    if sys.argv[1] == "receive":
        with socket.create_server(ADDRESS) as server:
            print("listening", flush=True)
            connection, _ = server.accept()
            while data := connection.recv(65536):
                digest.update(data)
                size += len(data)
    else:
        deadline = time.monotonic() + LONGEST_S
        with socket.create_connection(ADDRESS) as connection:
            while (mbps := float(Path(sys.argv[1]).read_text())) and time.monotonic() < deadline:
                connection.sendall(data := os.urandom(int(mbps * 1e6 / 8 / 100)))
                digest.update(data)
                size += len(data)
                time.sleep(0.01)
    print(size, digest.hexdigest())
