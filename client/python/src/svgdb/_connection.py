"""The address of a server, and the gRPC channels to it."""

import asyncio
import ipaddress
import os
import re
import threading

import grpc
import grpc.aio

from ._arguments import refuse
from ._errors import FailedPreconditionError

_ADDRESS = re.compile(r"(?:\[([\w:.%-]+)\]|([\w.-]+)):(\d{1,5})", re.ASCII)


def _is_this_machine(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
    return address.is_loopback or address.is_unspecified


class Connection:
    """Opens a channel when it is first needed. Thread-safe."""

    def __init__(self, address: str | None) -> None:
        name = "address"
        if address is None:
            name, address = "SVGDB_SERVER", os.environ.get("SVGDB_SERVER") or "127.0.0.1:50051"
        parts = _ADDRESS.fullmatch(address) if isinstance(address, str) else None
        if parts is None or not 1 <= int(parts[3]) <= 65535:
            raise refuse(name, address, "HOST:PORT, such as '127.0.0.1:50051' or '[::1]:50051'")
        self.address = address
        self._target = f"dns:///{address}"
        self._options = [
            ("grpc.max_receive_message_length", 512 << 20),
            ("grpc.enable_http_proxy", int(not _is_this_machine((parts[1] or parts[2]).lower()))),
            # A new client must not inherit another's wait after a failed connection, and an old
            # one should soon notice that the server is back: gRPC's own wait grows to two minutes.
            ("grpc.use_local_subchannel_pool", 1),
            ("grpc.initial_reconnect_backoff_ms", 100),
            ("grpc.max_reconnect_backoff_ms", 1000),
        ]
        self._lock = threading.Lock()  # Guards the three below.
        self._closed = False
        self._channel: grpc.Channel | None = None
        # An asyncio channel works only in the event loop that made it.
        self._async_channels: dict[asyncio.AbstractEventLoop, grpc.aio.Channel] = {}

    def _check_open(self) -> None:
        if self._closed:
            raise FailedPreconditionError("the client is closed; make a new one")

    def channel(self) -> grpc.Channel:
        with self._lock:
            self._check_open()
            if self._channel is None:
                self._channel = grpc.insecure_channel(self._target, self._options)
            return self._channel

    def async_channel(self) -> grpc.aio.Channel:
        loop = asyncio.get_running_loop()
        with self._lock:
            self._check_open()
            if loop not in self._async_channels:
                for ended in [old for old in self._async_channels if old.is_closed()]:
                    del self._async_channels[ended]
                self._async_channels[loop] = grpc.aio.insecure_channel(self._target, self._options)
            return self._async_channels[loop]

    def close(self) -> None:
        with self._lock:
            self._closed = True
            channel, self._channel = self._channel, None
        if channel is not None:
            channel.close()

    async def async_close(self) -> None:
        with self._lock:
            self._closed = True
            channel = self._async_channels.get(asyncio.get_running_loop())
            self._async_channels.clear()
        if channel is not None:
            await channel.close()
