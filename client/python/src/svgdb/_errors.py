"""One exception for each gRPC status."""

from typing import ClassVar

import grpc


class Error(Exception):
    """Any failure of svgdb, found by the client or by the server.

    `code` names the gRPC status. `stored` counts the leading rows that a failed upload is known to
    have stored, and is 0 for any other call.
    """

    code: ClassVar[str] = "UNKNOWN"
    stored: int = 0


class InvalidArgumentError(Error, ValueError):
    """An argument is malformed or past its limit."""

    code = "INVALID_ARGUMENT"


class NotFoundError(Error):
    """The collection, the alias or the point of a query does not exist."""

    code = "NOT_FOUND"


class AlreadyExistsError(Error):
    """A collection or an alias already has the name."""

    code = "ALREADY_EXISTS"


class FailedPreconditionError(Error):
    """The call's target is in the wrong state for it, such as a closed client."""

    code = "FAILED_PRECONDITION"


class ResourceExhaustedError(Error):
    """The call is too large, too many are waiting, or memory, disk or the collection is full."""

    code = "RESOURCE_EXHAUSTED"


class UnavailableError(Error):
    """The server is unreachable, loading or stopping, or the two sides disagree about TLS.

    In a cluster, no node that was tried could reach NATS and every shard.
    """

    code = "UNAVAILABLE"


class DeadlineExceededError(Error):
    """The timeout passed. The call is abandoned, unless it is a write on its way to disk."""

    code = "DEADLINE_EXCEEDED"


class CancelledError(Error):
    """The client was closed, or the server stopped, during the call."""

    code = "CANCELLED"


class InternalError(Error):
    """The server's storage failed."""

    code = "INTERNAL"


class DataLossError(Error):
    """The server's storage is damaged."""

    code = "DATA_LOSS"


class UnimplementedError(Error):
    """The server lacks the call: it is older than this client, or is not svgdb."""

    code = "UNIMPLEMENTED"


class UnauthenticatedError(Error):
    """The server has API keys, and the client has none of them."""

    code = "UNAUTHENTICATED"


class PermissionDeniedError(Error):
    """The API key is read-only and the call writes, or the key is limited to other collections."""

    code = "PERMISSION_DENIED"


class AbortedError(Error):
    """The call lost a conflict with another."""

    code = "ABORTED"


class OutOfRangeError(Error):
    """The call reached past a valid range."""

    code = "OUT_OF_RANGE"


class UnknownError(Error):
    """The failure came with no more specific status."""

    code = "UNKNOWN"


BY_CODE = {kind.code: kind for kind in Error.__subclasses__()}
BY_NUMBER = {grpc.StatusCode[name].value[0]: kind for name, kind in BY_CODE.items()}
# A ResourceExhaustedError whose message starts with one of the texts below has changed nothing.
# "Server Threadpool Exhausted" comes from gRPC itself.
OVERLOADED = "the server is overloaded", "Server Threadpool Exhausted"
PROXY_REFUSED = "a proxy refused the request"
_REFUSALS = (
    InvalidArgumentError,
    NotFoundError,
    AlreadyExistsError,
    FailedPreconditionError,
    UnauthenticatedError,
    PermissionDeniedError,
)


def closed_error() -> Error:
    return FailedPreconditionError("the client is closed; make a new one")


def extended(error: Error, remark: str) -> Error:
    """Returns an error of the same kind, with `remark` after its message."""
    return type(error)(f"{error}; {remark}")


def may_have_written(error: Error) -> bool:
    if isinstance(error, ResourceExhaustedError):
        return not str(error).startswith((*OVERLOADED, PROXY_REFUSED))
    return not isinstance(error, _REFUSALS)
