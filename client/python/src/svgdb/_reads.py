"""Operations that read points by id or by filter, or count them."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ._arguments import flag, is_list, positive, refuse, text, texts
from ._errors import InvalidArgumentError
from ._features import check_has_option
from ._filters import JsonFilter, encode_filter
from ._handles import CollectionHandle
from ._ids import decode_id, encode_ids
from ._payloads import decode_payload, decode_value
from ._pins import pin_collection
from ._records import Page, Point, PointWithNamedVectors
from ._rpc import call
from ._steps import Steps
from ._values import decode_vectors
from ._vectors import decode_vector
from .v1 import point_pb2
from .v1 import service_pb2 as pb

# This many dense vectors fit in a reply at any dimension.
_IDS_PER_GET = 2048
_MAX_PAGE_POINTS = 16_384
_MAX_PAGE_BYTES = 64 << 20
_MAX_FACET_VALUES = 16_384


def encode_projection(
    with_payload: bool | Iterable[str], with_vector: bool | Iterable[str]
) -> point_pb2.Projection:
    projection = point_pb2.Projection(packed=True)
    if isinstance(with_vector, bool | np.bool_):
        # A server that predates named vectors knows only the first.
        projection.vector = projection.all_vectors = bool(with_vector)
    elif is_list(with_vector):
        projection.vector_names.extend(texts("with_vector", with_vector))
        projection.vector = bool(projection.vector_names)
    else:
        raise refuse("with_vector", with_vector, "True or False, or a list of vectors' names")
    if isinstance(with_payload, bool | np.bool_):
        projection.payload = bool(with_payload)
    elif is_list(with_payload):
        projection.payload_fields.extend(texts("with_payload", with_payload))
    else:
        raise refuse("with_payload", with_payload, "True, False or a list of fields")
    return projection


def _decode_point(message: point_pb2.Point) -> Point:
    parts = decode_id(message.id), decode_vector(message.vector), decode_payload(message.payload)
    return (
        PointWithNamedVectors(*parts, decode_vectors(message)) if message.vectors else Point(*parts)
    )


def _decode(points: Iterable[point_pb2.Point]) -> list[Point]:
    return [_decode_point(point) for point in points]


def get(
    collection: CollectionHandle,
    ids: Iterable[Any],
    *,
    with_payload: bool | Iterable[str] = True,
    with_vector: bool | Iterable[str] = True,
    allow_stale: bool = False,
) -> Steps[list[Point]]:
    """Returns points as they were stored, in the order of `ids`. Absent ids are left out.

    `with_payload` may list the fields to return, and `with_vector` the names of the vectors.
    """
    wanted = encode_ids(ids)
    projection = encode_projection(with_payload, with_vector)
    allow_stale = flag("allow_stale", allow_stale)
    pin = None
    if len(wanted) > _IDS_PER_GET:
        pin = yield from pin_collection(collection, allow_stale)
    points: list[Point] = []
    for start in range(0, len(wanted) or 1, _IDS_PER_GET):
        part = wanted[start : start + _IDS_PER_GET]
        request = pb.GetRequest(
            collection=pin.name if pin else collection.name,
            ids=part,
            projection=projection,
            allow_stale=allow_stale,
        )
        reply = yield from call(collection, request, pb.GetResponse)
        points += _decode(reply.points)
    if pin is not None:
        yield from pin.check()
    return points


def count(
    collection: CollectionHandle, filter: JsonFilter | None = None, *, allow_stale: bool = False
) -> Steps[int]:
    """Counts the points that match, exactly."""
    request = pb.CountRequest(
        collection=collection.name,
        filter=encode_filter(filter),
        allow_stale=flag("allow_stale", allow_stale),
    )
    reply = yield from call(collection, request, pb.CountResponse)
    return reply.count


def facet(
    collection: CollectionHandle,
    field: str,
    filter: JsonFilter | None = None,
    limit: int = 10,
    *,
    allow_stale: bool = False,
) -> Steps[list[tuple[Any, int]]]:
    """Returns the commonest values of a payload field, each with the exact number of its points.

    Only points that match `filter` count. A point with a list counts once for each distinct value.
    """
    request = pb.FacetRequest(
        collection=collection.name,
        field=text("field", field),
        filter=encode_filter(filter),
        limit=positive("limit", limit, _MAX_FACET_VALUES),
        allow_stale=flag("allow_stale", allow_stale),
    )
    reply = yield from call(collection, request, pb.FacetResponse)
    return [(decode_value(each.value), each.count) for each in reply.values]


def _encode_order(order_by: str | None, descending: bool) -> pb.OrderBy | None:
    descending = flag("descending", descending)
    if order_by is not None:
        return pb.OrderBy(field=text("order_by", order_by), descending=descending)
    if descending:
        raise InvalidArgumentError("descending needs order_by, the payload field to order by")
    return None


def _read_page(collection: CollectionHandle, request: pb.ScrollRequest) -> Steps[Page]:
    if request.HasField("order_by"):
        yield from check_has_option(collection, "order_by")
    reply = yield from call(collection, request, pb.ScrollResponse)
    return Page(_decode(reply.points), reply.next_cursor or None)


def scroll_page(
    collection: CollectionHandle,
    filter: JsonFilter | None = None,
    *,
    cursor: bytes | None = None,
    limit: int = 100,
    max_bytes: int | None = None,
    with_payload: bool | Iterable[str] = True,
    with_vector: bool | Iterable[str] = True,
    allow_stale: bool = False,
    order_by: str | None = None,
    descending: bool = False,
) -> Steps[Page]:
    """Returns one page of the matching points, in the order that scroll() describes.

    Args:
        cursor: The last page's `next_cursor`. It never expires, outlasts restarts, and stays
            on the collection of the first page.
        limit: The most points in the page.
        max_bytes: The most bytes in the page, so a short page need not be the last.
    """
    if cursor is not None and not isinstance(cursor, bytes):
        raise refuse("cursor", cursor, "a page's next_cursor, or None to start")
    request = pb.ScrollRequest(
        collection=collection.name,
        filter=encode_filter(filter),
        cursor=cursor,
        limit=positive("limit", limit, _MAX_PAGE_POINTS),
        projection=encode_projection(with_payload, with_vector),
        allow_stale=flag("allow_stale", allow_stale),
        order_by=_encode_order(order_by, descending),
    )
    if max_bytes is not None:
        request.max_bytes = positive("max_bytes", max_bytes, _MAX_PAGE_BYTES)
    return _read_page(collection, request)


def scroll(
    collection: CollectionHandle,
    filter: JsonFilter | None = None,
    *,
    with_payload: bool | Iterable[str] = True,
    with_vector: bool | Iterable[str] = True,
    allow_stale: bool = False,
    order_by: str | None = None,
    descending: bool = False,
) -> Iterator[Steps[list[Point]]]:
    """Iterates over the matching points, and holds one page of them at a time.

    They come in id order, or in that of the payload field `order_by`: numbers, then times, then
    other strings, and last the points without any of these. Ties are in id order.
    """
    request = pb.ScrollRequest(
        collection=collection.name,
        filter=encode_filter(filter),
        limit=1024,
        projection=encode_projection(with_payload, with_vector),
        allow_stale=flag("allow_stale", allow_stale),
        order_by=_encode_order(order_by, descending),
    )

    def next_page() -> Steps[list[Point]]:
        page = yield from _read_page(collection, request)
        request.cursor = page.next_cursor or b""
        return page.points

    yield next_page()
    while request.cursor:
        yield next_page()
