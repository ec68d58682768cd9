"""Has a local server open its web console."""

import socket
import struct
import webbrowser
from contextlib import suppress
from typing import Self

from .._arguments import flag, refuse
from .._errors import (
    BY_NUMBER,
    FailedPreconditionError,
    UnavailableError,
    UnimplementedError,
    UnknownError,
)
from .lease import Lease
from .server import LocalServer

_MAX_PORT = 65_535


class Console:
    """The console and the HTTP API of a local server, until this object or its client is closed.

    Attributes:
        url: Where a browser on this machine finds the console.
        key: The API key that the console asks for. It is new for each console.
    """

    def __init__(self, lease: Lease, port: int) -> None:
        self._lease = lease
        self._connection = lease.connect("console")
        try:
            self._connection.settimeout(None)
            self._connection.sendall(struct.pack("<H", port), socket.MSG_NOSIGNAL)
            with self._connection.makefile(encoding="utf-8") as lines:
                code, _, rest = lines.readline().rstrip("\n").partition(" ")
            if not code:
                raise ConnectionResetError("it ended during the call")
            if code != "0":
                # The server's advice is to choose another flag.
                raise BY_NUMBER.get(int(code), UnknownError)(rest.replace("--http-listen", "port"))
        except BaseException:
            lease.disconnect(self._connection)
            raise
        self.url, self.key = rest.split(" ")

    def close(self) -> None:
        """Returns once the port is closed."""
        with suppress(OSError):
            self._connection.shutdown(socket.SHUT_WR)
            self._connection.recv(1)
        self._lease.disconnect(self._connection)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<svgdb.Console at {self.url}, which asks for this object's `key`>"


def _connect(server: LocalServer, timeout: float | None, port: int) -> Console:
    # A server that has died is started again once.
    for _ in range(2):
        lease = server.join(timeout)
        try:
            return Console(lease, port)
        except FileNotFoundError:
            raise UnimplementedError("the running server has no console; upgrade it") from None
        except OSError:
            lease.is_lost = True
    raise UnavailableError(f"the server of {server.path!r} ended before it opened its console")


def open_console(
    server: LocalServer | None, timeout: float | None, port: int, browser: bool
) -> Console:
    if server is None:
        raise FailedPreconditionError(
            "open_console is for Client.local; a network server has a console if it is started "
            "with --http-listen"
        )
    if isinstance(port, bool) or not isinstance(port, int) or not 0 <= port <= _MAX_PORT:
        raise refuse("port", port, f"an integer from 1 to {_MAX_PORT}, or 0 for a free one")
    browser = flag("browser", browser)
    console = _connect(server, timeout, port)
    if browser:
        webbrowser.open(console.url)
    return console
