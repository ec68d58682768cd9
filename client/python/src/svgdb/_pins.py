"""Ensures that all the requests of one operation reach the same collection."""

import math
from dataclasses import dataclass

from ._catalog import decode_vectors
from ._errors import DeadlineExceededError, NotFoundError, UnavailableError
from ._handles import CollectionHandle
from ._records import VectorInfo
from ._rpc import call
from ._steps import Steps
from .v1 import collection_pb2
from .v1 import service_pb2 as pb

_CATALOG_WAIT_SECONDS = 2.0


@dataclass(frozen=True, slots=True)
class Pin:
    """A collection's real name, its number and its vectors.

    Requests use `name`, which no alias can redirect. Afterwards, check() confirms that the name
    still refers to the same collection.
    """

    collection: CollectionHandle
    allow_stale: bool
    name: str
    number: int
    vectors: dict[str, VectorInfo]

    def check(self) -> Steps[None]:
        """Fails if the collection has been dropped, even if another has taken its name."""
        dropped = NotFoundError(f"collection {self.name!r} was dropped during the call")
        try:
            found = yield from _look_up(self.collection, self.name, self.allow_stale)
        except NotFoundError:
            raise dropped from None
        # An older server reports the number 0, which cannot be compared.
        if found is not None and found.number and self.number and found.number != self.number:
            raise dropped


def pin_collection(collection: CollectionHandle, allow_stale: bool = False) -> Steps[Pin | None]:
    """Returns a pin, or None for a stale read that cannot reach the cluster's catalog."""
    found = yield from _look_up(collection, collection.name, allow_stale)
    if found is None:
        return None
    vectors = {vector.name: vector for vector in decode_vectors(found)}
    return Pin(collection, allow_stale, found.name, found.number, vectors)


def _look_up(
    collection: CollectionHandle, name: str, allow_stale: bool
) -> Steps[collection_pb2.Collection | None]:
    if allow_stale:
        limit = min(collection._timeout or math.inf, _CATALOG_WAIT_SECONDS)
        collection = collection.with_timeout(limit)
    request = pb.DescribeCollectionRequest(name=name)
    try:
        reply = yield from call(collection, request, pb.DescribeCollectionResponse)
    except (UnavailableError, DeadlineExceededError):
        if allow_stale:
            return None
        raise
    return reply.collection
