"""The state that the blocking and the asyncio classes have in common."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Generic, Self, TypeVar

from ._arguments import number, refuse
from ._connection import Connection
from ._credentials import FilePath, key_metadata, load_tls
from ._local.server import LocalServer

C = TypeVar("C", bound="CollectionHandle")

# gRPC's deadlines overflow somewhere beyond this.
_MAX_TIMEOUT = 1e8
_RETRY_SECONDS = 5


def _timeout(seconds: float | None) -> float | None:
    if seconds is None:
        return None
    if not number("timeout", seconds) > 0:
        raise refuse("timeout", seconds, "a positive number of seconds, or None for no limit")
    return min(float(seconds), _MAX_TIMEOUT)


class Handle:
    """A connection, together with the timeout and the retry period of the calls on it."""

    _connection: Connection
    _timeout: float | None
    _retry_seconds: float
    # Whether calls retry when the server is overloaded. The asyncio classes do, because tasks are
    # so cheap that a program easily starts more calls than a server queues.
    _waits_out_overload: ClassVar[bool] = False

    def with_timeout(self, timeout: float | None) -> Self:
        """Returns a copy with another timeout, on the same connection."""
        other = copy.copy(self)
        other._timeout = _timeout(timeout)
        return other


class CollectionHandle(Handle):
    def __init__(self, client: Handle, name: str) -> None:
        self._connection = client._connection
        self._timeout = client._timeout
        self._retry_seconds = client._retry_seconds
        self._name = name

    @property
    def name(self) -> str:
        """The name or alias given for the collection. The server resolves it at every call."""
        return self._name

    def __repr__(self) -> str:
        return f"<svgdb.{type(self).__name__} {self._name!r} at {self._connection.address}>"


class ClientHandle(Handle, ABC, Generic[C]):
    def __init__(
        self,
        address: str | Sequence[str] | None = None,
        *,
        timeout: float | None = None,
        retry_seconds: float | None = None,
        api_key: str | None = None,
        tls: bool | None = None,
        tls_ca: FilePath | None = None,
        tls_server_name: str | None = None,
        client_cert: FilePath | None = None,
        client_key: FilePath | None = None,
    ) -> None:
        """Creates a client, which connects at its first call.

        Args:
            address: HOST:PORT, or those of several nodes of one cluster, as a list or with commas
                between them. By default $SVGDB_SERVER, or else 127.0.0.1:50051.
            timeout: The seconds that one request may take, with its retries. None is no limit.
            retry_seconds: How long to keep trying while the server is unreachable or loading.
                By default 5, or 20 with several addresses, each of which is tried at least once.
            api_key: By default $SVGDB_API_KEY. "" sends none.
            tls: By default on if $SVGDB_TLS is 1, or if any of the next four is set. False turns
                it off, whatever the environment says.
            tls_ca: A PEM file of CAs to trust in place of the system's. By default $SVGDB_TLS_CA.
            tls_server_name: The name in the server's certificate. By default
                $SVGDB_TLS_SERVER_NAME, or else HOST.
            client_cert: A PEM certificate chain, for mutual TLS. By default $SVGDB_CLIENT_CERT.
            client_key: The certificate's PEM private key, without a password. By default
                $SVGDB_CLIENT_KEY.
        """
        if retry_seconds is not None and not number("retry_seconds", retry_seconds) >= 0:
            raise refuse("retry_seconds", retry_seconds, "0 or more")
        self._connection = Connection(
            address,
            key_metadata(api_key),
            load_tls(tls, tls_ca, tls_server_name, client_cert, client_key),
        )
        self._timeout = _timeout(timeout)
        if retry_seconds is None:
            retry_seconds = 20 if self._connection.has_failover else _RETRY_SECONDS
        self._retry_seconds = float(retry_seconds)

    @classmethod
    def _of_directory(cls, path: FilePath, timeout: float | None) -> Self:
        """Returns a client of the directory's local server, which it has yet to join."""
        client = cls.__new__(cls)
        client._timeout = _timeout(timeout)
        client._retry_seconds = _RETRY_SECONDS
        client._connection = Connection(LocalServer(path), (), None)
        return client

    def _join(self) -> Self:
        if self._connection.local is not None:
            self._connection.local.join(self._timeout)
        return self

    @property
    def address(self) -> str:
        """HOST:PORT, those of the nodes with commas between them, or a local client's directory."""
        return self._connection.address

    @abstractmethod
    def _open(self, name: str) -> C: ...

    def __repr__(self) -> str:
        maker = type(self).__name__ + (".local" if self._connection.local else "")
        return f"svgdb.{maker}({self.address!r})"
