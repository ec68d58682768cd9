"""The Python client of svgdb, a vector database server. Start with Client or AsyncClient."""

from importlib import metadata as _metadata

from ._async_client import AsyncClient, AsyncCollection
from ._client import Client, Collection
from ._errors import (
    AbortedError,
    AlreadyExistsError,
    CancelledError,
    DataLossError,
    DeadlineExceededError,
    Error,
    FailedPreconditionError,
    InternalError,
    InvalidArgumentError,
    NotFoundError,
    OutOfRangeError,
    PermissionDeniedError,
    ResourceExhaustedError,
    UnauthenticatedError,
    UnavailableError,
    UnimplementedError,
    UnknownError,
)
from ._records import (
    ById,
    CollectionInfo,
    Explanation,
    GraphInfo,
    Group,
    Hit,
    Page,
    Point,
    SearchResult,
    ServerInfo,
)

__version__ = _metadata.version("svgdb")

__all__ = [
    "AbortedError",
    "AlreadyExistsError",
    "AsyncClient",
    "AsyncCollection",
    "ById",
    "CancelledError",
    "Client",
    "Collection",
    "CollectionInfo",
    "DataLossError",
    "DeadlineExceededError",
    "Error",
    "Explanation",
    "FailedPreconditionError",
    "GraphInfo",
    "Group",
    "Hit",
    "InternalError",
    "InvalidArgumentError",
    "NotFoundError",
    "OutOfRangeError",
    "Page",
    "PermissionDeniedError",
    "Point",
    "ResourceExhaustedError",
    "SearchResult",
    "ServerInfo",
    "UnauthenticatedError",
    "UnavailableError",
    "UnimplementedError",
    "UnknownError",
]
