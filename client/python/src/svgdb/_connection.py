"""The addresses of a server or of a cluster's nodes, and the gRPC channels to them."""

import asyncio
import ipaddress
import os
import re
import threading
from collections.abc import Sequence
from typing import Any

import grpc
import grpc.aio

from ._arguments import refuse
from ._credentials import Metadata, Tls
from ._errors import FailedPreconditionError

Options = list[tuple[str, int | str]]

_ADDRESS = re.compile(r"(?:\[([\w:.%-]+)\]|([\w.-]+)):(\d{1,5})", re.ASCII)
_FORM = "HOST:PORT, such as '127.0.0.1:50051' or '[::1]:50051'"


def _pings(every_ms: int, timeout_ms: int) -> Options:
    return [
        ("grpc.keepalive_time_ms", every_ms),
        # Which of these two counts depends on the release of gRPC.
        ("grpc.keepalive_timeout_ms", timeout_ms),
        ("grpc.http2.ping_timeout_ms", timeout_ms),
        ("grpc.http2.max_pings_without_data", 0),
        # A node may come back at another IP address.
        ("grpc.dns_min_time_between_resolutions_ms", 1000),
    ]


# With another node to turn to, a call to a silent one fails within about 2.5 s.
_EAGER: Options = [
    *_pings(1000, 1250),
    # Despite its name, this is the time that a connection and its handshakes may take.
    ("grpc.min_reconnect_backoff_ms", 2000),
    ("grpc.dns_ares_query_timeout", 2000),
]
# A transfer cannot move to another node, so it should outlast a short stall.
_PATIENT = _pings(10_000, 20_000)


def _is_this_machine(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
    return address.is_loopback or address.is_unspecified


def _host(address: object) -> str | None:
    """Returns None unless the address is HOST:PORT."""
    parts = _ADDRESS.fullmatch(address) if isinstance(address, str) else None
    if parts is None or not 1 <= int(parts[3]) <= 65535:
        return None
    return (parts[1] or parts[2]).lower()


def _addresses(given: str | Sequence[str] | None) -> tuple[str, ...]:
    name = "address"
    if given is None:
        name, given = "SVGDB_SERVER", os.environ.get("SVGDB_SERVER") or "127.0.0.1:50051"
    if isinstance(given, str):
        if _host(given):
            return (given,)
        if "," in given:
            given = [part.strip() for part in given.split(",")]
    if not isinstance(given, Sequence) or isinstance(given, str | bytes) or not given:
        raise refuse(name, given, f"{_FORM}, or a list of them")
    for i, address in enumerate(given):
        if _host(address) is None:
            raise refuse(f"{name}[{i}]", address, _FORM)
    return tuple(given)


class Connection:
    """Opens a channel when it is first needed. A node is an index of `addresses`. Thread-safe."""

    def __init__(
        self, address: str | Sequence[str] | None, metadata: Metadata, tls: Tls | None
    ) -> None:
        self.addresses = _addresses(address)
        self.address = ",".join(self.addresses)
        self.has_failover = len(self.addresses) > 1
        self.metadata = metadata  # For every call. It holds the API key.
        self.tls = tls
        self._lock = threading.Lock()  # Guards all below, but for reads of `current`.
        self.current = 0  # The node at which a call starts.
        self._closed = False
        # By node, and by whether it is for transfers.
        self._channels: dict[tuple[int, bool], grpc.Channel] = {}
        # An asyncio channel works only in the event loop that made it.
        self._async_channels: dict[asyncio.AbstractEventLoop, dict[int, grpc.aio.Channel]] = {}

    def stay_with(self, node: int) -> None:
        with self._lock:
            self.current = node

    def leave(self, node: int) -> None:
        """Makes later calls start at the next node, unless another call has moved them on."""
        with self._lock:
            if self.current == node:
                self.current = (node + 1) % len(self.addresses)

    def _check_open(self) -> None:
        if self._closed:
            raise FailedPreconditionError("the client is closed; make a new one")

    def _open(self, api: Any, node: int, pings: Options) -> Any:
        """`api` is grpc or grpc.aio."""
        address = self.addresses[node]
        target = f"dns:///{address}"
        options: Options = [
            ("grpc.max_receive_message_length", 512 << 20),
            ("grpc.enable_http_proxy", int(not _is_this_machine(_host(address) or ""))),
            # A new client must not inherit another's wait after a failed connection, and an old
            # one should soon notice that the server is back: gRPC's own wait grows to two minutes.
            ("grpc.use_local_subchannel_pool", 1),
            ("grpc.initial_reconnect_backoff_ms", 100),
            ("grpc.max_reconnect_backoff_ms", 1000),
        ]
        if self.has_failover:
            options += pings
        if self.tls is None:
            return api.insecure_channel(target, options)
        if self.tls.server_name:
            options.append(("grpc.ssl_target_name_override", self.tls.server_name))
        return api.secure_channel(target, self.tls.credentials, options)

    def channel(self, node: int, *, transfer: bool = False) -> grpc.Channel:
        key = node, transfer and self.has_failover
        with self._lock:
            self._check_open()
            if key not in self._channels:
                self._channels[key] = self._open(grpc, node, _PATIENT if transfer else _EAGER)
            return self._channels[key]

    def async_channel(self, node: int) -> grpc.aio.Channel:
        loop = asyncio.get_running_loop()
        with self._lock:
            self._check_open()
            if loop not in self._async_channels:
                for ended in [old for old in self._async_channels if old.is_closed()]:
                    del self._async_channels[ended]
                self._async_channels[loop] = {}
            channels = self._async_channels[loop]
            if node not in channels:
                channels[node] = self._open(grpc.aio, node, _EAGER)
            return channels[node]

    def close(self) -> None:
        with self._lock:
            self._closed = True
            channels, self._channels = self._channels, {}
        for channel in channels.values():
            channel.close()

    async def async_close(self) -> None:
        self.close()  # Transfers use blocking channels.
        with self._lock:
            channels = self._async_channels.get(asyncio.get_running_loop(), {})
            self._async_channels.clear()
        for channel in channels.values():
            await channel.close()
