"""Keeps an operation of several requests on one collection."""

import math

from ._catalog import describe
from ._errors import DeadlineExceededError, NotFoundError, UnavailableError
from ._handles import CollectionHandle
from ._rpc import call
from ._steps import Steps
from .v1 import point_pb2
from .v1 import service_pb2 as pb

_CATALOG_WAIT_SECONDS = 2.0


class Pin:
    """Tells whether a collection's own name still means the same collection.

    The proof is a scroll cursor, which the server ties to its collection. A collection of fewer
    than two points gives no cursor.
    """

    def __init__(self, collection: CollectionHandle, name: str, allow_stale: bool = False) -> None:
        """`name` comes from describe(), so that no alias can redirect it."""
        self.name = name
        self._collection = collection
        self._probe = pb.ScrollRequest(
            collection=name, limit=1, projection=point_pb2.Projection(), allow_stale=allow_stale
        )

    @property
    def is_set(self) -> bool:
        return bool(self._probe.cursor)

    def check(self) -> Steps[None]:
        """Sets the pin if it can. Once it is set, fails if the collection has been dropped."""
        try:
            reply = yield from call(self._collection, self._probe, pb.ScrollResponse)
        except NotFoundError:
            raise NotFoundError(f"collection {self.name!r} was dropped during the call") from None
        if not self.is_set:
            self._probe.cursor = reply.next_cursor


def pin_collection(collection: CollectionHandle, allow_stale: bool) -> Steps[Pin | None]:
    """The requests that follow use the pin's name, and a check() after them vouches for them.

    A stale read must work while a cluster's catalog is out of reach, and then gets no pin.
    """
    limit = min(collection._timeout or math.inf, _CATALOG_WAIT_SECONDS)
    try:
        info = yield from describe(collection.with_timeout(limit) if allow_stale else collection)
    except (UnavailableError, DeadlineExceededError):
        if allow_stale:
            return None
        raise
    pin = Pin(collection, info.name, allow_stale)
    yield from pin.check()
    return pin
