"""Asks whether the server has a feature, where an older one would ignore it and report success."""

from ._errors import InvalidArgumentError, UnimplementedError
from ._filters import JsonFilter, encode_filter
from ._handles import CollectionHandle
from ._rpc import call
from ._steps import Steps
from .v1 import service_pb2 as pb
from .v1.filter_pb2 import Filter


def _check_takes(collection: CollectionHandle, filter: JsonFilter, refusal: str) -> Steps[None]:
    """Raises unless the server knows the filter, which came with the feature in question."""
    probe = pb.CountRequest(
        collection=collection.name, filter=encode_filter(filter), allow_stale=True
    )
    try:
        yield from call(collection, probe, pb.CountResponse)
    except InvalidArgumentError as error:
        if not str(error).startswith("filter"):
            raise
        raise UnimplementedError(f"the server is too old {refusal}") from None


def check_sets_paths(collection: CollectionHandle) -> Steps[None]:
    refusal = "to set fields by path; upgrade it, or use set="
    return _check_takes(collection, {"$id": {"$in": []}}, refusal)


def check_has_option(collection: CollectionHandle, option: str) -> Steps[None]:
    """Is for only_if, order_by and diversity. A connection asks only until the answer is yes."""
    if not collection._connection.has_document_options:
        yield from _check_takes(collection, {"_": {"$prefix": ""}}, f"for {option}; upgrade it")
        collection._connection.has_document_options = True


def encode_only_if(
    collection: CollectionHandle, only_if: JsonFilter | None
) -> Steps[Filter | None]:
    message = encode_filter(only_if, "only_if")
    if message is not None:
        yield from check_has_option(collection, "only_if")
    return message
