"""One RPC: its timeout, its retries and the wording of its failure."""

import math
import random
import time
from typing import TypeVar

import grpc
from google.protobuf.message import Message

from ._errors import BY_CODE, Error, ResourceExhaustedError, extended, may_have_written
from ._handles import Handle
from ._steps import Pause, Send, Steps
from .v1 import service_pb2

R = TypeVar("R", bound=Message)

MAX_REQUEST_BYTES = 64 << 20
# What a call that can be split puts in one request.
BATCH_BYTES = 4 << 20

_FIRST_PAUSE = 0.05
_LONGEST_PAUSE = 1.0
# Drawing from the module's generator would disturb a program that seeded it.
_jitter = random.SystemRandom()


def check_size(size: int, advice: str) -> None:
    if size > MAX_REQUEST_BYTES:
        raise ResourceExhaustedError(
            f"the request takes {size} bytes but the limit is {MAX_REQUEST_BYTES >> 20} MiB; "
            f"{advice}"
        )


def call(handle: Handle, request: Message, reply: type[R]) -> Steps[R]:
    """Sends a request that is safe to repeat, and repeats it while the server is unavailable."""
    return _send(handle, request, reply, handle._retry_seconds)


def call_once(handle: Handle, request: Message, reply: type[R]) -> Steps[R]:
    """Sends a write that is not safe to repeat, after waiting for the server with one that is."""
    if handle._retry_seconds > 0:
        yield from call(
            handle, service_pb2.DescribeServerRequest(), service_pb2.DescribeServerResponse
        )
    try:
        return (yield from _send(handle, request, reply, 0))
    except Error as error:
        if may_have_written(error):
            raise extended(error, "the change may have been made, and was not retried") from None
        raise


def _send(handle: Handle, request: Message, reply: type[R], retry_seconds: float) -> Steps[R]:
    method = "/svgdb.v1.VectorService/" + type(request).__name__.removesuffix("Request")
    data = request.SerializeToString()
    check_size(len(data), "send it in parts")
    deadline = time.monotonic() + (handle._timeout or math.inf)
    give_up, pause = math.inf, _FIRST_PAUSE
    while True:
        timeout = None if deadline == math.inf else deadline - time.monotonic()
        outcome = yield Send(method, data, timeout)
        if isinstance(outcome, bytes):
            return reply.FromString(outcome)
        now = time.monotonic()
        give_up = min(give_up, now + retry_seconds)
        wait = min(pause * _jitter.uniform(0.5, 1), give_up - now)
        # A try at the very deadline would report a timeout, and hide the real cause.
        if outcome.code() != grpc.StatusCode.UNAVAILABLE or wait <= 0 or now + 2 * wait >= deadline:
            raise _explain(handle, outcome.code(), outcome.details() or "")
        yield Pause(wait)
        pause = min(2 * pause, _LONGEST_PAUSE)


def _explain(handle: Handle, code: grpc.StatusCode, details: str) -> Error:
    """Keeps the server's messages, and rewords those that come from gRPC itself."""
    address = handle._connection.address
    if code == grpc.StatusCode.UNAVAILABLE:
        # gRPC's message ends with the cause, such as "Connection refused".
        details = (
            f"the server at {address} is not available ({details.rpartition(': ')[2]}); check the "
            "address and that svgdb-server is running, or raise retry_seconds to wait for it"
        )
    elif code == grpc.StatusCode.DEADLINE_EXCEEDED and handle._timeout is not None:
        details = (
            f"no reply from {address} within {handle._timeout:g} s; "
            "raise the timeout or ask for less"
        )
    elif code == grpc.StatusCode.UNIMPLEMENTED:
        details = f"the server at {address} lacks this call; check that it is svgdb, and up to date"
    return BY_CODE[code.name](details or code.name)
