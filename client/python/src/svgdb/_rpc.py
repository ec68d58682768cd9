"""Sends one RPC: applies its timeout, retries it from node to node, and words its failure."""

import math
import random
import secrets
import time
from collections.abc import Iterator
from typing import TypeVar

import grpc
from google.protobuf.message import Message

from ._errors import (
    BY_CODE,
    OVERLOADED,
    PROXY_REFUSED,
    Error,
    ResourceExhaustedError,
    UnavailableError,
    extended,
    may_have_written,
)
from ._handles import Handle
from ._send import Failure, Send
from ._steps import Pause, Steps
from .v1 import service_pb2

R = TypeVar("R", bound=Message)
Write = (
    service_pb2.UpsertRequest
    | service_pb2.ReplaceRequest
    | service_pb2.DeleteRequest
    | service_pb2.UpdatePayloadRequest
    | service_pb2.UpdateVectorsRequest
)

SERVICE = "/svgdb.v1.VectorService/"
MAX_REQUEST_BYTES = 64 << 20
# A call that can be split puts about this much in each request.
BATCH_BYTES = 4 << 20

_FIRST_PAUSE = 0.05
_MAX_PAUSE = 1.0
# An attempt that fails this late was probably ended by pings, to which a slow link looks silent.
_SECONDS_OF_PING_FAILURE = 15.0
# Drawing from the `random` module's own generator would disturb a program that seeded it.
_jitter = random.SystemRandom()


def check_size(size: int, advice: str) -> None:
    if size > MAX_REQUEST_BYTES:
        raise ResourceExhaustedError(
            f"the request takes {size} bytes but the limit is {MAX_REQUEST_BYTES >> 20} MiB; "
            f"{advice}"
        )


def deadline_of(handle: Handle) -> float:
    """Returns when a call that starts now must end, by time.monotonic()."""
    return time.monotonic() + (handle._timeout or math.inf)


def call(handle: Handle, request: Message, reply: type[R]) -> Steps[R]:
    """Sends a request that is safe to repeat, and repeats it while no server is available."""
    _, data = yield from _repeat(handle, request, deadline_of(handle))
    return reply.FromString(data)


def call_once(handle: Handle, request: Message, reply: type[R]) -> Steps[R]:
    """Sends a write that is not safe to repeat, once, to a server that has just answered a read."""
    deadline = deadline_of(handle)
    node = yield from wait_for_server(handle, deadline)
    try:
        outcome = yield from _send(handle, Send(node, *_encode(request), deadline))
        if not isinstance(outcome, bytes):
            raise failed(handle, node, outcome)
    except Error as error:
        raise not_retried(error) from None
    return reply.FromString(outcome)


def write(handle: Handle, request: Write, reply: type[R], *, by_filter: bool = False) -> Steps[R]:
    """Gives a write its request id, and sends it.

    A cluster applies each request id only once. A single server ignores the id, and a repeated
    filter could match other points, so a write by filter to a single server is not retried. Nor is
    one with `only_if`, whose second attempt would report that it had written nothing.
    """
    request.request_id = secrets.token_hex(16)
    by_filter |= request.HasField("only_if")
    send = call_once if by_filter and not handle._connection.has_failover else call
    return send(handle, request, reply)


def wait_for_server(handle: Handle, deadline: float) -> Steps[int]:
    """Returns a node that has just answered, or the only one if the client never waits."""
    probe: Message
    if handle._connection.has_failover:
        # The probe is ListAliases because it needs the cluster's catalog, as the real call will.
        probe = service_pb2.ListAliasesRequest()
    elif handle._retry_seconds > 0:
        probe = service_pb2.DescribeServerRequest()
    else:
        return 0
    node, _ = yield from _repeat(handle, probe, deadline)
    return node


def not_retried(error: Error) -> Error:
    """Adds a warning to the error of a write that was sent once, if the write may have happened."""
    if may_have_written(error):
        return extended(error, "the change may have been made, and was not retried")
    return error


def _encode(request: Message) -> tuple[str, bytes]:
    """Returns the method and the bytes to send."""
    data = request.SerializeToString()
    check_size(len(data), "send it in parts")
    return SERVICE + type(request).__name__.removesuffix("Request"), data


def _is_down(handle: Handle, failure: Failure) -> bool:
    # A call is cancelled either by a server that stops or by closing the client.
    stopped = failure.code == grpc.StatusCode.CANCELLED and not handle._connection.pool.closed
    return bool(stopped or failure.code == grpc.StatusCode.UNAVAILABLE)


def _pauses(give_up: float, deadline: float) -> Iterator[Pause]:
    """Gives growing pauses until it is time to give up."""
    longest = _FIRST_PAUSE
    while (now := time.monotonic()) < give_up:
        wait = min(longest * _jitter.uniform(0.5, 1), give_up - now)
        # An attempt at the very deadline would report a timeout, and hide the real cause.
        if now + 2 * wait >= deadline:
            return
        yield Pause(wait)
        longest = min(2 * longest, _MAX_PAUSE)


def _is_overloaded(outcome: bytes | Failure) -> bool:
    return (
        isinstance(outcome, Failure)
        and outcome.code == grpc.StatusCode.RESOURCE_EXHAUSTED
        and outcome.details.startswith(OVERLOADED)
    )


def _send(handle: Handle, step: Send) -> Steps[bytes | Failure]:
    """Sends one request. An overloaded server has done nothing, so resending is always safe."""
    connection = handle._connection
    outcome: bytes | Failure = yield step
    while handle._waits_out_overload and _is_overloaded(outcome):
        replies = connection.replies
        for pause in _pauses(time.monotonic() + handle._retry_seconds, step.deadline):
            yield pause
            outcome = yield step
            if not _is_overloaded(outcome):
                break
        # Keep waiting only while the server answers this client's other calls.
        if connection.replies == replies:
            break
    if isinstance(outcome, bytes):
        connection.replies += 1
    return outcome


def _repeat(handle: Handle, request: Message, deadline: float) -> Steps[tuple[int, bytes]]:
    """Tries each node in turn, and pauses after each round. Returns the node and its reply."""
    connection = handle._connection
    count, first = len(connection.addresses), connection.current
    method, data = _encode(request)
    give_up, pauses = math.inf, None
    failures: dict[int, Failure] = {}  # The last failure of each node.
    node, slow_link = first, False
    while True:
        start = time.monotonic()
        outcome = yield from _send(handle, Send(node, method, data, deadline, slow_link))
        if isinstance(outcome, bytes):
            connection.current = node
            return node, outcome
        if not _is_down(handle, outcome):
            raise failed(handle, node, outcome)
        connection.leave(node)
        failures[node] = outcome
        now = time.monotonic()
        slow_link |= count == 1 and now - start >= _SECONDS_OF_PING_FAILURE
        give_up = min(give_up, now + handle._retry_seconds)
        if len(failures) == count and now >= give_up:
            raise _none_available(handle, failures)
        node = (node + 1) % count
        if node == first:
            pauses = pauses or _pauses(give_up, deadline)
            if (pause := next(pauses, None)) is None:
                raise _none_available(handle, failures)
            yield pause


def _none_available(handle: Handle, failures: dict[int, Failure]) -> Error:
    if not handle._connection.has_failover:
        return _explain(handle, 0, failures[0])
    addresses = handle._connection.addresses
    causes = [f"{addresses[node]} ({_cause(f.details)})" for node, f in failures.items()]
    return UnavailableError("no node is available: " + ", ".join(causes))


def _cause(details: str) -> str:
    """Shortens gRPC's report of a failed connection. A server's own message stays whole."""
    if not details.startswith(("failed to connect", "DNS resolution", "errors resolving")):
        return details
    # The report ends with the cause, such as "Connection refused". After a failed handshake, gRPC
    # adds a status of "OK".
    return details.removesuffix(": OK").rpartition(": ")[2]


def _unavailable_advice(handle: Handle, details: str) -> str:
    if handle._connection.local is not None:
        return "its log, which is local-server/log in that directory"
    # gRPC reports a failed handshake as a failed connection, in words that vary by release.
    if not details.startswith("failed to connect") or "refused" in details:
        return "the address and that svgdb-server is running, or raise retry_seconds to wait for it"
    if handle._connection.tls is None:
        return "the address, and whether the server needs TLS: pass tls=True or tls_ca"
    return (
        "the address, that the server has TLS, that tls_ca and tls_server_name fit its "
        "certificate, and whether it needs a client_cert"
    )


def failed(handle: Handle, node: int, failure: Failure) -> Error:
    """Returns the error of a call that ends here, and steers later calls away from a bad node."""
    # A timeout also counts, since it may expire before pings detect a dead node.
    if _is_down(handle, failure) or failure.code == grpc.StatusCode.DEADLINE_EXCEEDED:
        handle._connection.leave(node)
    return _explain(handle, node, failure)


def _explain(handle: Handle, node: int, failure: Failure) -> Error:
    """Keeps the server's messages, and rewords those that come from gRPC itself."""
    address = handle._connection.addresses[node]
    code, details = failure.code, failure.details
    if "http2 header with status: 413" in details:
        return ResourceExhaustedError(
            f"{PROXY_REFUSED} to {address} as too large (HTTP 413); raise its limit, which in "
            "nginx is client_max_body_size"
        )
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
