"""The addresses of a server or of a cluster's nodes, and the gRPC channels to them."""

import asyncio
import ipaddress
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import grpc
import grpc.aio

from . import _forks
from ._arguments import refuse
from ._channels import Channel, ChannelPool, Loop
from ._credentials import Metadata, Tls
from ._green_threads import prepare_for_streams
from ._local.server import LocalServer

Options = list[tuple[str, int | str]]

_ADDRESS = re.compile(r"(?:\[([\w:.%-]+)\]|([\w.-]+)):(\d{1,5})", re.ASCII)
_FORM = "HOST:PORT, such as '127.0.0.1:50051' or '[::1]:50051'"


def _pings(every_ms: int, timeout_ms: int) -> Options:
    return [
        ("grpc.keepalive_time_ms", every_ms),
        # Releases of gRPC differ in which of the next two options they read.
        ("grpc.keepalive_timeout_ms", timeout_ms),
        ("grpc.http2.ping_timeout_ms", timeout_ms),
        ("grpc.http2.max_pings_without_data", 0),
        # A node may come back at another IP address.
        ("grpc.dns_min_time_between_resolutions_ms", 1000),
    ]


# In a cluster, a call to a silent node fails within about 2.5 s, so that it can try another.
_EAGER: Options = [
    *_pings(1000, 1250),
    # Despite its name, this option limits the time for connecting, handshakes included.
    ("grpc.min_reconnect_backoff_ms", 2000),
    ("grpc.dns_ares_query_timeout", 2000),
]
# A client of one server, or a transfer, cannot fail over, so it should outlast a short stall.
_PATIENT = _pings(10_000, 20_000)
# On a slow link, a ping can wait for minutes behind data.
_SLOW_LINK = _pings(10_000, 300_000)

# A forked child must neither use nor destroy its parent's channels, so they are kept here.
_inherited_pools: list[ChannelPool] = []


def _is_this_machine(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
    return address.is_loopback or address.is_unspecified


def _host(address: object) -> str | None:
    """Returns the host of HOST:PORT, or None if the address has another form."""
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
    """Opens channels when they are first needed. A node is an index of `addresses`. Thread-safe."""

    def __init__(
        self, address: str | Sequence[str] | LocalServer | None, metadata: Metadata, tls: Tls | None
    ) -> None:
        # Only the transfers of a local server go through gRPC.
        self.local = address if isinstance(address, LocalServer) else None
        self.addresses = (
            (address.path,) if isinstance(address, LocalServer) else _addresses(address)
        )
        self.address = ",".join(self.addresses)
        self.has_failover = len(self.addresses) > 1
        self.metadata = metadata  # Sent with every call. It holds the API key.
        self.tls = tls
        self.has_document_options = False  # See _features.py.
        # `current` and `replies` are only hints, so no lock guards them.
        self.current = 0  # The node at which a call starts.
        self.replies = 0  # The number of successful calls so far.
        self._pools = {_forks.generation: ChannelPool()}

    def __deepcopy__(self, memo: object) -> "Connection":
        return self  # The copies of a client share its connection.

    @property
    def pool(self) -> ChannelPool:
        """The channels of this process."""
        if _forks.generation not in self._pools:
            parents = self._pools[max(self._pools)]
            _inherited_pools.append(parents)
            self._pools.setdefault(_forks.generation, ChannelPool(parents.closed))
        return self._pools[_forks.generation]

    def leave(self, node: int) -> None:
        """Makes later calls start at the next node, unless another call has moved them on."""
        if self.current == node:
            self.current = (node + 1) % len(self.addresses)

    def _open(self, api: Any, node: int, pings: Options) -> Any:
        """Opens a channel to the node. `api` is grpc or grpc.aio."""
        address = self.addresses[node]
        target = f"dns:///{address}"
        if self.local is not None:
            target = "unix:" + self.local.join(None).path_of("grpc")
        _forks.keep_grpc_running(target)
        is_near = self.local is not None or _is_this_machine(_host(address) or "")
        options: Options = [
            ("grpc.max_receive_message_length", 512 << 20),
            ("grpc.enable_http_proxy", int(not is_near)),
            # A new client must not inherit another client's backoff, and an existing client should
            # soon notice that the server is back. By default, gRPC's backoff grows to two minutes.
            ("grpc.use_local_subchannel_pool", 1),
            ("grpc.initial_reconnect_backoff_ms", 100),
            ("grpc.max_reconnect_backoff_ms", 1000),
            *pings,
        ]
        if self.tls is None:
            return api.insecure_channel(target, options)
        if self.tls.server_name:
            options.append(("grpc.ssl_target_name_override", self.tls.server_name))
        return api.secure_channel(target, self.tls.credentials, options)

    def acquire(self, node: int, loop: Loop, slow_link: bool) -> Channel:
        """Returns the node's channel for single requests. The caller releases it to the pool."""
        _forks.check_usable()
        api = grpc if loop is None else grpc.aio
        if slow_link:
            return self.pool.acquire(loop, None, lambda: self._open(api, node, _SLOW_LINK))
        pings = _EAGER if self.has_failover else _PATIENT
        return self.pool.acquire(loop, node, lambda: self._open(api, node, pings))

    @contextmanager
    def transfer_channel(self, node: int) -> Iterator[grpc.Channel]:
        """Opens a new connection for a transfer, which is not retried and so must not be stale."""
        _forks.check_usable()
        prepare_for_streams()
        pings = _PATIENT if self.has_failover else _SLOW_LINK
        with _forks.delaying_forks():
            channel = self.pool.acquire(None, None, lambda: self._open(grpc, node, pings))
            try:
                yield channel.grpc
            finally:
                if self.pool.release(channel):
                    channel.grpc.close()

    def close(self) -> list[Channel]:
        """Closes the blocking channels, and returns the asyncio ones for their loops to close."""
        channels = self.pool.close()
        with _forks.delaying_forks():
            for channel in channels:
                if channel.loop is None:
                    channel.grpc.close()
        if self.local is not None:
            self.local.close()
        return [channel for channel in channels if channel.loop is not None]

    async def async_close(self) -> None:
        if self.local is not None:
            await asyncio.to_thread(self.close)  # It may wait for the server to stop.
            return
        for channel in self.close():
            if channel.loop is asyncio.get_running_loop():
                await channel.grpc.close()
        _forks.note_async_close()
