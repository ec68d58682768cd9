"""The gRPC channels that a client has open in one process."""

import asyncio
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ._errors import closed_error

# An asyncio channel works only in the event loop that made it. None stands for a blocking channel.
Loop = asyncio.AbstractEventLoop | None

# Calls beyond this many wait in the client. By default a server runs or queues 320 calls of each
# kind.
MAX_CALLS_IN_FLIGHT = 128
# A new channel needs time to connect, however short the timeouts of its calls are.
_TRUST_WHEN_NEW_SECONDS = 10.0
_TRUST_AFTER_REPLY_SECONDS = 1.0


@dataclass(eq=False, slots=True)
class Channel:
    grpc: Any
    loop: Loop
    key: object  # The key under which the pool shares the channel.
    trusted_until: float  # A timeout before this time does not retire the channel.
    users: int = 0
    methods: dict[str, Any] = field(default_factory=dict)

    def method(self, path: str) -> Any:
        """Returns gRPC's callable for an RPC with one request and one reply, both as bytes."""
        if path not in self.methods:
            self.methods[path] = self.grpc.unary_unary(path)
        return self.methods[path]


class ChannelPool:
    """Shares channels between calls, and retires those that seem to have gone silent.

    Pings alone would not detect a silent channel: gRPC sends them only during calls, and calls with
    short timeouts end first. Thread-safe.
    """

    def __init__(self, closed: bool = False) -> None:
        self.blocking_slots = threading.Semaphore(MAX_CALLS_IN_FLIGHT)
        self._lock = threading.Lock()  # Guards the attributes below, and the channels' fields.
        self.closed = closed
        self._shared: dict[tuple[Loop, object], Channel] = {}
        self._open: set[Channel] = set()  # Includes retired channels that are still in use.
        self._async_slots: dict[asyncio.AbstractEventLoop, asyncio.Semaphore] = {}

    def async_slots(self, loop: asyncio.AbstractEventLoop) -> asyncio.Semaphore:
        with self._lock:
            if loop not in self._async_slots:
                self._forget_ended_loops()
                self._async_slots[loop] = asyncio.Semaphore(MAX_CALLS_IN_FLIGHT)
            return self._async_slots[loop]

    def _forget_ended_loops(self) -> None:
        ended = {loop for loop in self._async_slots if loop.is_closed()}
        for loop in ended:
            del self._async_slots[loop]
        self._shared = {key: kept for key, kept in self._shared.items() if kept.loop not in ended}
        self._open = {kept for kept in self._open if kept.loop not in ended}

    def acquire(self, loop: Loop, key: object, open: Callable[[], Any]) -> Channel:
        """Returns the channel that is shared under `key`. A key of None gives an unshared one."""
        with self._lock:
            if self.closed:
                raise closed_error()
            channel = self._shared.get((loop, key))
            if channel is None:
                channel = Channel(open(), loop, key, time.monotonic() + _TRUST_WHEN_NEW_SECONDS)
                self._open.add(channel)
                if key is not None:
                    self._shared[loop, key] = channel
            channel.users += 1
            return channel

    def release(self, channel: Channel, *, replied: bool = False, timed_out: bool = False) -> bool:
        """Returns whether the caller was the last user of the channel, and must close it."""
        now = time.monotonic()
        with self._lock:
            channel.users -= 1
            if replied:
                channel.trusted_until = now + _TRUST_AFTER_REPLY_SECONDS
            if self._shared.get((channel.loop, channel.key)) is channel:
                if not timed_out or now < channel.trusted_until:
                    return False
                del self._shared[channel.loop, channel.key]
            if channel.users or channel not in self._open:
                return False
            self._open.remove(channel)
            return True

    def close(self) -> set[Channel]:
        """Refuses further calls, and returns the channels, for the caller to close."""
        with self._lock:
            self.closed = True
            channels, self._open, self._shared = self._open, set(), {}
            return channels
