"""Sends one request to one node, blocking or under asyncio."""

import asyncio
import math
import time
from dataclasses import dataclass

import grpc

from ._channels import Channel, ChannelPool
from ._connection import Connection
from ._forks import delaying_forks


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


_NO_SLOT_IN_TIME = Failure(grpc.StatusCode.DEADLINE_EXCEEDED, "")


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
        return _NO_SLOT_IN_TIME
    try:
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
        return _NO_SLOT_IN_TIME
    try:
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
