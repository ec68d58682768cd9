"""Starts a server on the loopback interface and talks to it over a bare socket."""

import socket
import subprocess
import time
from typing import Any

HOST = "127.0.0.1"
_START_SECONDS = 60


def free_port() -> int:
    """A port that the system has just found unused."""
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


class Server:
    """A child process, and one connection to the port it was told to listen on."""

    def __init__(self, command: list[str], port: int, **options: Any) -> None:
        self._port = port
        self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, **options)
        self._socket: socket.socket | None = None
        self.connect()

    def connect(self) -> None:
        """Opens a new connection, waiting for the server to listen."""
        if self._socket is not None:
            self._socket.close()
        deadline = time.monotonic() + _START_SECONDS
        while True:
            if self._process.poll() is not None:
                raise RuntimeError(f"the server exited with status {self._process.returncode}")
            try:
                self._socket = socket.create_connection((HOST, self._port))
                break
            except ConnectionRefusedError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.02)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, request: bytes) -> None:
        assert self._socket is not None
        self._socket.sendall(request)

    def receive(self) -> bytes:
        """Returns whatever has arrived, which is at least one byte."""
        assert self._socket is not None
        data = self._socket.recv(1 << 16)
        if not data:
            raise ConnectionError("the server closed the connection")
        return data

    def stop(self, signal_number: int) -> None:
        if self._socket is not None:
            self._socket.close()
        self._process.send_signal(signal_number)
        self._process.wait()
