"""Makes points of the rows of a Parquet, Arrow or HDF5 file."""

import dataclasses
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import types

from .._arguments import refuse, show
from .._errors import Error, InvalidArgumentError
from .._extras import importing
from .._records import VectorInfo
from .._rpc import BATCH_BYTES
from .._storable import exact_if_whole
from .._upload import encode_points
from ..v1.service_pb2 import UpsertRequest
from .arrow_files import open_arrow, open_parquet
from .cells import cells_of, unwrapped
from .columns import (
    NAMED_VECTORS,
    Roles,
    Wishes,
    field_of_column,
    find_roles,
    likely_id,
    unstorable,
)
from .paths import File, note
from .table import Table, in_file

_MAX_ROWS = 2048  # In one request.


def _open(file: File, wishes: Wishes) -> AbstractContextManager[Table]:
    if file.format != "hdf5":
        return (open_parquet if file.format == "parquet" else open_arrow)(file.path)
    with importing("HDF5", "h5py", "files"):
        from .hdf5_files import open_hdf5
    return open_hdf5(file.path, next(iter(wishes.of_vectors()), None))


def _constant(value: object) -> Callable[[range], Any]:
    return lambda rows: pa.array([value] * len(rows))


def _find_roles(table: Table, file: File, wishes: Wishes) -> Roles:
    table.made_up |= {name: _constant(value) for name, value in file.partition.items()}
    table.made_up = {name: make for name, make in table.made_up.items() if name not in table.names}
    wishes = wishes.renamed(table.resolve)
    chosen = {wishes.id_column, *wishes.of_vectors(), *(wishes.payload_columns or [])}
    names = [*table.names, *table.made_up, *(name for name in table.optional if name in chosen)]
    if not wishes.of_vectors():
        wishes = dataclasses.replace(wishes, vector_column=table.usual_vector)
    if wishes.id_column is None and "id" not in map(str.lower, names):
        wishes = dataclasses.replace(wishes, id_column=table.usual_id)
    roles = find_roles(names, wishes)
    for name in table.unreadable.keys() & set(roles.columns()):
        raise unstorable(name, table.unreadable[name])

    left_out = [name for name in table.optional if name not in chosen]
    if file.format == "hdf5" and left_out and wishes.payload_columns is None:
        cause = "they are in another group than the vectors, or have another length"
        note(file.path, f"left out {show(left_out)}, since {cause}")
    likely = likely_id([*roles.payload, *left_out])
    if roles.id is None and not wishes.no_id_column and likely:
        advice = f"if {likely!r} is the id, pass id_column={likely!r}"
        note(file.path, f"there is no 'id', so the rows were numbered; {advice}")
    return roles


def _ids(column: Any) -> Any:
    if types.is_floating(column.type):
        return column.to_numpy(zero_copy_only=False)  # upsert() checks that they are exact.
    return cells_of(column, exact_if_whole)


def _read_list(row: int, text: str) -> list[float]:
    """Reads a list as JSON, PostgreSQL or NumPy prints it."""
    try:
        return [float(number) for number in re.findall(r"[^][(){},\s]+", text)]
    except ValueError:
        raise refuse(f"vectors[{row}]", text, "a list of numbers") from None


def _vector_column(column: Any) -> Any:
    """Returns a form that upsert() takes. Lists of plain numbers stay as they are, for speed."""
    column = unwrapped(column)
    if "string" in str(column.type) and not types.is_nested(column.type):
        return [text and _read_list(row, text) for row, text in enumerate(column.to_pylist())]
    if types.is_map(column.type) or "decimal" in str(column.type):
        return cells_of(column)
    return column


def _vectors(columns: Mapping[str, Any], roles: Roles, using: str | None) -> Any:
    if roles.named:
        return {name: _vector_column(columns[label]) for name, label in roles.named.items()}
    if roles.coordinates:
        numbers = (unwrapped(columns[label]).cast(pa.float64()) for label in roles.coordinates)
        vectors = np.column_stack([each.to_numpy(zero_copy_only=False) for each in numbers])
    else:
        column = unwrapped(columns[NAMED_VECTORS if roles.vector is None else roles.vector])
        if roles.has_struct_of_vectors and types.is_struct(column.type):
            parts = zip(column.type, column.flatten(), strict=True)
            return {field.name: _vector_column(part) for field, part in parts}
        if column.null_count and not using:
            row = column.is_null().index(True).as_py()
            raise InvalidArgumentError(
                f"vectors[{row}] is null; to store such rows without a vector, pass "
                f"vector_columns={{'': {roles.vector!r}}}"
            )
        vectors = _vector_column(column)
    return {using: vectors} if using else vectors


def _cells(label: str, column: Any, rows: range) -> list[Any]:
    try:
        return cells_of(column)
    except (ValueError, OverflowError) as error:
        if len(rows) == 1:
            raise unstorable(label, f"in row {rows.start}, {error}") from None
    return [_cells(label, column.slice(i, 1), rows[i : i + 1])[0] for i in range(len(rows))]


def _payloads(columns: Mapping[str, Any], roles: Roles, rows: range) -> list[dict[str, Any]]:
    payloads: list[dict[str, Any]] = [{} for _ in rows]
    for label in roles.payload:
        name = field_of_column(label)
        for payload, cell in zip(payloads, _cells(label, columns[label], rows), strict=True):
            if cell is not None:
                payload[name] = cell
    return payloads


def _requests(
    table: Table, roles: Roles, using: str | None, fields: Mapping[str, VectorInfo]
) -> Iterator[tuple[UpsertRequest, float]]:
    made_up = [name for name in roles.columns() if name in table.made_up]
    request, size, rows = UpsertRequest(), 0, range(0)
    for columns, share in table.read([name for name in roles.columns() if name not in made_up]):
        rows = range(rows.stop, rows.stop + len(next(iter(columns.values()))))
        columns |= {name: table.made_up[name](rows) for name in made_up}
        try:
            ids = rows if roles.id is None else _ids(columns[roles.id])
            vectors, payloads = _vectors(columns, roles, using), _payloads(columns, roles, rows)
            for part in encode_points(ids, vectors, payloads, fields):
                for point in part.points if roles.id is None else ():
                    point.ClearField("id")
                encoded = part.SerializeToString()
                if size and (size + len(encoded) > BATCH_BYTES or len(request.points) >= _MAX_ROWS):
                    yield request, share
                    request, size = UpsertRequest(), 0
                size += request.MergeFromString(encoded)
        except InvalidArgumentError as error:
            raise InvalidArgumentError(in_file(str(error), rows.start)) from None
    if size:
        yield request, 1


def read_table(
    file: File, wishes: Wishes, fields: Mapping[str, VectorInfo]
) -> Iterator[tuple[UpsertRequest, float]]:
    """Gives the points, without ids if the file has none, and the share that has been read."""
    try:
        with _open(file, wishes) as table:
            if table.names:  # pandas saves an empty frame without any column.
                yield from _requests(table, _find_roles(table, file, wishes), wishes.using, fields)
    except (Error, PermissionError):
        raise
    # These are how pyarrow and h5py report a damaged file.
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise InvalidArgumentError(f"cannot read it as {file.format}: {error}") from error
