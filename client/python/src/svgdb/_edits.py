"""Operations that delete or change stored points. Each is one atomic request."""

from collections.abc import Iterable, Mapping
from typing import Any

from ._arguments import flag, texts
from ._errors import InvalidArgumentError
from ._features import check_sets_paths, encode_only_if
from ._filters import JsonFilter, encode_filter
from ._handles import CollectionHandle
from ._ids import encode_ids
from ._payloads import encode_payload
from ._rpc import write
from ._steps import Steps
from .v1 import filter_pb2
from .v1 import service_pb2 as pb


def _selector(ids: Iterable[Any] | None, filter: JsonFilter | None) -> filter_pb2.Selector:
    if (ids is None) == (filter is None):
        raise InvalidArgumentError("pass either ids or filter=, to say which points are meant")
    if isinstance(ids, Mapping):
        raise InvalidArgumentError("ids is a dict but must be a list; pass a filter as filter=")
    if ids is None:
        return filter_pb2.Selector(filter=encode_filter(filter))
    return filter_pb2.Selector(ids=filter_pb2.PointIdList(ids=encode_ids(ids)))


def delete(
    collection: CollectionHandle,
    ids: Iterable[Any] | None = None,
    *,
    filter: JsonFilter | None = None,
    only_if: JsonFilter | None = None,
) -> Steps[int]:
    """Deletes the points that have `ids`, or those that match `filter`. Returns how many.

    An empty filter is refused. A filter names the ids of points as "$id", not as "id". Points that
    do not match `only_if` are skipped.
    """
    request = pb.DeleteRequest(
        collection=collection.name,
        selector=_selector(ids, filter),
        only_if=(yield from encode_only_if(collection, only_if)),
    )
    reply = yield from write(collection, request, pb.DeleteResponse, by_filter=filter is not None)
    return reply.deleted


def update_payload(
    collection: CollectionHandle,
    ids: Iterable[Any] | None = None,
    *,
    filter: JsonFilter | None = None,
    set: Mapping[str, Any] | None = None,
    remove: Iterable[str] = (),
    clear: bool = False,
    set_paths: Mapping[str, Any] | None = None,
    only_if: JsonFilter | None = None,
) -> Steps[int]:
    """Changes the payloads of the points that have `ids` or match `filter`. Returns how many.

    Args:
        clear: First, empties the payload.
        remove: Then, removes these fields. Dots reach into dicts.
        set: Then, adds or replaces these top-level fields. A dot is part of a field's name.
        set_paths: Last, adds or replaces these fields. Dots reach into dicts, whose other fields
            stay, and dicts that are missing on the way are created.
        only_if: Skips the points that do not match this filter.
    """
    request = pb.UpdatePayloadRequest(
        collection=collection.name,
        selector=_selector(ids, filter),
        clear=flag("clear", clear),
        remove=texts("remove", remove),
        only_if=(yield from encode_only_if(collection, only_if)),
    )
    if set is not None:
        encode_payload("set", set, request.set)
    if set_paths is not None:
        encode_payload("set_paths", set_paths, request.set_paths)
        yield from check_sets_paths(collection)
    by_filter = filter is not None
    reply = yield from write(collection, request, pb.UpdatePayloadResponse, by_filter=by_filter)
    return reply.updated
