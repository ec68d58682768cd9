"""Sends one request to one node, blocking or under asyncio."""

import asyncio
import math
import time
from dataclasses import dataclass

import grpc

from ._channels import Channel, ChannelPool
from ._connection import Connection
from ._errors import BY_NUMBER, Error, UnknownError
from ._forks import delaying_forks
from ._local import calls
from ._local.lease import Lease
from ._local.server import LocalServer


@dataclass(slots=True)
class Send:
    """The step that sends one request. Its outcome is the reply's bytes, or a Failure."""

    node: int
    method: str
    request: bytes
    deadline: float  # In the clock of time.monotonic(); infinite for no deadline.
    slow_link: bool = False  # Whether to use a new connection whose pings may wait for minutes.


@dataclass(frozen=True, slots=True)
class Failure:
    """The status of a failed call. Unlike a grpc.RpcError, it keeps no call or channel alive."""

    code: grpc.StatusCode
    details: str

    @classmethod
    def of(cls, error: grpc.RpcError) -> "Failure":
        return cls(error.code(), error.details() or "")


_TOO_LATE = Failure(grpc.StatusCode.DEADLINE_EXCEEDED, "")


def seconds_until(deadline: float) -> float | None:
    return None if deadline == math.inf else max(0.0, deadline - time.monotonic())


def _release(pool: ChannelPool, channel: Channel, outcome: bytes | Failure | None) -> bool:
    # An asyncio call that was cancelled has no outcome. asyncio.timeout() ends calls that way.
    timed_out = outcome is None or (
        isinstance(outcome, Failure) and outcome.code == grpc.StatusCode.DEADLINE_EXCEEDED
    )
    return pool.release(channel, replied=not timed_out, timed_out=timed_out)


def send(connection: Connection, step: Send) -> bytes | Failure:
    pool = connection.pool
    if not pool.blocking_slots.acquire(timeout=seconds_until(step.deadline)):
        return _TOO_LATE
    try:
        if connection.local is not None:
            return _call_local(connection.local, step)
        with delaying_forks():
            return _call(connection, pool, step)
    finally:
        pool.blocking_slots.release()


def _call(connection: Connection, pool: ChannelPool, step: Send) -> bytes | Failure:
    channel = connection.acquire(step.node, None, step.slow_link)
    outcome: bytes | Failure | None = None
    try:
        rpc = channel.method(step.method)
        timeout = seconds_until(step.deadline)
        outcome = bytes(rpc(step.request, timeout=timeout, metadata=connection.metadata))
    except grpc.RpcError as error:
        outcome = Failure.of(error)
    finally:
        if _release(pool, channel, outcome):
            channel.grpc.close()
    return outcome


async def send_async(connection: Connection, step: Send) -> bytes | Failure:
    pool, loop = connection.pool, asyncio.get_running_loop()
    slots = pool.async_slots(loop)
    try:
        async with asyncio.timeout(seconds_until(step.deadline) if slots.locked() else None):
            await slots.acquire()
    except TimeoutError:
        return _TOO_LATE
    try:
        if connection.local is not None:
            return await _call_local_async(connection.local, step)
        return await _call_async(connection, pool, step)
    finally:
        slots.release()


async def _call_async(connection: Connection, pool: ChannelPool, step: Send) -> bytes | Failure:
    channel = connection.acquire(step.node, asyncio.get_running_loop(), step.slow_link)
    outcome: bytes | Failure | None = None
    try:
        rpc = channel.method(step.method)
        timeout = seconds_until(step.deadline)
        outcome = bytes(await rpc(step.request, timeout=timeout, metadata=connection.metadata))
    except grpc.RpcError as error:
        outcome = Failure.of(error)
    finally:
        if _release(pool, channel, outcome):
            await channel.grpc.close()
    return outcome


def _local_outcome(code: int, data: bytes) -> bytes | Failure:
    if code == 0:
        return data
    kind = BY_NUMBER.get(code, UnknownError)
    return Failure(grpc.StatusCode[kind.code], data.decode(errors="replace"))


def _local_failure(lease: Lease | None, error: Error | OSError) -> Failure:
    if isinstance(error, Error):
        return Failure(grpc.StatusCode[error.code], str(error))
    if isinstance(error, TimeoutError):
        return _TOO_LATE
    if lease is not None:
        lease.is_lost = True  # The next attempt starts the server again.
    return Failure(grpc.StatusCode.UNAVAILABLE, error.strerror or str(error))


def _call_local(server: LocalServer, step: Send) -> bytes | Failure:
    lease = server.lease
    try:
        lease = lease or server.join(seconds_until(step.deadline))
        reply = calls.call(lease, step.method, step.request, seconds_until(step.deadline))
    except (Error, OSError) as error:
        return _local_failure(lease, error)
    return _local_outcome(*reply)


async def _call_local_async(server: LocalServer, step: Send) -> bytes | Failure:
    lease = server.lease
    try:
        if lease is None:
            lease = await asyncio.to_thread(server.join, seconds_until(step.deadline))
        timeout = seconds_until(step.deadline)
        reply = await calls.call_async(lease, step.method, step.request, timeout)
    except (Error, OSError) as error:
        return _local_failure(lease, error)
    return _local_outcome(*reply)
