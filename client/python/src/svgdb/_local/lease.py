"""One process's hold on one run of a local server."""

import atexit
import os
import socket
import subprocess
import weakref
from contextlib import suppress
from subprocess import PIPE
from typing import NoReturn

from .._errors import (
    BY_NUMBER,
    DeadlineExceededError,
    Error,
    FailedPreconditionError,
    InternalError,
)
from .._forks import delaying_forks

_leases: weakref.WeakSet["Lease"] = weakref.WeakSet()


def _start_error(program: str, data_dir: str, code: int, reason: str) -> Error:
    kind: type[Error] = BY_NUMBER.get(code, FailedPreconditionError)
    if code < 0:
        kind, reason = InternalError, f"{program} got signal {-code}. {reason}"
    elif code not in BY_NUMBER and "--local" in reason:
        reason = f"{program} is too old for local use: {reason}"
    return kind(f"cannot serve {data_dir!r}: {reason.strip()}")


class Lease:
    """The server runs while any process holds a lease. Thread-safe.

    Attributes:
        is_lost: Whether the server has ended, or this process has let go of it.
        idle: Connections that are free for a call.
    """

    def __init__(self) -> None:
        self.is_lost = False
        self.idle: list[socket.socket] = []
        self._folder = -1
        self._connections: set[socket.socket] = set()
        self._own_end: socket.socket | None = None
        _leases.add(self)

    def join(self, program: str, data_dir: str, timeout: float | None) -> None:
        """Starts the server or joins it, and returns once it is ready."""
        try:
            self._own_end, servers_end = socket.socketpair()
            self._own_end.setblocking(True)
            command = [program, "--local", f"--data-dir={data_dir}"]
            # A child that is forked meanwhile would hold the pipes open.
            with delaying_forks(), servers_end:
                launcher = subprocess.Popen(
                    command, stdin=servers_end.fileno(), stdout=PIPE, stderr=PIPE
                )
            with launcher:
                try:
                    folder, reason = launcher.communicate(timeout=timeout)
                finally:
                    launcher.kill()
            # The exit code reads as 0 in a program that ignores SIGCHLD.
            if not folder:
                raise _start_error(program, data_dir, launcher.returncode, os.fsdecode(reason))
            self._folder = os.open(folder.removesuffix(b"\n"), os.O_RDONLY)
        except subprocess.TimeoutExpired:
            raise DeadlineExceededError(
                f"the server of {data_dir!r} was not ready in time; raise the timeout"
            ) from None
        except OSError as error:
            raise FailedPreconditionError(f"cannot serve {data_dir!r}: {error}") from None

    def path_of(self, name: str) -> str:
        """A path of the server's socket. The real one may be too long for a socket's address."""
        return f"/proc/self/fd/{self._folder}/{name}"

    def connect(self, name: str) -> socket.socket:
        connection = socket.socket(socket.AF_UNIX)
        self._connections.add(connection)
        try:
            connection.connect(self.path_of(name))
        except OSError:
            self.disconnect(connection)
            raise
        return connection

    def disconnect(self, connection: socket.socket) -> None:
        self._connections.discard(connection)
        connection.close()

    def leave(self) -> None:
        """Cancels the calls in progress. The last client waits until the server has stopped."""
        self.is_lost = True
        for connection in self._connections.copy():
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
        if self._own_end is not None and self._folder >= 0:
            with suppress(OSError):
                self._own_end.send(b"\0", socket.MSG_NOSIGNAL)
                self._own_end.recv(1)

    def discard(self) -> None:
        """Closes this process's descriptors, which a parent may share, and waits for nothing."""
        self.is_lost = True
        for each in filter(None, (*self._connections, self._own_end)):
            each.close()
        if self._folder >= 0:
            os.close(self._folder)
            self._folder = -1

    __del__ = discard

    def __reduce__(self) -> NoReturn:
        raise TypeError("a local client cannot be pickled; call Client.local again")


@atexit.register
def _leave_all() -> None:
    for lease in _leases.copy():
        lease.leave()


def _discard_inherited() -> None:
    """A child takes its own lease at its first call, so an idle one keeps no server running."""
    for lease in _leases.copy():
        lease.discard()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_discard_inherited)
