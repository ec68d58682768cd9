"""Operations that write whole points, in as many requests as they need.

Every row is checked before the first is sent, so that bad input stores nothing even when the
upload is split.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ._arguments import as_rows, check_order, flag
from ._errors import Error, InvalidArgumentError, NotFoundError, extended, may_have_written
from ._handles import CollectionHandle
from ._ids import encode_id, read_ids
from ._payloads import as_record, check_payload_size, encode_payload
from ._pins import pin_collection
from ._rpc import BATCH_BYTES, check_size, write
from ._steps import Steps
from ._tables import (
    find_column,
    is_table,
    payload_rows,
    read_columns,
    select_columns,
    whole_payloads,
)
from ._vectors import Matrix, as_matrix, check_coordinates, to_wire
from .v1 import point_pb2
from .v1 import service_pb2 as pb

# The protobuf tags and lengths that frame a point and its vector in a request.
_POINT_OVERHEAD_BYTES = 12


def upsert(
    collection: CollectionHandle,
    ids: Iterable[Any],
    vectors: Any,
    payloads: Iterable[Mapping[str, Any] | None] | Any = None,
    *,
    atomic: bool = False,
    progress: bool = False,
) -> Steps[int]:
    """Writes points, replacing the vector and the payload of any that exist. Returns how many.

    Up to 4 MiB is stored whole or not at all. More is split into requests that are each atomic:
    readers may see a part of it, and after a failure the error's `stored` counts the rows written.

    Args:
        ids: Integers from 0 to 2**64 - 1, or strings. If an id repeats, its last row wins.
        vectors: A row for each id, as lists or from NumPy, pandas or Arrow. Rounded to float32.
        payloads: A dict or None for each id, or a table with a row for each.
        atomic: Sends one request, which may take up to 64 MiB.
        progress: Shows a progress bar on standard error.
    """
    check_order("ids", ids)
    ids = read_ids("ids", ids)
    matrix = as_matrix("vectors", vectors)
    if payloads is None:
        payloads = [None] * len(ids)
    elif is_table(payloads):
        payloads = payload_rows(*read_columns("payloads", payloads))
    else:
        payloads = as_rows("payloads", payloads)
    for name, rows in ("vectors", len(matrix)), ("payloads", len(payloads)):
        if rows != len(ids):
            raise InvalidArgumentError(
                f"there are {len(ids)} ids but {rows} {name}; pass one for each id"
            )
    heads = [_encode_head(row, *point) for row, point in enumerate(zip(ids, payloads, strict=True))]
    sizes = [len(head) + 4 * matrix.shape[1] + _POINT_OVERHEAD_BYTES for head in heads]
    if flag("atomic", atomic):
        check_size(sum(sizes), "upload fewer points, or leave out atomic=True")
    batches = [range(len(ids))] if atomic else list(_split(sizes))

    pin = (yield from pin_collection(collection)) if len(batches) > 1 else None
    name = pin.name if pin else collection.name
    check_coordinates("vectors", matrix, pin.metric if pin else None)

    with _progress_bar(name, len(ids), flag("progress", progress)) as bar:
        for batch in batches:
            try:
                request = _request(name, heads, matrix, batch)
                yield from write(collection, request, pb.UpsertResponse)
                if pin is not None:
                    yield from pin.check()
            except Error as error:
                raise _with_outcome(error, batch) from None
            if bar is not None:
                bar.update(len(batch))
    return len(ids)


def upsert_table(
    collection: CollectionHandle,
    table: Any,
    *,
    id_column: str | None = None,
    vector_column: str | None = None,
    payload_columns: Iterable[str] | None = None,
    atomic: bool = False,
    progress: bool = False,
) -> Steps[int]:
    """Writes the rows of a pandas, Arrow, Polars or Hugging Face table, as upsert() does.

    Args:
        id_column: By default the column, or the pandas index, named "id" in any letter case.
        vector_column: A column of lists. By default the one named "vector" or "embedding".
        payload_columns: By default all the others. A missing cell gives no field. If the only
            other is "payload" and holds dicts, as in a table of scroll(), those are the payloads.
    """
    columns, rows = read_columns("table", table)
    id_column = find_column(columns, "id_column", id_column, "id")
    vector_column = find_column(columns, "vector_column", vector_column, "vector", "embedding")
    payloads: Any
    if payload_columns is None:
        others = {k: column for k, column in columns.items() if k not in (id_column, vector_column)}
        payloads = whole_payloads(others) or payload_rows(others, rows)
    else:
        payloads = payload_rows(select_columns(columns, "payload_columns", payload_columns), rows)
    ids, vectors = columns[id_column], columns[vector_column]
    return upsert(collection, ids, vectors, payloads, atomic=atomic, progress=progress)


def _encode_head(row: int, id: object, payload: object) -> bytes:
    """Returns a serialised point that lacks its vector."""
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


def _request(name: str, heads: list[bytes], matrix: Matrix, batch: range) -> pb.UpsertRequest:
    request = pb.UpsertRequest(collection=name)
    for row, vector in zip(batch, to_wire(matrix[batch.start : batch.stop]), strict=True):
        point = request.points.add()
        point.MergeFromString(heads[row])
        point.vector.packed = vector.tobytes()
    return request


def _with_outcome(error: Error, batch: range) -> Error:
    if isinstance(error, NotFoundError):
        return error  # The rows that were stored have gone with their collection.
    outcomes = [f"rows 0 to {batch.start - 1} were stored"] if batch.start else []
    if may_have_written(error) and batch:
        outcomes.append(f"rows {batch.start} to {batch.stop - 1} may have been stored")
    if outcomes:
        error = extended(error, ", ".join(outcomes) + "; it is safe to repeat the upload")
    error.stored = batch.start
    return error


@contextmanager
def _progress_bar(name: str, points: int, wanted: bool) -> Iterator[Any]:
    if not wanted:
        yield None
        return
    from tqdm.auto import tqdm

    with tqdm(desc=name, total=points, unit="point") as bar:
        yield bar
