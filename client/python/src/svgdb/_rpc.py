"""One RPC: its timeout, its retries from node to node, and the wording of its failure."""

import math
import random
import secrets
import time
from typing import TypeVar

import grpc
from google.protobuf.message import Message

from ._errors import (
    BY_CODE,
    Error,
    ResourceExhaustedError,
    UnavailableError,
    extended,
    may_have_written,
)
from ._handles import Handle
from ._steps import Pause, Send, Steps
from .v1 import service_pb2

R = TypeVar("R", bound=Message)
Write = service_pb2.UpsertRequest | service_pb2.DeleteRequest | service_pb2.UpdatePayloadRequest

SERVICE = "/svgdb.v1.VectorService/"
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
    """Sends a request that is safe to repeat, and repeats it while no server is available."""
    _, data = yield from _repeat(handle, request)
    return reply.FromString(data)


def call_once(handle: Handle, request: Message, reply: type[R]) -> Steps[R]:
    """Sends a write that is not safe to repeat, after finding a server with one that is."""
    node = yield from wait_for_server(handle)
    try:
        outcome = yield Send(node, *_encode(request), handle._timeout)
        if not isinstance(outcome, bytes):
            raise failed(handle, node, outcome)
    except Error as error:
        raise not_retried(error) from None
    return reply.FromString(outcome)


def write(handle: Handle, request: Write, reply: type[R], *, by_filter: bool = False) -> Steps[R]:
    """Gives a write its request id, and sends it.

    A cluster applies an id once. A single server does not, and there a repeated filter could
    match other points.
    """
    request.request_id = secrets.token_hex(16)
    send = call_once if by_filter and not handle._connection.has_failover else call
    return send(handle, request, reply)


def wait_for_server(handle: Handle) -> Steps[int]:
    """Returns a node that has just answered, or the only one if the client never waits."""
    probe: Message
    if handle._connection.has_failover:
        # Unlike DescribeServer, this needs the cluster's catalog, as the next call will.
        probe = service_pb2.ListAliasesRequest()
    elif handle._retry_seconds > 0:
        probe = service_pb2.DescribeServerRequest()
    else:
        return 0
    node, _ = yield from _repeat(handle, probe)
    return node


def not_retried(error: Error) -> Error:
    """Returns the error of a write that was sent once."""
    if may_have_written(error):
        return extended(error, "the change may have been made, and was not retried")
    return error


def _encode(request: Message) -> tuple[str, bytes]:
    """Returns the method and the bytes to send."""
    data = request.SerializeToString()
    check_size(len(data), "send it in parts")
    return SERVICE + type(request).__name__.removesuffix("Request"), data


def _is_down(handle: Handle, failure: grpc.RpcError) -> bool:
    # A server that stops cancels the calls that it has not finished.
    stopped = handle._connection.has_failover and failure.code() == grpc.StatusCode.CANCELLED
    return bool(stopped or failure.code() == grpc.StatusCode.UNAVAILABLE)


def _repeat(handle: Handle, request: Message) -> Steps[tuple[int, bytes]]:
    """Tries each node in turn, and pauses after each round. Returns the node and its reply."""
    connection = handle._connection
    count, first = len(connection.addresses), connection.current
    method, data = _encode(request)
    deadline = time.monotonic() + (handle._timeout or math.inf)
    give_up, pause = math.inf, _FIRST_PAUSE
    failures: dict[int, grpc.RpcError] = {}  # The last of each node.
    node = first
    while True:
        timeout = None if deadline == math.inf else deadline - time.monotonic()
        outcome = yield Send(node, method, data, timeout)
        if isinstance(outcome, bytes):
            connection.stay_with(node)
            return node, outcome
        if not _is_down(handle, outcome):
            raise failed(handle, node, outcome)
        connection.leave(node)
        failures[node] = outcome
        now = time.monotonic()
        give_up = min(give_up, now + handle._retry_seconds)
        if len(failures) == count and now >= give_up:
            raise _none_available(handle, failures)
        node = (node + 1) % count
        if node == first:
            wait = min(pause * _jitter.uniform(0.5, 1), give_up - now)
            # A try at the very deadline would report a timeout, and hide the real cause.
            if now + 2 * wait >= deadline:
                raise _none_available(handle, failures)
            yield Pause(wait)
            pause = min(2 * pause, _LONGEST_PAUSE)


def _none_available(handle: Handle, failures: dict[int, grpc.RpcError]) -> Error:
    if not handle._connection.has_failover:
        return _explain(handle, 0, failures[0])
    addresses = handle._connection.addresses
    causes = [f"{addresses[node]} ({_cause(f.details() or '')})" for node, f in failures.items()]
    return UnavailableError("no node is available: " + ", ".join(causes))


def _cause(details: str) -> str:
    """Shortens gRPC's report of a failed connection. A server's own message stays whole."""
    if not details.startswith(("failed to connect", "DNS resolution", "errors resolving")):
        return details
    # It ends with the cause, such as "Connection refused". After a failed handshake gRPC adds a
    # status of "OK".
    return details.removesuffix(": OK").rpartition(": ")[2]


def _unavailable_advice(handle: Handle, details: str) -> str:
    # gRPC reports a failed handshake as a failed connection, in words that vary by release.
    if not details.startswith("failed to connect") or "refused" in details:
        return "the address and that svgdb-server is running, or raise retry_seconds to wait for it"
    if handle._connection.tls is None:
        return "the address, and whether the server needs TLS: pass tls=True or tls_ca"
    return (
        "the address, that the server has TLS, that tls_ca and tls_server_name fit its "
        "certificate, and whether it needs a client_cert"
    )


def failed(handle: Handle, node: int, failure: grpc.RpcError) -> Error:
    """Returns the error of a call that ends here, and steers later calls away from a bad node."""
    # A timeout may be too short for pings to find that the node is gone.
    if _is_down(handle, failure) or failure.code() == grpc.StatusCode.DEADLINE_EXCEEDED:
        handle._connection.leave(node)
    return _explain(handle, node, failure)


def _explain(handle: Handle, node: int, failure: grpc.RpcError) -> Error:
    """Keeps the server's messages, and rewords those that come from gRPC itself."""
    address = handle._connection.addresses[node]
    code, details = failure.code(), failure.details() or ""
    if code == grpc.StatusCode.UNAVAILABLE:
        details = (
            f"the server at {address} is not available ({_cause(details)}); "
            f"check {_unavailable_advice(handle, details)}"
        )
    elif code == grpc.StatusCode.DEADLINE_EXCEEDED and handle._timeout is not None:
        details = (
            f"no reply from {address} within {handle._timeout:g} s; "
            "raise the timeout or ask for less"
        )
    elif code == grpc.StatusCode.UNIMPLEMENTED:
        details = f"the server at {address} lacks this call; check that it is svgdb, and up to date"
    return BY_CODE[code.name](details or code.name)
