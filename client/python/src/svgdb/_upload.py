"""Operations that write points or their vectors, in as many requests as they need.

Every row is checked before the first is sent, so that bad input stores nothing even when the
upload is split.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from ._arguments import as_rows, check_order, flag, refuse, text, texts
from ._errors import Error, InvalidArgumentError, NotFoundError, extended, may_have_written
from ._features import encode_only_if
from ._filters import JsonFilter, encode_filter
from ._handles import CollectionHandle
from ._ids import encode_id, read_ids
from ._payloads import as_record, check_payload_size, encode_payload
from ._pins import pin_collection
from ._progress import progress_bar
from ._records import VectorInfo
from ._rpc import BATCH_BYTES, check_size, write
from ._steps import Steps
from ._tables import (
    Columns,
    find_column,
    is_table,
    payload_rows,
    read_columns,
    select_columns,
    whole_payloads,
)
from ._uploaded_vectors import NamedVectors, UploadedVectors, check_count, read_vectors
from .v1 import point_pb2
from .v1 import service_pb2 as pb


def upsert(
    collection: CollectionHandle,
    ids: Iterable[Any],
    vectors: Any,
    payloads: Iterable[Mapping[str, Any] | None] | Any = None,
    *,
    atomic: bool = False,
    progress: bool = False,
    only_if: JsonFilter | None = None,
) -> Steps[int]:
    """Writes points, replacing all vectors and the payload of any that exist. Returns how many.

    Up to 4 MiB is stored whole or not at all. More is split into requests that are each atomic:
    readers may see a part of it, and after a failure the error's `stored` counts the rows written.

    Args:
        ids: Integers from 0 to 2**64 - 1, or strings. If an id repeats, its last row wins.
        vectors: A row for each id, as lists or from NumPy, pandas or Arrow. Rounded to float32.
            Named vectors come as a dict of such columns, or as a dict for each id. A sparse column
            is a SciPy matrix or a list of Sparse or dicts, and one of multi-vectors is a list of
            matrices. None in a list means that the point lacks the vector.
        payloads: A dict or None for each id, or a table with a row for each.
        atomic: Sends one request, which may take up to 64 MiB.
        progress: Shows a progress bar on standard error.
        only_if: Skips each stored point that does not match this filter, and leaves it out of the
            count. A point that is not stored is written.
    """
    heads, columns = _read_points(ids, vectors, payloads)
    return _upload(collection, heads, columns, atomic, progress, only_if)


def replace(
    collection: CollectionHandle,
    filter: JsonFilter,
    ids: Iterable[Any],
    vectors: Any,
    payloads: Iterable[Mapping[str, Any] | None] | Any = None,
    *,
    only_if: JsonFilter | None = None,
) -> Steps[int]:
    """Deletes the points that match `filter` and writes these, as one write. Returns how many.

    The points are given as to upsert(), and may take up to 64 MiB. In a cluster the write is atomic
    within each shard; `shard_separator` in create_collection() keeps a document on one.

    Args:
        only_if: Changes nothing, and returns 0, unless every stored point that would be deleted or
            overwritten matches this filter.
    """
    if not isinstance(filter, Mapping):
        raise refuse("filter", filter, 'a dict, such as {"doc": "a.pdf"}')
    request = pb.ReplaceRequest(collection=collection.name, filter=encode_filter(filter))
    heads, columns = _read_points(ids, vectors, payloads)
    check_size(sum(_sizes(heads, columns)), "replace fewer points at a time")
    columns.check(None)
    _add_points(heads, columns, range(len(heads)), request)
    request.MergeFrom(pb.ReplaceRequest(only_if=(yield from encode_only_if(collection, only_if))))
    reply = yield from write(collection, request, pb.ReplaceResponse, by_filter=True)
    return reply.upserted


def _read_points(
    ids: Iterable[Any], vectors: Any, payloads: Any
) -> tuple[list[bytes], UploadedVectors]:
    """Returns the result of _encode_head() for each point, and the points' vectors."""
    check_order("ids", ids)
    ids = read_ids("ids", ids)
    columns = read_vectors(vectors, len(ids))
    if payloads is None:
        payloads = [None] * len(ids)
    elif is_table(payloads):
        payloads = payload_rows(*read_columns("payloads", payloads))
    else:
        payloads = as_rows("payloads", payloads)
    check_count("payloads", len(payloads), len(ids))
    heads = [_encode_head(row, *point) for row, point in enumerate(zip(ids, payloads, strict=True))]
    return heads, columns


def _add_points(
    heads: list[bytes],
    vectors: UploadedVectors,
    rows: range,
    request: pb.UpsertRequest | pb.ReplaceRequest | pb.UpdateVectorsRequest,
) -> None:
    for row in rows:
        request.points.add().MergeFromString(heads[row])
    vectors.fill(rows, request.points)


def _sizes(heads: list[bytes], vectors: UploadedVectors) -> list[int]:
    return [len(head) + size for head, size in zip(heads, vectors.sizes(), strict=True)]


def encode_points(
    ids: Iterable[Any], vectors: Any, payloads: Any, fields: Mapping[str, VectorInfo] | None
) -> Iterator[pb.UpsertRequest]:
    """Checks the arguments of an upsert, and gives its requests, which name no collection."""
    heads, columns = _read_points(ids, vectors, payloads)
    columns.check(fields)
    for batch in _split(_sizes(heads, columns)):
        request = pb.UpsertRequest()
        _add_points(heads, columns, batch, request)
        yield request


def update_vectors(
    collection: CollectionHandle,
    ids: Iterable[Any],
    vectors: Any = None,
    *,
    remove: Iterable[str] = (),
    atomic: bool = False,
    progress: bool = False,
    only_if: JsonFilter | None = None,
) -> Steps[int]:
    """Writes or removes some vectors of points, and leaves their others and their payloads alone.

    Absent ids are skipped, and the result counts the others. Requests are split as in upsert().

    Args:
        vectors: Named vectors, as in upsert(). None in place of a vector or a column removes it.
        remove: The names of vectors to remove from all these points. The unnamed one is "".
        only_if: Also skips the points that do not match this filter.
    """
    check_order("ids", ids)
    ids = read_ids("ids", ids)
    removed = dict.fromkeys(texts("remove", remove))
    if vectors is None and not removed:
        raise InvalidArgumentError("pass vectors to write, or their names as remove=")
    if removed and not (
        isinstance(vectors, Mapping | None) and removed.keys().isdisjoint(vectors or ())
    ):
        raise InvalidArgumentError("with remove=, vectors must be a dict of other names")
    columns = NamedVectors({**(vectors or {}), **removed} if removed else vectors, len(ids))
    heads = [_encode_head(row, id, None) for row, id in enumerate(ids)]
    return _upload(collection, heads, columns, atomic, progress, only_if, only_vectors=True)


def _upload(
    collection: CollectionHandle,
    heads: list[bytes],
    vectors: UploadedVectors,
    atomic: bool,
    progress: bool,
    only_if: JsonFilter | None,
    only_vectors: bool = False,
) -> Steps[int]:
    """Returns the number of points that were written."""
    sizes = _sizes(heads, vectors)
    if flag("atomic", atomic):
        check_size(sum(sizes), "upload fewer points, or leave out atomic=True")
    batches = [range(len(heads))] if atomic else list(_split(sizes))

    pin = (yield from pin_collection(collection)) if len(batches) > 1 else None
    name = pin.name if pin else collection.name
    vectors.check(pin.vectors if pin else None)
    condition = yield from encode_only_if(collection, only_if)

    written = 0
    with progress_bar(name, len(heads), flag("progress", progress)) as advance:
        for batch in batches:
            try:
                kind = pb.UpdateVectorsRequest if only_vectors else pb.UpsertRequest
                request = kind(collection=name, only_if=condition)
                _add_points(heads, vectors, batch, request)
                if only_vectors:
                    written += (
                        yield from write(collection, request, pb.UpdateVectorsResponse)
                    ).updated
                else:
                    written += (yield from write(collection, request, pb.UpsertResponse)).upserted
                if pin is not None:
                    yield from pin.check()
            except Error as error:
                raise with_outcome(error, batch) from None
            advance(len(batch), None)
    return written


def upsert_table(
    collection: CollectionHandle,
    table: Any,
    *,
    id_column: str | None = None,
    vector_column: str | None = None,
    payload_columns: Iterable[str] | None = None,
    vector_columns: Mapping[str, str] | Sequence[str] | None = None,
    atomic: bool = False,
    progress: bool = False,
    only_if: JsonFilter | None = None,
) -> Steps[int]:
    """Writes the rows of a pandas, Arrow, Polars or Hugging Face table, as upsert() does.

    Args:
        id_column: By default the column, or the pandas index, named "id" in any letter case.
        vector_column: A column of lists. By default the one named "vector" or "embedding".
        payload_columns: By default all the others. A missing cell gives no field. If the only
            other is "payload" and holds dicts, as in a table of scroll(), those are the payloads.
        vector_columns: In place of `vector_column`, the column of each named vector, such as
            {"body": "embedding"}, or a list of columns that have their vectors' names. A table of
            scroll() needs none.
    """
    columns, rows = read_columns("table", table)
    id_column = find_column(columns, "id_column", id_column, "id")
    vectors, used = _vectors_of_table(columns, vector_column, vector_columns)
    payloads: Any
    if payload_columns is None:
        others = {k: column for k, column in columns.items() if k not in (id_column, *used)}
        payloads = whole_payloads(others) or payload_rows(others, rows)
    else:
        payloads = payload_rows(select_columns(columns, "payload_columns", payload_columns), rows)
    ids = columns[id_column]
    return upsert(
        collection, ids, vectors, payloads, atomic=atomic, progress=progress, only_if=only_if
    )


def _vectors_of_table(
    columns: Columns, unnamed: str | None, named: Mapping[str, str] | Sequence[str] | None
) -> tuple[object, list[str]]:
    """Returns the vectors in a form that upsert() takes, and the columns that they are from."""
    if named is not None:
        if isinstance(named, list | tuple):
            named = {text("a name in vector_columns", label): label for label in named}
        if not isinstance(named, Mapping) or unnamed is not None:
            raise refuse(
                "vector_columns",
                named,
                "a dict or list of columns, and given without vector_column",
            )
        used = {key: find_column(columns, "vector_columns", label) for key, label in named.items()}
        return {key: columns[label] for key, label in used.items()}, list(used.values())
    if unnamed is None and list(columns) == ["id", "vector", "payload", "vectors"]:
        # A point with only the unnamed vector has no cell in the last column.
        cells = zip(as_rows("vector", columns["vector"]), columns["vectors"], strict=True)
        rows = [each if isinstance(each, Mapping) else {"": vector} for vector, each in cells]
        return rows, ["vector", "vectors"]
    label = find_column(columns, "vector_column", unnamed, "vector", "embedding")
    return columns[label], [label]


def _encode_head(row: int, id: object, payload: object) -> bytes:
    """Returns a serialised point that lacks its vectors."""
    point = point_pb2.Point(id=encode_id(f"ids[{row}]", id))
    if payload is not None:
        encode_payload(f"payloads[{row}]", as_record(payload), point.payload)
        check_payload_size(f"payloads[{row}]", point.payload)
    return point.SerializeToString()


def _split(sizes: list[int]) -> Iterator[range]:
    """Splits the rows into batches. An empty upload gets one too, so that the server sees it."""
    start, total = 0, 0
    for row, size in enumerate(sizes):
        if total + size > BATCH_BYTES and row > start:
            yield range(start, row)
            start, total = row, 0
        total += size
    yield range(start, len(sizes))


def with_outcome(error: Error, batch: range) -> Error:
    if isinstance(error, NotFoundError):
        return error  # The rows that were stored have gone with their collection.
    outcomes = [f"rows 0 to {batch.start - 1} were stored"] if batch.start else []
    if may_have_written(error) and batch:
        outcomes.append(f"rows {batch.start} to {batch.stop - 1} may have been stored")
    if outcomes:
        error = extended(error, ", ".join(outcomes) + "; it is safe to repeat the upload")
    error.stored = batch.start
    return error
