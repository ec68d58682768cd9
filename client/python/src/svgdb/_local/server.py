"""Keeps a client joined to the server of its directory."""

import os
import threading
import weakref
from collections.abc import Callable
from pathlib import Path

from .. import _forks
from .._arguments import read_path
from .._errors import FailedPreconditionError, closed_error
from .._programs import find_program
from .lease import Lease


class LocalServer:
    """Thread-safe."""

    def __init__(self, path: object) -> None:
        self.path = str(Path(read_path("path", path)).absolute())
        self._program = find_program(
            "svgdb-server",
            "Client.local",
            "run the server with `docker compose up` and connect with svgdb.Client()",
        )
        self._lease: Lease | None = None
        self._is_closed = False
        self._directory: int | None = None  # A descriptor, which follows the directory if it moves.
        self._close_directory: Callable[[], object] = lambda: None
        # A forked child could inherit a lock that is held, so each process has its own.
        self._locks: dict[int, threading.Lock] = {}

    @property
    def lease(self) -> Lease | None:
        """The lease on a server that is not known to have ended."""
        lease = self._lease
        return None if lease is None or lease.is_lost else lease

    def _lock(self) -> threading.Lock:
        return self._locks.setdefault(_forks.generation, threading.Lock())

    def join(self, timeout: float | None) -> Lease:
        """Returns a lease, and starts the server if that takes one."""
        with self._lock():
            if self._is_closed:
                raise closed_error()
            if (lease := self.lease) is None:
                lease = Lease()
                path = self._present_path()
                lease.join(self._program, path, timeout)
                self._directory = os.open(path, os.O_RDONLY)
                self._close_directory()
                self._close_directory = closer = weakref.finalize(self, os.close, self._directory)
                closer.atexit = False  # An exit handler may still make a call.
                self._lease = lease
            return lease

    def _present_path(self) -> str:
        """Only the first join creates the directory."""
        if self._directory is None:
            return self.path
        if os.fstat(self._directory).st_nlink > 0:
            return os.readlink(f"/proc/self/fd/{self._directory}")
        if not os.path.isdir(self.path):
            raise FailedPreconditionError(f"{self.path!r} has been removed; make a new client")
        return self.path

    def close(self) -> None:
        with self._lock():
            self._is_closed = True
            self._close_directory()
            lease, self._lease = self._lease, None
        if lease is not None:
            lease.leave()
